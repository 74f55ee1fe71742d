"""Linear rows in which integer variables have large coefficients, such as x ≤ M·z."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from bnc.core.master import LARGEST_SCALED
from bnc.core.plugins import CutFamily, Point, Row
from bnc.kernels.arrays import Bools, Floats
from bnc.kernels.roundoff import EPSILON

VIOLATED = 1e-6


def has_big_m(row: Row) -> bool:
    """In a scaled program only integer variables have such coefficients."""
    return math.isinf(row.upper) and np.abs(row.coefficients).max(initial=0.0) > LARGEST_SCALED


def tightened(row: Row, lower: Floats, upper: Floats, is_integer: Bools) -> Row:
    """The ≥ row, with no integer's coefficient above both 1 and the most that it can fall short.

    With that variable at its worst end the row is as before, and one step away it always holds.
    """
    slopes = row.coefficients
    ends = np.where(slopes > 0, lower[row.variables], upper[row.variables])
    if not np.isfinite(ends).all():
        return row
    terms = slopes * ends
    largest = max(-_difference(-row.lower, -terms), 1.0)
    large = is_integer[row.variables] & (np.abs(slopes) > largest)
    smaller = np.where(large, np.copysign(largest, slopes), slopes)
    side = _difference(row.lower, np.append(terms[large], -(smaller * ends)[large]))
    return Row(row.variables, smaller, side)


class BigMCuts(CutFamily):
    """a·x ≥ b − max M·z over a node's bounds, for a row a·x + M·z ≥ b.

    The LP holds such a row scaled down, and so hardly sees a·x. This cut is the row at full scale
    wherever z is fixed.
    """

    name = "big-m"

    def __init__(self, rows: Sequence[Row], width: int) -> None:
        self.rows = rows
        ends = np.cumsum([0, *(len(row.variables) for row in rows)])
        slopes = np.concatenate([row.coefficients for row in rows])
        variables = np.concatenate([row.variables for row in rows])
        self.matrix = sparse.csr_array((slopes, variables, ends), shape=(len(rows), width))
        self.sides = np.array([row.lower for row in rows])

    def separate(self, point: Point) -> Iterator[Row]:
        if point.bounds is None:
            return
        for place in np.flatnonzero(self.matrix @ point.values < self.sides - VIOLATED).tolist():
            row = self.rows[place]
            large = np.abs(row.coefficients) > LARGEST_SCALED
            most = (row.coefficients[large] * point.bounds(row.variables[large])).max(axis=0)
            side = _difference(row.lower, most)
            cut = Row(row.variables[~large], row.coefficients[~large], side, local=True)
            if cut.violation(point.values) > VIOLATED:
                yield cut


def _difference(side: float, products: Floats) -> float:
    """The side less their sum, rounded down by as much as they may have been rounded."""
    return math.fsum([side, *-products]) - EPSILON * float(np.abs(products).sum())
