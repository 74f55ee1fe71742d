"""Tables of costs by a flow and a head on a grid, and the steps of dynamic programming on them.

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
        flow, head = max(flows.start, self.flow), max(heads.start, self.head)
        rows = self.costs[flow - self.flow : max(flows.stop - self.flow, 0)]
        part = rows[:, head - self.head : max(heads.stop - self.head, 0)]
        if not part.size:
            raise NoStateLeft
        return Table(flow, head, np.ascontiguousarray(part))

    def least(self) -> tuple[Costs, Costs]:
        """At each flow, and at each head."""
        by_flow, by_head = (np.empty(count, np.int32) for count in self.costs.shape)
        by_head[:] = NEVER
        find_least(self.costs, by_flow, by_head)
        return by_flow, by_head

    def cropped(self, least: tuple[Costs, Costs] | None = None) -> Table:
        """Without the rows and columns at its edges that are ruled out."""
        rows, columns = ((each < TOO_DEAR).nonzero()[0] for each in least or self.least())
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
    low, high = np.int32(len(row)), np.int32(0)
    for n in range(np.uint64(len(row))):
        is_left = row[n] < TOO_DEAR
        low = min(low, np.int32(n) if is_left else np.int32(NEVER))
        high = max(high, np.int32(n + np.uint64(1)) if is_left else np.int32(0))
    return int(np.int64(min(low, high))), int(np.int64(high))


@compiled(entry=True)
def find_least(costs: Costs2, by_flow: Costs, by_head: Costs) -> None:
    """Of each row and each column. `by_head` comes filled with NEVER."""
    for row in range(len(costs)):
        least, source = np.int32(NEVER), costs[row]
        for n in range(np.uint64(len(source))):
            least, by_head[n] = min(least, source[n]), min(by_head[n], source[n])
        by_flow[row] = least


@compiled(entry=True)
def share_out(totals: Costs2, least: int, parts: int, message: Costs2) -> None:
    """Leaves in `totals` a part of their excess over the least, less the message.

    Where they are ruled out, so is the message.
    """
    factor = np.uint64((1 << 31) // parts)
    for row in range(len(totals)):
        target, own = totals[row], message[row]
        for n in range(np.uint64(len(target))):
            part = np.uint64(np.uint32(target[n] - least)) * factor >> np.uint64(31)
            is_left = target[n] < TOO_DEAR
            target[n] = np.int32(np.int32(part) - own[n]) if is_left else np.int32(NEVER)
            own[n] = own[n] if is_left else np.int32(NEVER)


@compiled(entry=True)
def turn_back(costs: Costs2, column: int, old: Costs2, out: Costs2) -> None:
    """Copies the rows in reverse, from this column on. What `old` rules out stays so."""
    for row in range(len(out)):
        source, mask, target = costs[len(out) - 1 - row, column:], old[row], out[row]
        for n in range(np.uint64(len(target))):
            target[n] = source[n] if mask[n] < TOO_DEAR else np.int32(NEVER)


@compiled(entry=True)
def lower_by(costs: Costs, least: int, most: int) -> bool:
    """Takes `least` off those that are not ruled out, and caps them. Returns whether one was."""
    dearest = np.int32(0)
    for n in range(np.uint64(len(costs))):
        cost = np.int32(costs[n] - least) if costs[n] < TOO_DEAR else np.int32(-1)
        dearest = max(dearest, cost)
        costs[n] = min(cost, np.int32(most)) if cost >= 0 else np.int32(NEVER)
    return bool(dearest > most)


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
        built, left, right, nearest, farthest, paid = 0, width, 0, 1, 0, 0
        for k in range(len(prices)):
            near = max(falls[row, 2 * k] + shift, low - width + 1)
            far = min(falls[row, 2 * k + 1] + shift, high - 1)
            if near > far or (nearest <= near and far <= farthest and paid <= prices[k]):
                continue
            nearest, farthest, paid = near, far, prices[k]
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
