"""Tables of costs by a flow and a head on a grid, and the two steps of dynamic programming on them.

The costs are whole numbers, so their sums are exact.
"""

from __future__ import annotations

import math
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bnc.kernels.arrays import Floats, Floats2, Ints, Ints2, MoreAxes
from bnc.kernels.jit import compiled
from bnc.water.methods.auto.model import Model, loss_at

Costs: TypeAlias = NDArray[np.int32]
Costs2: TypeAlias = Annotated[Costs, MoreAxes(1)]

NEVER = 1 << 29
"""The cost of a state that is ruled out. Three of them add up without overflow."""
TOO_DEAR = NEVER // 2
"""A sum from here on counts as `NEVER`."""

_LANES = 32
"""Loops over heads are rounded to so many, as the rest of a vectorised loop is slow."""


class NoStateLeft(Exception):
    """So no design costs as little as the cutoff."""


class Table(NamedTuple):
    """`costs[i, k]` is for the grid's flow `flow + i` and its cell of heads `head + k`."""

    flow: int
    head: int
    costs: Costs2

    @property
    def flows(self) -> range:
        return range(self.flow, self.flow + self.costs.shape[0])

    @property
    def heads(self) -> range:
        return range(self.head, self.head + self.costs.shape[1])

    def within(self, flows: range, heads: range) -> Table:
        flows, heads = common(flows, self.flows), common(heads, self.heads)
        rows = self.costs[flows.start - self.flow : flows.stop - self.flow]
        part = rows[:, heads.start - self.head : heads.stop - self.head]
        return Table(flows.start, heads.start, np.ascontiguousarray(part))

    def cropped(self) -> Table:
        """Without the rows and columns at its edges that are ruled out."""
        rows, columns = (np.flatnonzero(self.costs.min(axis) < TOO_DEAR) for axis in (1, 0))
        if not len(rows):
            raise NoStateLeft
        return self.within(
            self.flows[rows[0] : rows[-1] + 1], self.heads[columns[0] : columns[-1] + 1]
        )

    def mirrored(self) -> Table:
        """With the flows counted the other way."""
        return Table(-self.flows[-1], self.head, self.costs[::-1].copy())

    def refined(self) -> Table:
        """On a grid of half the steps.

        A flow between two of the old ones can be rounded to either, so it needs both.
        """
        costs = np.empty((2 * len(self.costs) - 1, self.costs.shape[1]), np.int32)
        below, above = self.costs[:-1], self.costs[1:]
        costs[::2] = self.costs
        costs[1::2] = np.where(np.maximum(below, above) < TOO_DEAR, (below + above) // 2, NEVER)
        return Table(2 * self.flow, 2 * self.head, costs.repeat(2, axis=1))


def common(*ranges: range) -> range:
    shared = range(max(each.start for each in ranges), min(each.stop for each in ranges))
    if not shared:
        raise NoStateLeft
    return shared


@compiled(inline=True)
def _span(row: Costs) -> tuple[int, int]:
    """The part that is not ruled out."""
    low, high = 0, len(row)
    while low < high and row[low] >= TOO_DEAR:
        low += 1
    while low < high and row[high - 1] >= TOO_DEAR:
        high -= 1
    return low, high


@compiled(entry=True)
def find_spans(costs: Costs2, spans: Ints2) -> None:
    for row in range(len(costs)):
        spans[row, 0], spans[row, 1] = _span(costs[row])


@compiled(entry=True)
def join(
    one: Costs2, other: Costs2, shift: int, out: Costs2, ones: Ints2, others: Ints2, wanted: Ints2
) -> int:
    """Lowers out[k] to the least one[i] + other[j] with i + j = k + shift, head by head.

    The last three arrays hold the spans of the tables' rows. Returns the sums that it took.
    """
    work = 0
    for k in range(len(out)):
        least = out[k]
        for i in range(max(0, k + shift - len(other) + 1), min(len(one), k + shift + 1)):
            j = k + shift - i
            low = max(ones[i, 0], others[j, 0], wanted[k, 0])
            high = min(ones[i, 1], others[j, 1], wanted[k, 1])
            if low < high:
                low, high = low & -_LANES, min((high + _LANES - 1) & -_LANES, len(least))
                first, second, work = one[i], other[j], work + high - low
                for head in range(np.uint64(low), np.uint64(high)):
                    least[head] = min(least[head], np.int32(first[head] + second[head]))
        work += len(one)
    return work


@compiled(entry=True)
def find_falls(
    model: Model,
    options: Ints,
    ranges: Floats2,
    flows: Floats,
    slack: float,
    cell: float,
    falls: Ints2,
) -> None:
    """By how many cells the head can fall along a pipe, when its flow is within `slack` of each.

    Columns 2k and 2k + 1 get the least and the most under option k, or 1 and 0 if it is closed.
    A negative `cell` counts against the pipe's direction.
    """
    for row in range(len(flows)):
        for k in range(len(options)):
            option, error = options[k], model.error[options[k]]
            low, high = max(flows[row] - slack, ranges[k, 0]), min(flows[row] + slack, ranges[k, 1])
            least, most = 1, 0
            if low <= high:
                one = min(max((loss_at(model, option, low) - error) / cell, -1e15), 1e15)
                other = min(max((loss_at(model, option, high) + error) / cell, -1e15), 1e15)
                least, most = math.floor(min(one, other)), math.ceil(max(one, other))
            falls[row, 2 * k], falls[row, 2 * k + 1] = least, most


@compiled(entry=True)
def cross(
    before: Costs2, falls: Ints2, prices: Costs, shift: int, out: Costs2, toll: Costs, runs: Costs2
) -> tuple[int, int, int]:
    """Sets out[i, n] to toll[n] + the least prices[k] + before[i, n + shift + fall].

    The fall is one of option k's in row i. `out` and `runs` come filled with NEVER, and `runs` is
    left so. Meanwhile runs[level, margin + n] is the least of 2^level costs from head n on.
    Returns the span of the columns of `out` that are not ruled out, and the work.
    """
    width, margin = out.shape[1], before.shape[1] + out.shape[1]
    first, last, work = width, 0, 0
    for row in range(len(before)):
        low, high = _span(before[row])
        if low == high:
            continue
        least, source, target = out[row], before[row], runs[0, margin:]
        for n in range(np.uint64(low), np.uint64(high)):
            target[n] = source[n]
        built, left, right = 0, width, 0
        for k in range(len(prices)):
            near = max(falls[row, 2 * k] + shift, low - width + 1)
            far = min(falls[row, 2 * k + 1] + shift, high - 1)
            if near > far:
                continue
            level = 0
            while 2 << level <= far - near + 1:
                level += 1
            while built < level:
                begin = margin + low - (2 << built) + 1
                one, other = runs[built, begin:], runs[built, begin + (1 << built) :]
                target, built = runs[built + 1, begin:], built + 1
                for n in range(np.uint64(margin + high - begin)):
                    target[n] = min(one[n], other[n])
            # Two runs cover the window.
            begin, end, price = max(0, low - far), min(width, high - near), prices[k]
            one = runs[level, margin + begin + near :]
            other = runs[level, margin + begin + far + 1 - (1 << level) :]
            target, left, right = least[begin:], min(left, begin), max(right, end)
            for n in range(np.uint64(end - begin)):
                target[n] = min(target[n], np.int32(min(one[n], other[n]) + price))
            work += end - begin
        for level in range(built + 1):
            target = runs[level, margin + low + 1 - (1 << level) : margin + high]
            for n in range(np.uint64(len(target))):
                target[n] = NEVER
        for n in range(np.uint64(left), np.uint64(max(left, right))):
            total = np.int32(least[n] + toll[n])
            least[n] = total if total < TOO_DEAR else np.int32(NEVER)
        work += 2 * (built + 1) * (high - low) + 4 * width
        low, high = _span(least[left:right])
        if low < high:
            first, last = min(first, left + low), max(last, left + high)
    return first, last, work
