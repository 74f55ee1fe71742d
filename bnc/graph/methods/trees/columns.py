"""Branches as columns of the partitioning LP: their layout, their cost, and their repeats.

A column lists a branch's vertices from its top down, each after its parent. It has three rows,
padded with `END`: the vertex, its parent (for the top, the root or n if it is special), and the
parent's place in the column.
"""

from __future__ import annotations

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bnc.graph.methods.trees.region import Caps
from bnc.kernels.arrays import Floats, Floats2, Ints, MoreAxes
from bnc.kernels.jit import compiled

Column: TypeAlias = Annotated[NDArray[np.int16], MoreAxes(1)]
"""By [row, place]."""
Columns: TypeAlias = Annotated[Column, MoreAxes(1)]

VERTEX, PARENT, ABOVE = 0, 1, 2
END = -1
MASK_BITS = 63


class Watch(NamedTuple):
    """Which repeats of a vertex pricing must avoid. Both arrays are by vertex."""

    bits: Ints
    """A watched vertex's bit in masks, else 0."""
    reports: Ints
    """The mask of those that a subtree with this top reports to its parent, if it holds them."""

    @classmethod
    def nothing(cls, vertices: int) -> Watch:
        return cls(np.zeros(vertices, np.int64), np.zeros(vertices, np.int64))

    @classmethod
    def everything(cls, vertices: int) -> Watch:
        """For heuristic use only: vertices may share a bit, which hides some branches."""
        return cls(1 << np.arange(vertices) % MASK_BITS, np.full(vertices, -1))

    def widened(self, columns: Columns) -> Watch | None:
        """A watch that also bars these columns' repeats, or None if that adds nothing."""
        bits, reports = self.bits.copy(), self.reports.copy()
        for vertices, _, above in columns.tolist():
            places: dict[int, int] = {}
            for one, vertex in enumerate(vertices):
                if vertex == END:
                    break
                other = places.setdefault(vertex, one)
                if other != one and not bits[vertex] and np.count_nonzero(bits) < MASK_BITS:
                    bits[vertex] = 1 << int(np.count_nonzero(bits))
                # Both copies must be reported up to where their paths meet.
                while one != other:
                    one, other = max(one, other), min(one, other)
                    reports[vertices[one]] |= bits[vertex]
                    one = above[one]
        return None if (reports == self.reports).all() else Watch(bits, reports)


def no_columns(vertices: int) -> Columns:
    return np.empty((0, 3, vertices), np.int16)


class Packed(NamedTuple):
    """Columns without their padding, as open nodes keep them and workers get them."""

    sizes: NDArray[np.int16]
    entries: NDArray[np.int16]
    """By place of every column, and row."""

    @classmethod
    def of(cls, columns: Columns) -> Packed:
        is_used = columns[:, VERTEX] != END
        return cls(is_used.sum(axis=1, dtype=np.int16), columns.transpose(0, 2, 1)[is_used])

    def padded(self, vertices: int) -> Columns:
        columns = np.full((len(self.sizes), 3, vertices), END, np.int16)
        columns.transpose(0, 2, 1)[np.arange(vertices) < self.sizes[:, None]] = self.entries
        return columns


@compiled
def branch_cost(caps: Caps, top: int, special: bool, mass: float) -> float:
    """A branch's load times the region's least excess; infinite if the region bars the branch.

    No special branch of the region costs less than −1. Lighter ones stand in for it, at a cost
    that is no lower than their true one and keeps the slope that pricing relies on.
    """
    cap, low = caps.tops[1 if special else 0, top], caps.low
    if mass > cap:
        return np.inf
    if low == 0:
        return 0.0
    strain = caps.strains[top, len(caps.inner) if special else caps.root]
    room = 1 / mass - strain
    if not special or room < -low:
        return low / room
    return -1 - low * ((1 / (strain - low) if (strain - low) * cap > 1 else cap) - mass)


@compiled(entry=True, allocates=True)
def weigh(columns: Columns, caps: Caps, watch: Watch, masses: Floats2, costs: Floats) -> None:
    """Fills in masses by [column, place], and costs: infinite if the caps or the watch object."""
    n = len(caps.inner)
    masks = np.empty(n, np.int64)
    for k in range(len(columns)):
        size = 0
        while columns[k, VERTEX, size] != END:
            masses[k, size], masks[size] = 1.0, watch.bits[columns[k, VERTEX, size]]
            size += 1
        costs[k] = np.inf
        for place in range(size - 1, 0, -1):
            vertex, above = columns[k, VERTEX, place], columns[k, ABOVE, place]
            room = 1 / masses[k, place] - caps.strains[vertex, columns[k, PARENT, place]]
            mask = masks[place] & watch.reports[vertex]
            if room <= 0 or mask & masks[above]:
                break
            masses[k, above] += 1 / room
            masks[above] |= mask
        else:
            top = np.int64(columns[k, VERTEX, 0])
            costs[k] = branch_cost(caps, top, columns[k, PARENT, 0] == n, masses[k, 0])
