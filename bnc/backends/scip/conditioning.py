"""Keeps SCIP from reading small numbers as zero and large ones as infinite.

Either would cut off designs. So would scaling a row far up to keep a tiny term: the LP accepts a
multiplier of the wrong sign up to 1e-7, and overstates its value by that times the row's slack.
Every row here is implied by the one that it replaces, the variables' bounds and earlier rows.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np

from bnc.core.master import LARGEST_SCALED
from bnc.core.plugins import Row
from bnc.kernels.arrays import Bools, Floats, Ints

SMALLEST_COEFFICIENT = 1e-8
"""Well above the 1e-9 at which SCIP drops a coefficient."""
LARGEST_NUMBER = 1e18
"""Well below the 1e20 that SCIP takes for infinity."""
SIDE_ROUNDING = 2e-9
"""SCIP may move a side by 1e-9, which is much to the small terms of a row that was scaled down."""
LEAST_SHARE = 1e-6
"""A row in which a term has a smaller share would swamp the row that it pads."""
MARGINS = (4.0, 15.0, 50.0, 170.0)
"""A term is padded to so many times the least. Terms that cancel or come in get the next."""


class Conditioner:
    """Rewrites the rows of one master. A tiny term leaves in the first of these ways that applies:

    1. It moves into the sides, at its extremes within the variable's bounds.
    2. The row is scaled up, within `LARGEST_SCALED`.
    3. The row r ≥ 0 is padded to r + δ·s ≥ 0, with a δ just large enough to make the term visible.
       Here s ≥ 0 is the variable's one finite bound, or else an earlier row that holds it.
    4. The side that the term could help to meet is dropped.
    """

    def __init__(self, lower: Floats, upper: Floats) -> None:
        self._lower, self._upper = lower, upper
        is_free = np.isinf(lower) & np.isinf(upper)
        self._has_free = bool(is_free.any())
        self._padding: dict[int, Row] = {}
        """By free variable, the row in which its term has the greatest share."""
        self._shares = np.where(is_free, LEAST_SHARE, np.inf)

    def rows(self, row: Row) -> list[Row]:
        """Rows that SCIP reads in full: as a rule one, and at most one for each side."""
        if (whole := self._unpadded(row)) is not None:
            return [whole]
        padded = (self._padded(side) for side in _sides(without_huge_numbers(row)))
        return [side for side in padded if side is not None]

    def first_rows(self, rows: Iterable[Row]) -> Iterator[Row]:
        """Likewise. Those that need padding come last, so that any of the others can supply it."""
        waiting = []
        for row in rows:
            if (whole := self._unpadded(row)) is None:
                waiting.append(row)
            else:
                yield whole
        for row in waiting:
            yield from self.rows(row)

    def _unpadded(self, row: Row) -> Row | None:
        """The row by the first two ways alone, if they suffice."""
        row = without_tiny_terms(without_huge_numbers(row), self._lower, self._upper)
        if _is_tiny(row).any():
            return None
        if self._has_free and not row.local:
            self._remember(row)
        return row

    def _padded(self, row: Row) -> Row | None:
        """For a row with only a lower side."""
        row, free = self._padded_by_bounds(row)
        for margin in MARGINS:
            if not len(free) or (self._shares[free] <= LEAST_SHARE).any():
                break
            row, free = self._padded_by_bounds(self._padded_by_rows(row, free, margin))
        return None if len(free) else row

    def _padded_by_bounds(self, row: Row) -> tuple[Row, Ints]:
        """a·x ≤ a·e + a'·(x − e), for a larger a' and x's bound e. And the variables with none."""
        row = without_tiny_terms(row, self._lower, self._upper)
        tiny = np.flatnonzero(_is_tiny(row))
        variables, slopes = row.variables[tiny], row.coefficients[tiny]
        ends = np.where(slopes > 0, self._lower[variables], self._upper[variables])
        has_end = np.isfinite(ends)
        steeper = np.copysign(SMALLEST_COEFFICIENT, slopes[has_end])
        coefficients = row.coefficients.copy()
        coefficients[tiny[has_end]] = steeper
        lower = row.lower + float((steeper - slopes[has_end]) @ ends[has_end])
        return Row(row.variables, coefficients, lower, local=row.local), variables[~has_end]

    def _padded_by_rows(self, row: Row, free: Ints, margin: float) -> Row:
        weights: dict[Row, float] = {}
        for variable, share in zip(free.tolist(), self._shares[free].tolist(), strict=True):
            other = self._padding[variable]
            weights[other] = max(weights.get(other, 0.0), margin * SMALLEST_COEFFICIENT / share)
        weights[row] = 1.0
        variables, places = np.unique(
            np.concatenate([part.variables for part in weights]), return_inverse=True
        )
        terms = np.concatenate([weight * part.coefficients for part, weight in weights.items()])
        lower = sum(weight * part.lower for part, weight in weights.items())
        return Row(variables, np.bincount(places, terms), lower, local=row.local)

    def _remember(self, row: Row) -> None:
        """Padding costs δ times the slack of s, which is about the sum of its numbers."""
        sizes = np.abs(row.coefficients)
        total = sizes.sum() + abs(row.lower if math.isfinite(row.lower) else row.upper)
        if 0 < total < math.inf and (better := sizes > total * self._shares[row.variables]).any():
            unit = _times(_sides(row)[0], 1 / total)
            self._shares[row.variables[better]] = sizes[better] / total
            self._padding.update(dict.fromkeys(row.variables[better].tolist(), unit))


