"""The master MILP, as plain data."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from bnc.core.plugins import Row
from bnc.core.problem import Sense
from bnc.kernels.arrays import Floats, Ints
from bnc.kernels.roundoff import EPSILON

LARGEST_SCALED = 100.0
"""No row is scaled up until a coefficient passes this."""


class Master:
    """Variables by index, linear rows and an objective.

    The problem's objective is `offset + scale · (cost · variables)`. Choose the scale, which is
    positive, so that the master's own value is about 1 to 1e4: SCIP's tolerances are absolute.
    """

    def __init__(self, sense: Sense, scale: float = 1.0, offset: float = 0.0) -> None:
        self.sense = sense
        self.scale = scale
        self.offset = offset
        self.lower: list[float] = []
        self.upper: list[float] = []
        self.cost: list[float] = []
        self.integer: list[bool] = []
        self.priority: list[int] = []
        self.rows: list[Row] = []

    def __len__(self) -> int:
        return len(self.cost)

    def add_variables(
        self,
        count: int,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = 1.0,
        *,
        cost: ArrayLike = 0.0,
        integer: ArrayLike = False,
        priority: ArrayLike = 0,
    ) -> Ints:
        """Returns the new variables' indices. SCIP branches on the highest priority first."""
        first = len(self)
        self.lower += np.full(count, lower, dtype=float).tolist()
        self.upper += np.full(count, upper, dtype=float).tolist()
        self.integer += np.full(count, integer, dtype=bool).tolist()
        self.priority += np.full(count, priority, dtype=int).tolist()
        self.cost += np.full(count, cost, dtype=float).tolist()
        return np.arange(first, first + count)

    def add_row(
        self,
        variables: ArrayLike,
        coefficients: ArrayLike,
        lower: float = -np.inf,
        upper: float = np.inf,
    ) -> None:
        self.rows.append(Row(variables, coefficients, lower, upper))

    def add_rows(self, rows: Iterable[Row]) -> None:
        self.rows.extend(rows)


def lagrangian(master: Master, rows: Sequence[Row], multipliers: Floats) -> float:
    """The best of cost · x − Σ yᵢ(rowᵢ · x − sideᵢ) within the variables' bounds, all finite.

    It is a bound in the problem's units for any multipliers y, so it rests on no solver's
    tolerances. They are those of the minimisation: for "max", of the negated costs.
    """
    sign, used = 1.0 if master.sense == "min" else -1.0, np.flatnonzero(multipliers).tolist()
    reduced, sizes = sign * np.array(master.cost), np.abs(master.cost)
    bound = terms = 0.0
    for index in used:
        row, multiplier = rows[index], multipliers[index]
        side = row.lower if multiplier > 0 else row.upper
        if math.isfinite(side):
            bound, terms = bound + multiplier * side, terms + abs(multiplier * side)
            np.subtract.at(reduced, row.variables, multiplier * row.coefficients)
            np.add.at(sizes, row.variables, np.abs(multiplier * row.coefficients))
    rounding = (len(used) + 10) * EPSILON
    # Each variable is at one end, with its reduced cost off by as much as hurts there.
    ends = np.array([master.lower, master.upper])
    least = (reduced * ends - rounding * sizes * np.abs(ends)).min(axis=0)
    margin = rounding * terms + (len(master) + 2) * EPSILON * np.abs(least).sum()
    return float(master.offset + sign * master.scale * (bound + least.sum() - margin))
