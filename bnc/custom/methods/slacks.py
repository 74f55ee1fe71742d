"""Writes an equation with a big M and a slack variable as the inequality that it stands for."""

from __future__ import annotations

import copy
from collections.abc import Iterable

import numpy as np

from bnc.core.affine_matrix import CONSTANT, SparseAffineMatrix
from bnc.core.master import Master
from bnc.core.plugins import Row

BIG = 1e4
"""A big M is over so many times its slack's coefficient."""


def without_slacks(master: Master, matrices: Iterable[SparseAffineMatrix]) -> Master:
    """A relaxation with the same designs. Only an inequality can be scaled down for the LP.

    A slack is continuous, has no cost, and is in no other row and in no matrix. An equation
    with no other continuous variable stays: it defines that one, perhaps for a user's cuts.
    """
    uses = np.zeros(len(master), np.int64)
    for row in master.rows:
        np.add.at(uses, row.variables, 1)
    is_continuous = ~np.array(master.integer, bool)
    is_slack = (uses == 1) & is_continuous & (np.array(master.cost) == 0)
    for matrix in matrices:
        is_slack[matrix.variables[matrix.variables != CONSTANT]] = False
    ends = np.array([master.lower, master.upper])

    def relaxed(row: Row) -> Row:
        sizes = np.abs(row.coefficients)
        slacks = is_slack[row.variables] & (sizes > 0)
        slacks &= sizes * BIG < sizes.max(initial=0.0)
        if row.lower != row.upper or not 0 < slacks.sum() < is_continuous[row.variables].sum():
            return row
        terms = np.sort(row.coefficients[slacks] * ends[:, row.variables[slacks]], axis=0)
        least, most = terms.sum(axis=1)
        rest = row.variables[~slacks], row.coefficients[~slacks]
        return Row(*rest, row.lower - most, row.upper - least)

    changed = copy.copy(master)
    changed.rows = list(map(relaxed, master.rows))
    return changed
