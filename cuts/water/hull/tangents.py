"""Lines below the loss law, in perspective."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bnc.core.plugins import CutFamily, Point, Row
from bnc.cuts.water.hull.layout import HullLayout

FIRST_TANGENTS = (0.3, 0.85)
"""Where the master's own tangents touch, along a piece's range."""
LEAST_VIOLATION = 1e-3
LEAST_INTEGER_VIOLATION = 1e-5


class PerspectiveTangents(CutFamily):
    """d ≥ g'(a) · f + (g(a) − a · g'(a)) · x for a piece's loss d, flow f and share x.

    With x = 1 it is a tangent of g, which is convex and nowhere above the loss; with x = 0 all
    three are zero. It is Raghunathan's (5.6) with a loss variable for each size.
    """

    name = "perspective"

    def __init__(self, layout: HullLayout) -> None:
        self._layout = layout

    def initial(self) -> Iterator[Row]:
        layout, pieces = self._layout, self._layout.pieces
        for along in FIRST_TANGENTS:
            at = pieces.low + along * (pieces.high - pieces.low)
            slopes, intercepts = layout.network.losses.under(pieces.option, at)
            for piece in range(len(at)):
                yield layout.loss_row(piece, slopes[piece], intercepts[piece], above=True)

    def separate(self, point: Point) -> Iterator[Row]:
        layout, pieces, values = self._layout, self._layout.pieces, point.values
        used = np.flatnonzero(values[layout.piece_share] > 1e-6)
        fraction = values[layout.piece_flow[used]] / values[layout.piece_share[used]]
        at = fraction.clip(0.0, 1.0) * pieces.high[used]
        line = layout.network.losses.under(pieces.option[used], at)
        least = LEAST_INTEGER_VIOLATION if point.integral else LEAST_VIOLATION
        for k in np.flatnonzero(layout.excess(values, used, line) < -least):
            yield layout.loss_row(used[k], line.slope[k], line.intercept[k], above=True)
