"""Cuts on the number of members around a group of nodes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bnc.core.plugins import CutFamily, Point, Row
from bnc.structures.problem.counting import member_counts
from bnc.structures.problem.layout import Layout


class CountCuts(CutFamily):
    """Σ zᵢ ≥ k over the members that a space of motions strains, if the loads have rank k on it.

    Each member resists one motion. With loads in every direction, this is Maxwell's count.
    """

    name = "count"

    def __init__(self, layout: Layout) -> None:
        self.used = layout.steps[:, 0]
        self.rows, self.needs = member_counts(layout.structure)

    def separate(self, point: Point) -> Iterator[Row]:
        for r in np.flatnonzero(self.rows @ point.values[self.used] < self.needs - 1e-4):
            yield Row(self.used[self.rows[r] > 0], 1.0, self.needs[r])
