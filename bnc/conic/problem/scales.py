"""The magnitudes that the data suggest: of each continuous variable, and of each row."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bnc.conic.problem.cones import Block, PowerBlock
from bnc.kernels.arrays import Bools, Floats, Ints

ORDINARY = 8.0
"""A size within this many doublings of 1 is left at 1, and so many are no disagreement."""
PASSES = 50
"""The longest chain of cones along which a size is inferred."""
FLOOR_MARGIN = 4.0
"""A variable's floor is so many doublings above its size."""
ROUNDING = 1e-8
"""The share of the exact terms that counts even where they cancel: it covers their round-off."""
STEPS = 1e3
"""A row of integers alone is no larger than so many of its smallest steps."""


class _Terms(NamedTuple):
    """Each variable's largest coefficient in each cone, and every constant, as logarithms."""

    cones: Ints
    columns: Ints
    logs: Floats


def variable_sizes(blocks: Collection[Block], width: int, integer: Ints) -> Floats:
    """Powers of two: 1, unless all a variable's cones agree that it is far larger or smaller."""
    logs = _log_sizes(blocks, width, integer)
    return np.exp2(np.where(abs(logs) > ORDINARY, np.round(logs), 0.0))


def variable_floors(blocks: Collection[Block], width: int, integer: Ints) -> Floats:
    """A little above each size, and at most 1.

    An inequality may be far from binding, so the size without the inequalities holds if it is less.
    """
    firm = [block for block in blocks if block.cone != "L+"]
    logs = np.minimum(_log_sizes(blocks, width, integer), _log_sizes(firm, width, integer))
    return np.exp2(np.minimum(logs + FLOOR_MARGIN, 0.0))


def confirmed_sizes(
    blocks: Collection[Block], integer: Ints, sizes: Floats, solution: Floats
) -> Floats:
    """Smaller sizes where the cones alone ask for them, and the relaxation's solution agrees.

    A loose inequality keeps a tiny variable's size at 1, and its cone then drowns in the LP's
    tolerance. But a tiny constant in a cone suggests tiny variables too, so both must agree.
    """
    logs = _log_sizes([block for block in blocks if block.cone != "L+"], len(sizes), integer)
    small = np.exp2(np.round(logs))
    agreed = (logs < -ORDINARY) & (np.abs(solution) < 2**ORDINARY * small)
    return np.where(agreed, np.minimum(small, sizes), sizes)


def _log_sizes(blocks: Iterable[Block], width: int, integer: Ints) -> Floats:
    """To base 2, and 0 where nothing is known.

    A term is expected to be about as large as some other term of its cone. Constants and integer
    variables have known sizes, and the rest follow from them. Where cones disagree, as a big M, a
    loose bound or a tiny margin makes them, the size nearest to 1 holds.
    """
    terms = _terms(blocks, width)
    logs = np.full(width + 1, np.nan)
    logs[integer] = logs[width] = 0.0
    for _ in range(PASSES):
        nearest = _nearest_to_one(terms, logs)
        changed = ~np.isnan(nearest) & (np.isnan(logs) | (abs(nearest) < abs(logs) - ORDINARY))
        if not changed.any():
            break
        logs[changed] = nearest[changed]
    return np.nan_to_num(logs[:width])


def _nearest_to_one(terms: _Terms, logs: Floats) -> Floats:
    """By variable, within the range of sizes that match a known term beside it. Else NaN."""
    ends = []
    for extreme in np.fmin, np.fmax:
        by_cone = np.full(terms.cones.max(initial=0) + 1, np.nan)
        extreme.at(by_cone, terms.cones, terms.logs + logs[terms.columns])
        ends.append(np.full(len(logs), np.nan))
        extreme.at(ends[-1], terms.columns, by_cone[terms.cones] - terms.logs)
    return np.minimum(np.maximum(ends[0], 0.0), ends[1])


def _terms(blocks: Iterable[Block], width: int) -> _Terms:
    cones, columns, values = [np.empty(0, np.int64)], [np.empty(0, np.int64)], [np.empty(0)]
    first = 0
    for block in blocks:
        entries, constants = block.matrix.tocoo(), np.flatnonzero(block.offset)
        pairs, pair = np.unique(block.owner[entries.row] * width + entries.col, return_inverse=True)
        largest = np.zeros(len(pairs))
        np.maximum.at(largest, pair, np.abs(entries.data))
        cones += [first + pairs // width, first + block.owner[constants]]
        columns += [pairs % width, np.full(len(constants), width)]
        values += [largest, np.abs(block.offset[constants])]
        first += len(block.lengths)
    return _Terms(np.concatenate(cones), np.concatenate(columns), np.log2(np.concatenate(values)))


class RowScale:
    """The magnitude of each row's own terms, against which its violation is measured.

    The constant and the integer terms are exact, so they count by their sum: the M in
    x ≤ M·(1 − y) buys x no slack at y = 1. A continuous variable counts as at least its `floor`.
    """

    def __init__(self, block: Block, is_integer: Bools, floors: Floats) -> None:
        self._block = block
        self._is_integer = is_integer
        self._magnitudes = abs(block.matrix)
        self._floor = row_maxima(block.matrix @ sparse.diags_array(floors * ~is_integer))
        self._steps = np.where(self._floor > 0, 0.0, STEPS * row_minima(block.matrix))
        if isinstance(block, PowerBlock):
            # A small exponent makes much of any slack in a side, so an exact side has none.
            self._steps[block.is_side] = 0.0
            self._floor[block.is_side & (self._floor == 0)] = 1e-200

    def sizes(self, x: Floats) -> Floats:
        block, whole = self._block, x * self._is_integer
        gross = self._magnitudes @ np.abs(whole) + np.abs(block.offset)
        least = np.maximum(np.minimum(gross, self._steps), ROUNDING * gross)
        exact = np.maximum(np.abs(block.matrix @ whole + block.offset), least)
        size = np.maximum(exact + self._magnitudes @ np.abs(x - whole), self._floor)
        if size.all():
            return size
        # A row with no size of its own takes the least in its cone.
        least = np.minimum.reduceat(np.where(size > 0, size, np.inf), block.starts)
        return np.where(size > 0, size, np.where(np.isfinite(least), least, 1.0)[block.owner])


def row_maxima(matrix: sparse.csr_array) -> Floats:
    """The largest magnitude in each row."""
    entries, maxima = matrix.tocoo(), np.zeros(matrix.shape[0])
    np.maximum.at(maxima, entries.row, np.abs(entries.data))
    return maxima


def row_minima(matrix: sparse.csr_array) -> Floats:
    """The least magnitude among each row's entries; 0 if it has none."""
    entries, minima = matrix.tocoo(), row_maxima(matrix)
    np.minimum.at(minima, entries.row, np.abs(entries.data))
    return minima
