"""The master's LP, kept warm in HiGHS while rows are added."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from bnc.backends.highs import LinearProgram
from bnc.core.master import Master, lagrangian
from bnc.core.plugins import Row
from bnc.kernels.arrays import Floats, Ints

_ROUNDING = 1e-10
"""The share by which a bound is raised, for the rounding in the rows' own coefficients."""


class LinearRelaxation:
    """For a master that maximises, and whose variables lie between 0 and a finite bound."""

    def __init__(self, master: Master) -> None:
        self._master = master
        self._rows: list[Row] = []
        self._lp = LinearProgram(presolve="off")
        self._lp.add_columns(np.negative(master.cost), master.lower, master.upper)
        self._idle: Ints = np.zeros(0, np.int64)
        """For how many solves running each row has not been binding."""
        self.add(master.rows)

    def add(self, rows: Iterable[Row]) -> int:
        """Returns how many rows there were."""
        new = list(rows)
        self._lp.add_rows(new)
        self._rows += new
        return len(new)

    def solve(self, seconds: float) -> tuple[Floats | None, float]:
        """The optimal point, if it was reached, and a bound in the problem's units."""
        if not self._lp.solve(seconds):
            return None, math.inf
        multipliers = self._lp.multipliers
        self._idle = np.where(
            multipliers, 0, 1 + np.pad(self._idle, (0, len(multipliers) - len(self._idle)))
        )
        return self._lp.values, lagrangian(self._master, self._rows, multipliers) * (1 + _ROUNDING)

    def forget(self, idle: int) -> None:
        """Drops the cuts that have not been binding for so many solves. Dense rows are slow."""
        stale = np.flatnonzero(self._idle >= idle)
        stale = stale[stale >= len(self._master.rows)]
        self._lp.delete_rows(stale)
        self._idle = np.delete(self._idle, stale)
        for index in stale[::-1]:
            del self._rows[index]
