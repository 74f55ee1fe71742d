"""Branching on a pipe's flow."""

from __future__ import annotations

import numpy as np

from bnc.core.plugins import BranchingRule, Point, Split
from bnc.cuts.water.hull.layout import HullLayout

LEAST_SPREAD = 0.01
"""As a share of the total demand."""
EDGE = 0.1


class FlowSplitting(BranchingRule):
    """The hull lets a large size carry all the flow for part of the time. This takes that away.

    It splits the flow of the pipe whose pieces' flows differ most from their mean.
    """

    def __init__(self, layout: HullLayout) -> None:
        self._layout = layout

    def split(self, point: Point) -> Split | None:
        layout, pieces, values = self._layout, self._layout.pieces, point.values
        if point.bounds is None:
            return None
        owner = layout.network.pipe_of[pieces.option]
        carried = pieces.way * values[layout.piece_flow] * pieces.high / layout.flow_unit
        even = values[layout.piece_share] * values[layout.flow[owner]]
        lower, upper = point.bounds(layout.flow)
        spread = np.minimum(np.bincount(owner, np.abs(carried - even)), upper - lower)
        pipe = int(np.argmax(spread))
        if spread[pipe] <= LEAST_SPREAD:
            return None
        edge = EDGE * (upper[pipe] - lower[pipe])
        where = np.clip(values[layout.flow[pipe]], lower[pipe] + edge, upper[pipe] - edge)
        return Split(int(layout.flow[pipe]), float(where))
