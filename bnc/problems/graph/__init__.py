"""Choosing edges so that a graph's algebraic connectivity λ₂ is as large as it can be."""

from bnc.problems.graph.edges import Edges
from bnc.problems.graph.limits import Limits
from bnc.problems.graph.problem import GraphProblem

__all__ = ["Edges", "GraphProblem", "Limits"]
