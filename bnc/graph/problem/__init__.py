"""Choosing edges so that a graph's algebraic connectivity λ₂ is as large as it can be."""

from bnc.graph.problem.edges import Edges
from bnc.graph.problem.limits import Limits
from bnc.graph.problem.problem import GraphProblem

__all__ = ["Edges", "GraphProblem", "Limits"]
