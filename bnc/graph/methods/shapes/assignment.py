"""The compiled assignment problem, by shortest augmenting paths."""

from __future__ import annotations

from bnc.kernels.arrays import Floats2, Ints2
from bnc.kernels.jit import compiled

ROW_PRICES, COLUMN_PRICES, _DISTANCES = range(3)
"""The rows of `reals`."""
OWNERS, _PREVIOUS = range(2)
"""The rows of `wholes`. A column's owner is the row assigned to it."""


@compiled(fastmath=True)
def assign(values: Floats2, count: int, reals: Floats2, wholes: Ints2) -> None:
    """Maximises over the leading block. A row's and a column's prices sum to about their value
    where they are assigned, and elsewhere to no less.
    """
    rows, columns, distances = reals[ROW_PRICES], reals[COLUMN_PRICES], reals[_DISTANCES]
    owners, previous = wholes[OWNERS], wholes[_PREVIOUS]
    for j in range(count):
        columns[j], owners[j] = 0.0, -1
    for first in range(count):
        rows[first], owners[count], column, reached = 0.0, first, count, 0
        for j in range(count):
            distances[j] = 1e30
        while owners[column] >= 0:
            row, least, nearest = owners[column], 1e31, 0
            reached |= 1 << column
            for j in range(count):
                if not reached >> j & 1:
                    slack = rows[row] + columns[j] - values[row, j]
                    if slack < distances[j]:
                        distances[j], previous[j] = slack, column
                    if distances[j] < least:
                        least, nearest = distances[j], j
            rows[first] -= least
            for j in range(count):
                if reached >> j & 1:
                    rows[owners[j]] -= least
                    columns[j] += least
                else:
                    distances[j] -= least
            column = nearest
        while column != count:
            owners[column] = owners[previous[column]]
            column = previous[column]
