"""Rules out an assignment of the integers whose subproblem is settled."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bnc.core.plugins import CutFamily, Point, Row
from bnc.cuts.conic.layout import ConicLayout

NO_BETTER = 1e-8


class NoGoodCuts(CutFamily):
    """Σ (x − lower) over integers at their lower bound + Σ (upper − x) over the rest ≥ 1.

    It removes one assignment, and is added only when the subproblem has proved that assignment
    infeasible or no better than the incumbent. It ends the cycling of cuts too shallow for the LP.
    """

    name = "no-good"
    fractional = False
    last_resort = True
    permanent = True

    def __init__(self, layout: ConicLayout) -> None:
        self.layout = layout

    def separate(self, point: Point) -> Iterator[Row]:
        layout, integer = self.layout, self.layout.problem.integer
        x, lower, upper = (
            np.round(point.values[integer]),
            layout.lower[integer],
            layout.upper[integer],
        )
        if not ((x == lower) | (x == upper)).all():
            return
        bound = layout.subproblems.settle(point.values)
        sign, best = layout.scaled.sign, point.state.objective
        enough = np.inf if best is None else sign * best - NO_BETTER * abs(best)
        if sign * bound >= enough:
            signs = np.where(x == lower, 1.0, -1.0)
            yield Row(integer, signs, lower=1 + float(signs @ x))
