"""Linear and mixed-integer programs in HiGHS, which stay warm as rows and columns are added.

No bound rests on what it returns. Callers derive theirs from the multipliers.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bnc.core.plugins import Row
from bnc.kernels.arrays import Floats, Ints


class Compressed(NamedTuple):
    """Sparse rows or columns. Vector k has the entries from `starts[k]` to the next start."""

    starts: ArrayLike
    indices: ArrayLike
    values: ArrayLike

    def for_highs(self) -> tuple[Any, ...]:
        values = np.asarray(self.values, np.float64)
        return len(values), _indices(self.starts), _indices(self.indices), values


class LinearProgram:
    """Minimises. The keywords are HiGHS's own options. `should_stop` can end a solve midway."""

    def __init__(self, should_stop: Callable[[], bool] | None = None, **options: Any) -> None:
        import highspy

        self._highs, self._statuses = highspy.Highs(), highspy.HighsModelStatus
        self._solution: Any = None
        self.set(output_flag=False, **options)
        if should_stop is not None:
            for callback in (self._highs.cbSimplexInterrupt, self._highs.cbMipInterrupt):
                callback.subscribe(lambda event: event.interrupt(should_stop()))

    def set(self, **options: Any) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def add_columns(
        self,
        cost: ArrayLike,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = math.inf,
        entries: Compressed | None = None,
        *,
        integer: bool = False,
    ) -> None:
        count, first = np.size(cost), self._highs.getNumCol()
        figures = (np.full(count, each, np.float64) for each in (cost, lower, upper))
        entries = entries or Compressed(np.zeros(count), [], [])
        self._highs.addCols(count, *figures, *entries.for_highs())
        if integer:
            columns = _indices(range(first, first + count))
            self._highs.changeColsIntegrality(count, columns, np.ones(count, np.uint8))

    def add_empty_rows(self, lower: Floats, upper: Floats) -> None:
        """For columns to fill."""
        self._highs.addRows(len(lower), lower, upper, *Compressed([], [], []).for_highs())

    def add_rows(self, rows: Sequence[Row]) -> None:
        if not rows:
            return
        entries = Compressed(
            np.cumsum([0, *(len(row.variables) for row in rows[:-1])]),
            np.concatenate([row.variables for row in rows]),
            np.concatenate([row.coefficients for row in rows]),
        )
        lower, upper = np.array([row.lower for row in rows]), np.array([row.upper for row in rows])
        self._highs.addRows(len(rows), lower, upper, *entries.for_highs())

    def delete_rows(self, rows: ArrayLike) -> None:
        self._highs.deleteRows(np.size(rows), _indices(rows))

    def fix_at_zero(self, columns: ArrayLike) -> None:
        zeros = np.zeros(np.size(columns))
        self._highs.changeColsBounds(len(zeros), _indices(columns), zeros, zeros)

    def set_costs(self, columns: ArrayLike, cost: float) -> None:
        count = np.size(columns)
        self._highs.changeColsCost(count, _indices(columns), np.full(count, cost))

    def solve(self, seconds: float = math.inf) -> bool:
        """True if it reached the optimum. The properties below are of where it ended."""
        highs = self._highs
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
        highs.run()
        self._solution = highs.getSolution()
        return bool(highs.getModelStatus() == self._statuses.kOptimal)

    @property
    def ran_out_of_pivots(self) -> bool:
        return bool(self._highs.getModelStatus() == self._statuses.kIterationLimit)

    @property
    def has_point(self) -> bool:
        return bool(self._solution.value_valid)

    @property
    def objective(self) -> float:
        return float(self._highs.getObjectiveValue())

    @property
    def values(self) -> Floats:
        return np.array(self._solution.col_value)

    @property
    def multipliers(self) -> Floats:
        """By row: positive where its lower side binds."""
        return np.array(self._solution.row_dual)

    @property
    def basis(self) -> Ints:
        """The basic columns. Row i's slack counts as column −1 − i."""
        return np.array(self._highs.getBasicVariables()[1], np.int64)

    @property
    def pivots(self) -> int:
        return int(self._highs.getInfo().simplex_iteration_count)

    @property
    def reduced_costs(self) -> Floats:
        return np.array(self._solution.col_dual)


def _indices(values: Any) -> Any:
    return np.asarray(values, np.int32)
