"""The master's LP, kept warm in HiGHS while rows are added."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from bnc.core.master import Master
from bnc.core.plugins import Row
from bnc.kernels.arrays import Floats, Ints

_EPSILON = float(np.finfo(np.float64).eps)


class LinearRelaxation:
    """For a master that maximises, and whose variables lie between 0 and a finite bound."""

    def __init__(self, master: Master) -> None:
        import highspy

        self._master = master
        self._rows: list[Row] = []
        self._status = highspy.HighsModelStatus
        self._highs = highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "off")
        highs.addVars(len(master), np.array(master.lower), np.array(master.upper))
        every = np.arange(len(master), dtype=np.int32)
        highs.changeColsCost(len(master), every, -np.array(master.cost))
        self._idle: Ints = np.zeros(0, np.int64)
        """For how many solves running each row has not been binding."""
        self.add(master.rows)

    def add(self, rows: Iterable[Row]) -> int:
        """Returns how many rows there were."""
        count = len(self._rows)
        for row in rows:
            columns = row.variables.astype(np.int32)
            self._highs.addRow(row.lower, row.upper, len(columns), columns, row.coefficients)
            self._rows.append(row)
        return len(self._rows) - count

    def solve(self, seconds: float) -> tuple[Floats | None, float]:
        """The optimal point, if it was reached, and a bound in the problem's units."""
        highs = self._highs
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
        highs.run()
        if highs.getModelStatus() != self._status.kOptimal:
            return None, math.inf
        solution = highs.getSolution()
        multipliers = -np.array(solution.row_dual)
        self._idle = np.where(
            multipliers, 0, 1 + np.pad(self._idle, (0, len(multipliers) - len(self._idle)))
        )
        return np.array(solution.col_value), self._lagrangian(multipliers)

    def forget(self, idle: int) -> None:
        """Drops the cuts that have not been binding for so many solves. Dense rows are slow."""
        stale = np.flatnonzero(self._idle >= idle)
        stale = stale[stale >= len(self._master.rows)]
        self._highs.deleteRows(len(stale), stale.astype(np.int32))
        self._idle = np.delete(self._idle, stale)
        for index in stale[::-1]:
            del self._rows[index]

    def _lagrangian(self, multipliers: Floats) -> float:
        """A bound for any multipliers, so it does not rest on the solver's tolerances.

        Each term is raised by its possible rounding: where the limits bar the heavy edges, the
        terms cancel to a bound that is many orders of magnitude smaller.
        """
        master = self._master
        rounding = _EPSILON * (np.count_nonzero(multipliers) + 10)
        reduced, bound = np.array(master.cost), 0.0
        for index in np.flatnonzero(multipliers):
            row, multiplier = self._rows[index], multipliers[index]
            side = row.upper if multiplier > 0 else row.lower
            if math.isfinite(side):
                terms = multiplier * row.coefficients
                bound += multiplier * side + rounding * abs(multiplier * side)
                reduced[row.variables] += rounding * np.abs(terms) - terms
        bound += np.maximum(reduced * master.lower, reduced * master.upper).sum()
        return master.scale * float(bound) * (1 + 1e-10)
