"""Keeps SCIP from reading small numbers as zero and large ones as infinite.

Either would cut off designs. Every row here is implied by the one that it replaces.
"""

from __future__ import annotations

import math

import numpy as np

from bnc.core.plugins import Row
from bnc.kernels.arrays import Floats

SMALLEST_COEFFICIENT = 1e-8
"""Well above the 1e-9 at which SCIP drops a coefficient."""
LARGEST_NUMBER = 1e18
"""Well below the 1e20 that SCIP takes for infinity."""
WIDEST_RATIO = 1e13
"""A row is scaled up for a coefficient this far below its largest only as a last resort."""
HOPELESS_RATIO = 1e16
"""Past this it is not scaled up at all: no LP could keep the term."""


def conditioned(row: Row, lower: Floats, upper: Floats) -> Row:
    return without_tiny_terms(without_huge_numbers(row), lower, upper)


def without_huge_numbers(row: Row) -> Row:
    """The row, scaled down until SCIP takes none of its numbers for infinite."""
    # A side that is huge in the other direction only drops out, which relaxes the row.
    largest = max(np.abs(row.coefficients).max(initial=0.0), row.lower, -row.upper)
    if not LARGEST_NUMBER < largest < math.inf:
        return row
    factor = 2.0 ** math.floor(math.log2(LARGEST_NUMBER / largest))
    sides = factor * row.lower, factor * row.upper
    return Row(row.variables, factor * row.coefficients, *sides, local=row.local)


def without_tiny_terms(row: Row, lower: Floats, upper: Floats) -> Row:
    """A row that this one implies within the variables' bounds, and that SCIP reads in full.

    A tiny term moves into the sides at its extremes. If it has none, the row is scaled up. If it
    is too small for that, a·x ≤ a·e + a'·(x − e) gives it a larger coefficient a', where e is the
    variable's one finite bound. Failing all that, the side that it could help to meet is dropped.
    """
    sizes = np.abs(row.coefficients)
    if sizes.min(initial=np.inf) >= SMALLEST_COEFFICIENT:
        return row
    tiny = np.flatnonzero((sizes < SMALLEST_COEFFICIENT) & (sizes > 0))
    slopes, low, high = (
        row.coefficients[tiny],
        lower[row.variables[tiny]],
        upper[row.variables[tiny]],
    )
    least, most = np.sort(slopes * [low, high], axis=0)
    moved = (np.isfinite(most) | np.isinf(row.lower)) & (np.isfinite(least) | np.isinf(row.upper))
    coefficients, shift = row.coefficients.copy(), 0.0
    if not moved.all():
        ends = np.where(np.isfinite(low), low, high)
        is_one_sided = math.isinf(row.lower) or math.isinf(row.upper)
        raised = (
            ~moved & (sizes[tiny] * WIDEST_RATIO < sizes.max()) & np.isfinite(ends) & is_one_sided
        )
        steeper = np.sign(slopes[raised]) * min(1e-10 * sizes.max(), SMALLEST_COEFFICIENT)
        coefficients[tiny[raised]] = steeper
        shift = float((steeper - slopes[raised]) @ ends[raised])
        side = max(row.lower, -row.upper, 0.0)
        room = max(sizes.max() / HOPELESS_RATIO, side * SMALLEST_COEFFICIENT / LARGEST_NUMBER)
        moved |= np.abs(coefficients[tiny]) < room
    kept = sizes > 0
    kept[tiny[moved]] = False
    factor = max(SMALLEST_COEFFICIENT / np.abs(coefficients[kept]).min(initial=np.inf), 1.0)
    return Row(
        row.variables[kept],
        factor * coefficients[kept],
        factor * (row.lower + shift - most[moved].sum()) if np.isfinite(row.lower) else row.lower,
        factor * (row.upper + shift - least[moved].sum()) if np.isfinite(row.upper) else row.upper,
        local=row.local,
    )
