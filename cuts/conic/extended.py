"""Switches the extended formulation on."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from bnc.core.plugins import CutFamily, Point, Row
from bnc.cuts.cones.extended import ExtendedCuts
from bnc.cuts.conic.layout import ConicLayout


class ExtendedRows(CutFamily):
    """Σπᵢ ≤ v, which ties a long cone to its small ones. The other families then cut those."""

    name = "extended"
    fractional = False

    def __init__(self, layout: ConicLayout) -> None:
        self.layout = layout

    def initial(self) -> Iterator[Row]:
        for cone in self.layout.cones:
            if isinstance(cone, ExtendedCuts):
                yield from cone.links()

    def separate(self, point: Point) -> Iterable[Row]:
        return ()
