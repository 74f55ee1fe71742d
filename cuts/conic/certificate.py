"""Cuts from the duals of the continuous subproblems."""

from __future__ import annotations

from collections.abc import Iterator

from bnc.core.plugins import CutFamily, Point, Row
from bnc.cuts.conic.layout import ConicLayout


class CertificateCuts(CutFamily):
    """z·(Ax + b) ≥ 0, cone by cone, for the dual z of the problem with the integers fixed.

    Any z in the dual cone gives a valid cut. This one makes the LP as tight as the cones at
    those integers, or infeasible if they are (Coey, Lubin and Vielma). The first come from the
    relaxation's dual.
    """

    name = "certificate"

    def __init__(self, layout: ConicLayout) -> None:
        self.layout = layout

    def initial(self) -> Iterator[Row]:
        return self.layout.conditioned(self.layout.from_dual(self.layout.root))

    def separate(self, point: Point) -> Iterator[Row]:
        layout, subproblems = self.layout, self.layout.subproblems
        if not layout.cones or not len(layout.problem.continuous):
            return
        if point.integral:
            answer = subproblems.solve(point.values)
            # The LP may have let these cuts go since it first met these integers.
            if not any(answer is fresh for fresh in subproblems.fresh):
                yield from layout.conditioned(layout.from_dual(answer), point)
        while subproblems.fresh:
            yield from layout.conditioned(layout.from_dual(subproblems.fresh.popleft()))
