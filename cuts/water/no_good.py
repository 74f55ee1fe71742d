"""The cut that rules out one design."""

from __future__ import annotations

from collections.abc import Iterator

from bnc.core.plugins import CutFamily, Point, Row
from bnc.water.problem.layout import Layout


class NoGood(CutFamily):
    """Σ x of the design's options ≤ pipes − 1, for a design that fails its analysis.

    A design's flows are unique (Theorem 3.1), so it fails whatever the master's directions. This
    is (5.3), less the terms that one option per pipe makes redundant. It cannot be extended to
    smaller pipes: in a loop, a smaller pipe can raise a head or lower a velocity elsewhere.
    """

    name = "no-good"
    fractional = False
    permanent = True

    def __init__(self, layout: Layout, *, last_resort: bool = False) -> None:
        self._layout = layout
        self.last_resort = last_resort

    def separate(self, point: Point) -> Iterator[Row]:
        network = self._layout.network
        design = self._layout.design(point.values)
        if not network.analyse(design).feasible:
            free = network.chosen(design)[network.counts > 1]
            yield Row(self._layout.share[free], 1.0, upper=len(free) - 1)
