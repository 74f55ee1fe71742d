"""The rows of users' cut families, in the relaxation's spare inequalities."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import sparse

from bnc.conic.methods.semidefinite.parameters import SEARCH
from bnc.conic.methods.semidefinite.relaxation import Relaxation, Solution
from bnc.conic.problem.program import TOLERANCE
from bnc.conic.problem.scales import row_maxima
from bnc.core.plugins import CutFamily, Point, Row
from bnc.core.run import Run
from bnc.kernels.arrays import Floats
from bnc.search.callbacks import Separation

VISIBLE = 1e-3
"""A row is taken if the point violates it by this share of its largest coefficient."""


class AddedRows:
    """All nodes share them, so local rows are passed over. The longest idle one makes room."""

    def __init__(self, run: Run, relaxation: Relaxation, families: Sequence[CutFamily]) -> None:
        self._run, self._relaxation = run, relaxation
        self.separation = Separation(run, families, rarest=10)
        self._width, slots = len(relaxation.model.cost), SEARCH.added_rows
        self._rows, self._offset = sparse.csr_array((slots, self._width)), np.zeros(slots)
        self._last_used = np.full(slots, -1)
        self._initial = self._as_matrix(self.separation.initial())

    def separate(self, point: Point, near: Solution) -> bool:
        """Whether the relaxation has gained rows that its solution violates."""
        relaxation, nodes = self._relaxation, self._run.statistics.nodes
        multipliers = near.z[: relaxation.model.linear][-len(self._offset) :]
        self._last_used[multipliers > 0.01 * multipliers.max()] = nodes
        found, sides = self._as_matrix(self.separation.rows(point, nodes))
        rows = sparse.vstack([self._initial[0], found], format="csr")
        offset = np.append(self._initial[1], sides)
        slacks = rows @ near.x + offset
        chosen = np.argsort(slacks)[: min((slacks < -VISIBLE).sum(), len(self._offset) // 4)]
        if not len(chosen):
            return False
        slots = np.argsort(self._last_used, kind="stable")[: len(chosen)]
        places = np.arange(len(self._offset))
        places[slots], self._last_used[slots] = len(places) + chosen, nodes
        self._rows = sparse.vstack([self._rows, rows], format="csr")[places]
        self._offset = np.append(self._offset, offset)[places]
        self._rows.sort_indices()
        relaxation.set_rows(self._rows, self._offset)
        return True

    def _as_matrix(self, rows: Iterable[Row]) -> tuple[sparse.csr_array, Floats]:
        """As `matrix · x + offset ≥ 0`, with the largest coefficient 1 and an LP's tolerance."""
        sides = [
            (row.variables, sign * row.coefficients, -sign * side)
            for row in rows
            for sign, side in ((1.0, row.lower), (-1.0, row.upper))
            if math.isfinite(side) and not row.local
        ]
        columns = np.concatenate([np.empty(0, np.int64), *(side[0] for side in sides)])
        values = np.concatenate([[], *(side[1] for side in sides)])
        owners = np.repeat(np.arange(len(sides)), [len(side[0]) for side in sides])
        matrix = sparse.csr_array((values, (owners, columns)), shape=(len(sides), self._width))
        matrix.eliminate_zeros()
        largest = row_maxima(matrix)
        largest[largest == 0] = 1.0
        matrix.data /= np.repeat(largest, np.diff(matrix.indptr))
        offset = np.array([side[2] for side in sides]) / largest
        return matrix, offset + TOLERANCE * np.maximum(np.abs(offset), 1.0)
