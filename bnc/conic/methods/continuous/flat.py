"""Power cones with a side that is held to 0, and so with a tail of 0.

No multipliers in the dual cone prove that, and a side of 1e-16 leaves the tail 1e-16^α, which is
far from 0 for a small α. So such a cone is taken as linear rows. Propagation rounds outwards and
never reaches an exact 0; the sums here are exact.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from bnc.conic.methods.continuous.propagation import Box
from bnc.conic.methods.parameters import PARAMETERS
from bnc.conic.problem.cones import LINEAR, PowerBlock
from bnc.conic.problem.scaled import ScaledProgram
from bnc.kernels.arrays import Bools, Floats, Ints


def forced(scaled: ScaledProgram, box: Box) -> Box:
    """Fixes the variables of each linear row that holds only at one corner of the box."""
    power = scaled.blocks.get("POW")
    if not isinstance(power, PowerBlock):
        return box
    lower, upper = box.lower.copy(), box.upper.copy()
    alone = power.matrix[power.is_side & (np.diff(power.matrix.indptr) == 1) & (power.offset == 0)]
    np.maximum.at(lower, alone.indices[alone.data > 0], 0.0)
    np.minimum.at(upper, alone.indices[alone.data < 0], 0.0)
    blocks = [scaled.blocks[cone] for cone in LINEAR if cone in scaled.blocks]
    sided = [(b, sign) for b in blocks for sign in ((1, -1) if b.cone == "L=" else (1,))]
    for _ in range(PARAMETERS.passes):
        before = np.count_nonzero(lower < upper)
        for block, sign in sided:
            matrix = sign * block.matrix
            is_tight = _never_positive(matrix, sign * block.offset, Box(lower, upper))
            tight = matrix[is_tight & scaled.applying(block, lower)]
            rising, falling = tight.indices[tight.data > 0], tight.indices[tight.data < 0]
            lower[rising] = upper[rising]
            upper[falling] = lower[falling]
        if np.count_nonzero(lower < upper) == before:
            break
    return Box(np.minimum(lower, upper), upper)


def flat_cones(scaled: ScaledProgram, box: Box | None) -> Bools:
    """By power cone, whether one of its sides is 0 for every design in the box."""
    block = scaled.blocks.get("POW")
    if box is None or not isinstance(block, PowerBlock):
        return np.zeros(0, dtype=bool)
    is_zero = block.is_side & _never_positive(block.matrix, block.offset, box)
    return np.logical_or.reduceat(is_zero, block.starts)


def flat_rows(scaled: ScaledProgram, box: Box) -> tuple[Ints, Ints]:
    """The sides of the flat cones, which are inequalities, and their tails, equalities."""
    block = scaled.blocks.get("POW")
    if not isinstance(block, PowerBlock):
        return np.empty(0, np.int64), np.empty(0, np.int64)
    rows, first = np.flatnonzero(flat_cones(scaled, box)[block.owner]), scaled.spans["POW"].start
    return first + rows[block.is_side[rows]], first + rows[~block.is_side[rows]]


def _never_positive(matrix: sparse.csr_array, offset: Floats, box: Box) -> Bools:
    ends, columns = matrix.indptr, matrix.indices
    terms = matrix.data * np.where(matrix.data > 0, box.upper[columns], box.lower[columns])
    rows = np.repeat(np.arange(len(offset)), np.diff(ends))
    found = np.bincount(rows, terms, len(offset)) + offset <= 0
    for row in np.flatnonzero(found):
        found[row] = math.fsum([*terms[ends[row] : ends[row + 1]], offset[row]]) <= 0
    return found
