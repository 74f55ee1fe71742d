"""The paper's limit on a pipe's head drop."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from bnc.core.plugins import CutFamily, Point, Row
from bnc.cuts.water.layout import BACKWARD, FORWARD, PaperLayout


class Secant(CutFamily):
    """Δπ ≤ Σ slope_r · I_r in each direction (4.5), with the slope of the chord from 0 to I_r^max.

    A convex loss lies below that chord. Where the law is not convex, the chord is raised enough.
    """

    name = "secant"
    fractional = False

    def __init__(self, layout: PaperLayout) -> None:
        self._layout = layout

    def initial(self) -> Iterator[Row]:
        layout = self._layout
        for way in FORWARD, BACKWARD:
            for pipe, drop in enumerate(layout.drop[way]):
                options = layout.options(pipe)
                reach = layout.reach[way, options]
                slope, intercept = layout.network.losses.over(options, 0.0, reach)
                variables = np.r_[layout.flow[way, options], layout.share[options], drop]
                weights = np.r_[slope * reach, intercept, -layout.head_unit] / layout.head_unit
                used = np.abs(weights) > 1e-12
                yield Row(variables[used], weights[used], lower=0.0)

    def separate(self, point: Point) -> Iterable[Row]:
        return ()
