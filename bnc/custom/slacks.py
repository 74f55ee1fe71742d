"""Writes an equation with a big M and a slack variable as the inequality that it stands for."""

from __future__ import annotations

import copy
from collections.abc import Iterable

import numpy as np

from bnc.core.master import LARGEST_SCALED, Master
from bnc.core.plugins import Row
from bnc.kernels.arrays import Floats


def without_slacks(master: Master, matrices: Iterable[Floats]) -> Master:
    """A relaxation with the same designs. Only an inequality can be scaled down for the LP.

    A slack is continuous, has no cost, and is in no other row and in no matrix.
    """
    uses = np.zeros(len(master), np.int64)
    for row in master.rows:
        np.add.at(uses, row.variables, 1)
    is_slack = (uses == 1) & ~np.array(master.integer) & (np.array(master.cost) == 0)
    for terms in matrices:
        is_slack &= ~np.asarray(terms)[1:].any(axis=(1, 2))
    ends = np.array([master.lower, master.upper])

    def relaxed(row: Row) -> Row:
        sizes = np.abs(row.coefficients)
        slacks = is_slack[row.variables] & (sizes > 0)
        slacks &= sizes * LARGEST_SCALED**2 < sizes.max(initial=0.0)
        if row.lower != row.upper or not slacks.any():
            return row
        terms = np.sort(row.coefficients[slacks] * ends[:, row.variables[slacks]], axis=0)
        least, most = terms.sum(axis=1)
        rest = row.variables[~slacks], row.coefficients[~slacks]
        return Row(*rest, row.lower - most, row.upper - least)

    changed = copy.copy(master)
    changed.rows = list(map(relaxed, master.rows))
    return changed
