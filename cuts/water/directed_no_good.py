"""The weaker no-good cut of a standard LP/NLP branch and bound."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bnc.core.plugins import CutFamily, Point, Row
from bnc.cuts.water.layout import PaperLayout
from bnc.cuts.water.no_good import NoGood


class DirectedNoGood(CutFamily):
    """Rules out a failed design only together with the point's flow directions (5.4).

    It is (5.3) with more ways to be satisfied, and so valid too.
    """

    name = "no-good-5.4"
    fractional = False
    permanent = True

    def __init__(self, layout: PaperLayout) -> None:
        self._direction = layout.direction
        self._plain = NoGood(layout)

    def separate(self, point: Point) -> Iterator[Row]:
        forward = point.values[self._direction] > 0.5
        for row in self._plain.separate(point):
            yield Row(
                np.r_[row.variables, self._direction],
                np.r_[row.coefficients, np.where(forward, 1.0, -1.0)],
                upper=row.upper + forward.sum(),
            )
