"""What a row's violation is measured against."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from bnc.conic.problem.cones import Block
from bnc.kernels.arrays import Bools, Floats

ROUNDING = 1e-8
"""The share of the exact terms that counts even where they cancel: it covers their round-off."""
STEPS = 1e3
"""A row of integers alone is no larger than so many of its smallest steps."""


class Yardstick:
    """The magnitude of each row's own terms.

    The constant and the integer terms are exact, so they count by their sum: the M in
    x ≤ M·(1 − y) buys x no slack at y = 1. A continuous variable counts as at least its `floor`.
    """

    def __init__(self, block: Block, is_integer: Bools, floors: Floats) -> None:
        self._block = block
        self._is_integer = is_integer
        self._magnitudes = abs(block.matrix)
        self._floor = row_maxima(block.matrix @ sparse.diags_array(floors * ~is_integer))
        self._steps = np.where(self._floor > 0, 0.0, STEPS * row_minima(block.matrix))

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
