"""A coarse outer approximation of every cone, before the first LP."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from bnc.core.plugins import CutFamily, Point, Row
from bnc.cuts.conic.layout import ConicLayout


class InitialCuts(CutFamily):
    """z·(Ax + b) ≥ 0 for a few fixed z in each dual cone: signs, sums and differences."""

    name = "initial"
    fractional = False

    def __init__(self, layout: ConicLayout) -> None:
        self.layout = layout

    def initial(self) -> Iterator[Row]:
        for cone in self.layout.cones:
            yield from self.layout.conditioned(cone.initial())

    def separate(self, point: Point) -> Iterable[Row]:
        return ()
