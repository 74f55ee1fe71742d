"""Rows that pass a node's bounds on a pipe's flow to its pieces."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bnc.core.plugins import CutFamily, Point, Row
from bnc.cuts.water.hull.layout import HullLayout

LEAST_VIOLATION = 1e-4
MARGIN = 1e-6
"""In flow units: SCIP's bounds are exact only to its tolerance."""


class LocalSecants(CutFamily):
    """l · x ≤ f ≤ h · x, and d ≤ the secant of the loss from l to h, times x, below one node.

    There the piece that a design takes carries the pipe's whole flow, so it is within the node's
    range [l, h], on which the secant is above the loss. It is Raghunathan's (4.5) on that range.
    """

    name = "local-secant"

    def __init__(self, layout: HullLayout) -> None:
        self._layout = layout

    def separate(self, point: Point) -> Iterator[Row]:
        if point.bounds is None:
            return
        layout, pieces, values = self._layout, self._layout.pieces, point.values
        used = np.flatnonzero(values[layout.piece_share] > LEAST_VIOLATION)
        pipes, top = layout.network.pipe_of[pieces.option[used]], pieces.high[used]
        lower, upper = point.bounds(layout.flow)
        ends = np.array([lower[pipes] - MARGIN, upper[pipes] + MARGIN])
        ends *= pieces.way[used] * layout.flow_unit
        low, high = np.maximum(ends.min(0), pieces.low[used]), np.minimum(ends.max(0), top)

        shares, flows = layout.piece_share[used], layout.piece_flow[used]
        possible = low <= high
        for k in np.flatnonzero(~possible):
            yield Row([shares[k]], 1.0, upper=0.0, local=True)
        for sign, end in (1.0, low / top), (-1.0, high / top):
            broken = sign * (values[flows] - end * values[shares]) < -LEAST_VIOLATION
            for k in np.flatnonzero(possible & broken):
                yield Row([flows[k], shares[k]], [sign, -sign * end[k]], lower=0.0, local=True)
        used, low, high = used[possible], low[possible], high[possible]
        line = layout.network.losses.over(pieces.option[used], low, high)
        for k in np.flatnonzero(layout.excess(values, used, line) > LEAST_VIOLATION):
            yield layout.loss_row(
                used[k], line.slope[k], line.intercept[k], above=False, local=True
            )
