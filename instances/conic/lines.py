"""What the SDPA and CBF readers share."""

from __future__ import annotations

from array import array

import numpy as np
from scipy import sparse

from bnc.instances.limits import most_declared
from bnc.instances.source import Source
from bnc.kernels.arrays import Floats

CONSTANT = -1


def check_declared(source: Source, line: int | None, count: int, what: str) -> None:
    if count > (most := most_declared(source.text)):
        cause = f"{count:,} {what} are more than the {most:,} that a file of this size may declare"
        raise source.error(line, cause)


def triangle_length(order: int) -> int:
    return order * (order + 1) // 2


def triangle_place(i: int, j: int) -> int:
    """Of entry (i, j) or its mirror image, counted from 0, in the lower triangle row by row."""
    return triangle_length(max(i, j)) + min(i, j)


class Entries:
    """The terms of matrix · x + offset, each with the line that gave it."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._rows, self._columns, self._lines = array("q"), array("q"), array("q")
        self._values = array("d")

    def add(self, line: int, row: int, column: int, value: float) -> None:
        self._rows.append(row)
        self._columns.append(column)
        self._lines.append(line)
        self._values.append(value)

    def build(self, height: int, width: int) -> tuple[sparse.csr_array, Floats]:
        rows, columns, values = (
            np.array(self._rows),
            np.array(self._columns),
            np.array(self._values),
        )
        places = rows * (width + 1) + columns + 1
        order = np.argsort(places, kind="stable")
        repeats = np.flatnonzero(np.diff(places[order]) == 0)
        if len(repeats):
            first, again = (self._lines[order[repeats[0] + k]] for k in (0, 1))
            raise self.source.error(again, f"this position was already given on line {first}")
        offset, terms = np.zeros(height), columns != CONSTANT
        offset[rows[~terms]] = values[~terms]
        matrix = sparse.csr_array(
            (values[terms], (rows[terms], columns[terms])), shape=(height, width)
        )
        return matrix, offset
