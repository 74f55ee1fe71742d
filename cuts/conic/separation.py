"""Cuts from the LP point alone."""

from __future__ import annotations

from collections.abc import Iterator

from bnc.core.plugins import CutFamily, Point, Row
from bnc.cuts.conic.layout import ConicLayout


class SeparationCuts(CutFamily):
    """z·(Ax + b) ≥ 0 for a z in the dual cone that the point violates."""

    name = "separation"

    def __init__(self, layout: ConicLayout) -> None:
        self.layout = layout

    def separate(self, point: Point) -> Iterator[Row]:
        for cone in self.layout.cones:
            yield from self.layout.conditioned(cone.separate(point), point)
