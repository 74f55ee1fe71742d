"""Tabu search over catalogue sizes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bnc.core.plugins import Heuristic, Point, SolveState
from bnc.core.problem import Design
from bnc.heuristics.structures.rounding import rounded_levels
from bnc.kernels.arrays import Floats, Ints
from bnc.structures.problem.layout import Layout
from bnc.structures.problem.modes import Modes
from bnc.structures.problem.tolerances import ROUNDING


@dataclass(frozen=True)
class TabuParameters:
    modes: int = 6
    """The worst loads on which a move is judged."""
    most_rises: int = 60
    """The members, of highest strain energy, that a move may thicken."""
    most_falls: int = 150
    """Those, of lowest, that it may thin."""
    patience: int = 3
    """The search ends after so many moves per member, of at most 200, with no better design."""


PARAMETERS = TabuParameters()


class TabuSearch(Heuristic):
    """Each move thins one member and thickens another, or does one of the two.

    Woodbury's identity gives the exact effect of every such pair on the few worst loads at once.
    """

    name = "tabu"
    every = 1000

    def __init__(self, layout: Layout) -> None:
        self.layout = layout

    def propose(self, state: SolveState, point: Point | None) -> Iterator[Design]:
        layout, modal = self.layout, self.layout.modal
        count = len(layout.structure)
        if layout.structure.catalogue is None:
            return
        start = layout.relaxation.sizes if point is None else layout.sizes_at(point.values)
        levels, tabu_until = rounded_levels(layout, start), np.zeros(count)
        best, step, last = math.inf, 0, 0
        while step < last + PARAMETERS.patience * min(count, 200) and not state.should_stop():
            sizes = layout.ladder[np.arange(count), levels]
            modes = modal.weakest(sizes, modal.loads, PARAMETERS.modes)
            if modes.compliances[0] < best * (1 - 1e-9):
                best, last = modes.compliances[0], step
                yield sizes
            step += 1
            for member, change in self._best_move(levels, sizes, modes, tabu_until < step):
                levels[member] += change
                tabu_until[member] = step + state.rng.integers(1, 4 + count // 15)

    def _best_move(
        self, levels: Ints, sizes: Floats, modes: Modes, free: np.ndarray
    ) -> list[tuple[int, int]]:
        layout = self.layout
        structure, ladder, columns = layout.structure, layout.ladder, layout.modal.columns
        strains = modes.motions.T @ columns
        merit = np.square(strains).T @ (modes.compliances / modes.compliances[0]) ** 4
        order = np.argsort(-merit, kind="stable")
        order = order[free[order]]
        # The last of each list is the move that changes nothing.
        up = np.append(order[(levels < structure.levels[1])[order]][: PARAMETERS.most_rises], 0)
        down = np.append(order[(levels > structure.levels[0])[order]][-PARAMETERS.most_falls :], 0)
        rise = np.append(ladder[up[:-1], levels[up[:-1]] + 1] - sizes[up[:-1]], 0.0)[:, None]
        fall = np.append(ladder[down[:-1], levels[down[:-1]] - 1] - sizes[down[:-1]], 0.0)
        first, second = modes.root @ columns[:, up], modes.root @ columns[:, down]
        coupling = (first.T @ second) * rise * fall
        stiffer = 1 + rise * np.square(first).sum(axis=0)[:, None]
        softer = 1 + fall * np.square(second).sum(axis=0)
        determinant = np.maximum(stiffer * softer - coupling * (first.T @ second), 1e-14)
        a, b = strains[:, up, None], strains[:, None, down]
        relief = (rise * a * a) * softer + (fall * b * b) * stiffer - 2 * coupling * a * b
        after = np.abs(modes.compliances[:, None, None] - relief / determinant)
        # A high norm in place of the maximum also rewards relief of the loads next in line.
        score = np.square(np.square(np.square(np.square(after / modes.compliances[0])))).sum(axis=0)
        opened = ((levels[up] == 0)[:, None] & (rise > 0)) * 1 - ((levels[down] == 1) & (fall < 0))
        barred = (
            (sizes.sum() + rise + fall > structure.budget * (1 + ROUNDING / 2))
            | (np.count_nonzero(levels) + opened > structure.max_members)
            | ((up[:, None] == down) & (rise * fall != 0))
        )
        barred[-1, -1] = True
        i, j = np.unravel_index(np.where(barred, np.inf, score).argmin(), score.shape)
        moves = [(int(up[i]), 1)] * bool(rise[i, 0]) + [(int(down[j]), -1)] * bool(fall[j])
        return [] if barred[i, j] else moves