def without_tiny_terms(row: Row, lower: Floats, upper: Floats) -> Row:
    """The row by `Conditioner`'s first two ways alone. A term that needs padding is still tiny."""
    sizes = np.abs(row.coefficients)
    if sizes.min(initial=np.inf) >= SMALLEST_COEFFICIENT:
        return row
    tiny = np.flatnonzero((sizes < SMALLEST_COEFFICIENT) & (sizes > 0))
    ends = [lower[row.variables[tiny]], upper[row.variables[tiny]]]
    least, most = np.sort(row.coefficients[tiny] * ends, axis=0)
    moved = (np.isfinite(most) | np.isinf(row.lower)) & (np.isfinite(least) | np.isinf(row.upper))
    kept = sizes > 0
    kept[tiny[moved]] = False
    row = Row(
        row.variables[kept],
        row.coefficients[kept],
        row.lower - most[moved].sum() if np.isfinite(row.lower) else row.lower,
        row.upper - least[moved].sum() if np.isfinite(row.upper) else row.upper,
        local=row.local,
    )
    if moved.all():
        return row
    room = max(sizes.max() / LARGEST_SCALED, max(row.lower, -row.upper) / LARGEST_NUMBER)
    return _times(row, 1 / min(max(sizes[kept].min() / SMALLEST_COEFFICIENT, room), 1.0))


def _is_tiny(row: Row) -> Bools:
    """A term that was scaled up to the limit may miss it by rounding."""
    return np.abs(row.coefficients) < 0.999 * SMALLEST_COEFFICIENT


def _sides(row: Row) -> list[Row]:
    """Each finite side, as a row with only a lower one."""
    return [
        Row(row.variables, sign * row.coefficients, sign * side, local=row.local)
        for sign, side in ((1.0, row.lower), (-1.0, row.upper))
        if math.isfinite(side)
    ]


def scaled_down(row: Row) -> Row:
    """With no coefficient above `LARGEST_SCALED`. An equation is left as it is."""
    # A row that was scaled up to the limit may pass it by rounding.
    excess = 0.999 * np.abs(row.coefficients).max(initial=0.0) / LARGEST_SCALED
    if excess <= 1 or row.lower == row.upper:
        return row
    row = _times(row, 2.0 ** -math.ceil(math.log2(excess)))
    row.lower -= SIDE_ROUNDING
    row.upper += SIDE_ROUNDING
    return row


def without_huge_numbers(row: Row) -> Row:
    """The row, scaled down until SCIP takes none of its numbers for infinite."""
    # A side that is huge in the other direction only drops out, which relaxes the row.
    largest = max(np.abs(row.coefficients).max(initial=0.0), row.lower, -row.upper)
    if not LARGEST_NUMBER < largest < math.inf:
        return row
    return _times(row, 2.0 ** math.floor(math.log2(LARGEST_NUMBER / largest)))


def _times(row: Row, factor: float) -> Row:
    sides = factor * row.lower, factor * row.upper
    return Row(row.variables, factor * row.coefficients, *sides, local=row.local)
