"""Keeps SCIP from mistaking small numbers for zero, which would cut off designs."""

from __future__ import annotations

import numpy as np

from bnc.problems.base import Floats
from bnc.problems.plugins import Row

SMALLEST_COEFFICIENT = 1e-8
"""Well above the 1e-9 at which SCIP drops a coefficient."""
NOISE = 1e-13
"""Below this share of a row's largest, a coefficient is what rounding left of a zero."""


def without_tiny_terms(row: Row, lower: Floats, upper: Floats) -> Row:
    """A row that this one implies within the variables' bounds, and that SCIP reads in full.

    A tiny term moves into the sides at its extremes. If it has none, the row is scaled up.
    """
    sizes = np.abs(row.coefficients)
    if sizes.min(initial=np.inf) >= SMALLEST_COEFFICIENT:
        return row
    tiny = np.flatnonzero((sizes < SMALLEST_COEFFICIENT) & (sizes > 0))
    variables = row.variables[tiny]
    least, most = np.sort(row.coefficients[tiny] * [lower[variables], upper[variables]], axis=0)
    moved = (np.isfinite(most) | np.isinf(row.lower)) & (np.isfinite(least) | np.isinf(row.upper))
    kept = sizes > NOISE * sizes.max()
    kept[sizes >= SMALLEST_COEFFICIENT], kept[tiny[moved]] = True, False
    factor = max(SMALLEST_COEFFICIENT / sizes[kept].min(initial=np.inf), 1.0)
    return Row(
        row.variables[kept],
        factor * row.coefficients[kept],
        factor * (row.lower - most[moved].sum()) if np.isfinite(row.lower) else row.lower,
        factor * (row.upper - least[moved].sum()) if np.isfinite(row.upper) else row.upper,
        local=row.local,
    )
