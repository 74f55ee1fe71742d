"""Cuts from the conic relaxation of a node."""

from __future__ import annotations

from collections.abc import Iterator

from bnc.core.plugins import CutFamily, Point, Row
from bnc.cuts.conic.layout import ConicLayout


class RelaxationCuts(CutFamily):
    """z·(Ax + b) ≥ 0, cone by cone, for the dual z of the relaxation within a node's bounds.

    The cuts hold everywhere, and lift the node's LP to its conic bound in one round. They pay
    where separation alone converges slowly, as it does for large matrices.
    """

    name = "relaxation"

    def __init__(self, layout: ConicLayout) -> None:
        self.layout = layout

    def separate(self, point: Point) -> Iterator[Row]:
        layout, integer = self.layout, self.layout.problem.integer
        if point.integral or point.round or not point.depth or point.bounds is None:
            return
        lower, upper = layout.scaled.lower.copy(), layout.scaled.upper.copy()
        lower[integer], upper[integer] = point.bounds(integer)
        # SCIP's infinity is finite.
        lower[lower <= -1e20], upper[upper >= 1e20] = -float("inf"), float("inf")
        answer = layout.subproblems.relax(lower, upper)
        yield from layout.conditioned(layout.from_dual(answer))
