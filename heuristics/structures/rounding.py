"""From continuous sizes to a design that keeps the rules."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bnc.core.plugins import Heuristic, Point, SolveState
from bnc.core.problem import Design
from bnc.kernels.arrays import Floats, Ints
from bnc.structures.problem.layout import Layout
from bnc.structures.problem.tolerances import ROUNDING


class Rounding(Heuristic):
    """Keeps the largest members, and takes them to catalogue sizes or sizes them afresh."""

    name = "rounding"
    every = 200

    def __init__(self, layout: Layout) -> None:
        self.layout = layout

    def propose(self, state: SolveState, point: Point | None) -> Iterator[Design]:
        layout, structure = self.layout, self.layout.structure
        sizes = layout.relaxation.sizes if point is None else layout.sizes_at(point.values)
        if structure.catalogue is not None:
            yield structure.lengths * structure.catalogue[rounded_levels(layout, sizes)]
        elif structure.max_members:
            largest = np.lexsort((-sizes, -structure.levels[0]))[: structure.max_members]
            yield layout.best_sizes(np.sort(largest), state).sizes


def rounded_levels(layout: Layout, sizes: Floats) -> Ints:
    """Takes steps up the catalogue while they fit, first those that the sizes fill the most."""
    structure, ladder = layout.structure, layout.ladder
    rises = np.diff(ladder)
    filled = sizes[:, None] / (ladder[:, :-1] + rises / 2)
    levels, highest = structure.levels.copy()
    spare = structure.budget * (1 + ROUNDING / 2) - ladder[np.arange(len(levels)), levels].sum()
    places = structure.max_members - np.count_nonzero(levels)
    for flat in np.argsort(-filled, axis=None, kind="stable").tolist():
        member, level = divmod(flat, rises.shape[1])
        fits = level < highest[member] and rises[member, level] <= spare
        if levels[member] == level and fits and (level or places):
            levels[member] += 1
            spare -= rises[member, level]
            places -= not level
    return levels
