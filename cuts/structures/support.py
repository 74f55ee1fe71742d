"""Cuts from the best continuous sizes on a chosen set of members."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from bnc.core.plugins import CutFamily, Point, Row
from bnc.kernels.arrays import Ints
from bnc.structures.problem.layout import Layout
from bnc.structures.problem.tolerances import SLACK


class SupportCuts(CutFamily):
    """Σ eᵢtᵢ ≥ Nσ, from the dual of the continuous problem on the members of an integer point.

    It is a sum of eigenvector cuts, and with the budget it holds those members to their optimum.
    If that does not beat the incumbent, some member with a higher eᵢ must be used: Σ zᵢ ≥ 1 over
    them. With a catalogue the integers fix the sizes, and there is nothing to solve.

    Until a design is known, a mechanism gives Σ zᵢ ≥ 1 over the members that its motion strains.
    """

    name = "support"
    fractional = False

    def __init__(self, layout: Layout) -> None:
        self.layout = layout

    def separate(self, point: Point) -> Iterator[Row]:
        layout, structure = self.layout, self.layout.structure
        used = np.flatnonzero(point.values[layout.steps[:, 0]] > 0.5)
        if point.state.objective is None:
            yield from self._against_mechanism(used)
        if structure.catalogue is not None or not len(used):
            return
        inequality = layout.best_sizes(used, point.state).inequality
        if not inequality.demand and not inequality.reserve:
            return
        yield layout.row(inequality, point.values)
        needed = inequality.demand * (point.state.objective or 0.0) + inequality.reserve
        helpful = structure.budget * inequality.energies > needed
        if not helpful[used].any():
            yield Row(layout.steps[helpful, 0], 1.0, 1.0)

    def _against_mechanism(self, used: Ints) -> Iterator[Row]:
        layout, structure = self.layout, self.layout.structure
        sizes = np.zeros(len(structure))
        sizes[used] = layout.unit_size
        response = structure.flexibility(sizes).worst(structure.loads)
        if math.isfinite(response.compliance):
            return
        columns, motion = structure.matrix.toarray(), response.motion
        most = np.linalg.norm(columns, axis=0) * np.linalg.norm(motion)
        sizes[np.abs(motion @ columns) <= SLACK * most] = layout.unit_size
        # The row is valid only if all the unstrained members together are still a mechanism.
        if math.isinf(structure.flexibility(sizes).worst(structure.loads).compliance):
            yield Row(layout.steps[sizes == 0, 0], 1.0, 1.0)
