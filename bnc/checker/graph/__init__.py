"""The rules for algebraic connectivity."""

from __future__ import annotations

from bnc.checker.graph import regions, vectors
from bnc.checker.graph.design import objective_of
from bnc.checker.steps import Rules
from bnc.graph.problem import GraphProblem

__all__ = ["objective_of", "start"]

RULES: Rules = {
    "split": regions.split,
    "mirror": regions.mirror,
    "basis": vectors.basis,
    "row": vectors.row,
    "bar": vectors.bar,
    "close": vectors.close,
    "space": vectors.space,
}


def start(problem: GraphProblem, bound: float | None) -> tuple[regions.Region, Rules]:
    return regions.Region(regions.Graph(problem, bound)), RULES
