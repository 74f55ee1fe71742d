"""The rules for algebraic connectivity."""

from functools import partial
from typing import Any

from bnc.checker.graph import cycles, regions, trees, vectors
from bnc.checker.graph.design import objective_of
from bnc.checker.steps import Rule, Rules, Step, require
from bnc.graph.problem import GraphProblem

__all__ = ["objective_of", "start"]

_GENERAL: Rules = {
    "split": regions.split,
    "mirror": regions.mirror,
    "basis": vectors.basis,
    "row": vectors.row,
    "bar": vectors.bar,
    "close": vectors.close,
    "space": vectors.space,
    "subsets": trees.subsets,
    "roots": trees.roots,
    "mean": cycles.mean,
    "phases": cycles.phases,
}
_ROOTED: Rules = {
    "excess": trees.excess,
    "arcs": trees.arcs,
    "single": trees.single,
    "narrow": trees.narrow,
    "price": trees.price,
}


def _apply(kind: type, rule: Rule, region: Any, step: Step) -> Any:
    require(isinstance(region, kind), "the rule is for another kind of region")
    return rule(region, step)


RULES: Rules = {
    **{name: partial(_apply, regions.Region, rule) for name, rule in _GENERAL.items()},
    **{name: partial(_apply, trees.Rooted, rule) for name, rule in _ROOTED.items()},
}


def start(problem: GraphProblem, bound: float | None) -> tuple[regions.Region, Rules]:
    return regions.Region(regions.Graph(problem, bound)), RULES
