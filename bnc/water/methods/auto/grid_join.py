"""Joins the tables of two pipes at a fork: a convolution under min and +, head by head.

Most of its sums are far too dear to matter. So it goes by tiles of flows and heads, and passes over
two tiles if even their least costs are too dear.
"""

from __future__ import annotations

import numpy as np

from bnc.kernels.jit import compiled
from bnc.water.methods.auto.grid_tables import NEVER, TOO_DEAR, Costs, Costs2

ROWS, LANES = 8, 16
"""A tile's flows and heads."""
GROUP = 8
"""So many tiles are first tested at once. A power of 2."""
_MOST_TILT = TOO_DEAR // 16


def scratch_for(rows: int, heads: int) -> int:
    """The cells that `join` needs for so many heads, if the first and third tables have `rows`."""
    return (3 * rows + 20 * ROWS) * (heads + 2 * LANES)


@compiled(entry=True)
def join(
    one: Costs2,
    other: Costs2,
    third: Costs2,
    total: int,
    room: int,
    begin: int,
    end: int,
    out: Costs2,
    scratch: Costs,
) -> int:
    """Sets out[k] to the least one[i] + other[j] with i + j + k = total, in these columns.

    It gets NEVER where that and third[k] add up to more than `room`. No cost may be negative.
    Returns the work, in sums.
    """
    # An odd number of tiles to a row spreads a column of them over the cache.
    stride = LANES * ((end - begin + LANES - 1) // LANES | 1)
    ones, outs = (len(one) + ROWS - 1) // ROWS, (len(out) + ROWS - 1) // ROWS
    first, last = max((total - len(other) + 1) // ROWS - 1, 0), min(total // ROWS, ones + outs - 2)
    others, tile = max(last - first + 1, 0), ROWS * stride
    at_other, at_out = ones * tile, (ones + others + 1) * tile
    one_lows = at_out + outs * tile
    other_lows, size = one_lows + ones * stride, (ones + others + 1) * stride

    # Row m of the second copy is other[total − m], so a sum takes rows i and i + k. Costs rise
    # along the flows at about one rate, and without it a tile's least cost says more.
    tilt = _slope(one, begin, end, _MOST_TILT // (ROWS * (ones + outs + 1)))
    for n in range(np.uint64(one_lows + size)):
        scratch[n] = NEVER
    for i in range(len(one)):
        lows = scratch[one_lows + i // ROWS * stride :]
        _copy(one[i, begin:end], -tilt * i, scratch[i * stride :], lows)
    for m in range(max(total - len(other) + 1, 0), min(total + 1, ROWS * (first + others + 1))):
        row = m - ROWS * first
        lows = scratch[other_lows + row // ROWS * stride :]
        _copy(other[total - m, begin:end], tilt * m, scratch[at_other + row * stride :], lows)
    _widen(scratch[other_lows : one_lows + size], stride)
    lows, of_groups, reach = scratch[one_lows:], scratch[one_lows + size : one_lows + 2 * size], 1
    for n in range(np.uint64(size)):
        of_groups[n] = lows[n]
    while reach < GROUP:
        _widen(of_groups, reach * stride)
        reach *= 2
    target = scratch[at_out:]
    for n in range(np.uint64(outs * tile)):
        target[n] = -NEVER
    for k in range(len(out)):
        source, target, bar = (
            third[k, begin:end],
            scratch[at_out + k * stride :],
            room + 1 + tilt * k,
        )
        for n in range(np.uint64(end - begin)):
            target[n] = np.int32(bar - source[n]) if source[n] <= room else np.int32(-NEVER)

    work = 0
    for lane in range(0, end - begin, LANES):
        for k in range(outs):
            low, high = max(first - k, 0), min(last - k + 1, ones)
            work += _lower_tile(
                scratch[at_out + k * tile + lane :],
                scratch[low * tile + lane :],
                scratch[at_other + (low + k - first) * tile + lane :],
                scratch[one_lows + low * stride + lane :],
                scratch[other_lows + (low + k - first) * stride + lane :],
                high - low,
                stride,
                size,
            )

    for k in range(len(out)):
        source, target, least = (
            third[k, begin:end],
            out[k, begin:end],
            scratch[at_out + k * stride :],
        )
        for n in range(np.uint64(end - begin)):
            cost = np.int32(least[n] - tilt * k)
            is_left = (source[n] <= room) & (np.int32(cost + source[n]) <= room)
            target[n] = cost if is_left else np.int32(NEVER)
    return work * ROWS * ROWS * LANES


@compiled
def _slope(costs: Costs2, begin: int, end: int, most: int) -> int:
    """From the least cost of the first row that is left to that of the last."""
    low, high, at_low, at_high = -1, len(costs), NEVER, NEVER
    while low + 1 < high and at_low >= TOO_DEAR:
        low += 1
        for n in range(np.uint64(begin), np.uint64(end)):
            at_low = min(at_low, costs[low, n])
    while low + 1 < high and at_high >= TOO_DEAR:
        high -= 1
        for n in range(np.uint64(begin), np.uint64(end)):
            at_high = min(at_high, costs[high, n])
    return min(max((at_high - at_low) // (high - low), -most), most) if at_high < TOO_DEAR else 0


@compiled
def _widen(lows: Costs, distance: int) -> None:
    later = lows[distance:]
    for n in range(np.uint64(len(later))):
        lows[n] = min(lows[n], later[n])


@compiled(inline=True)
def _copy(source: Costs, extra: int, target: Costs, lows: Costs) -> None:
    for n in range(np.uint64(len(source))):
        cost = np.int32(source[n] + extra) if source[n] < TOO_DEAR else np.int32(NEVER)
        target[n], lows[n] = cost, min(lows[n], cost)


@compiled(intrinsic="bnc.water.methods.auto.grid_join_llvm:lower_tile")
def _lower_tile(
    out: Costs,
    one: Costs,
    other: Costs,
    one_lows: Costs,
    other_lows: Costs,
    tiles: int,
    stride: int,
    further: int,
) -> int:
    """Lowers row k of a tile to the least one[i] + other[i + k], over so many tiles of `one`.

    The lows have a row for each tile, which no term of its sums is below. So much `further` is the
    least of GROUP such rows from there on, which only the faster equivalent reads.
    Returns how many tiles were not passed over.
    """
    taken = 0
    for tile in range(tiles):
        is_taken = False
        for lane in range(LANES):
            least = one_lows[tile * stride + lane] + other_lows[tile * stride + lane]
            for k in range(ROWS):
                at = k * stride + lane
                if least < out[at]:
                    is_taken = True
                    for i in range(ROWS * tile, ROWS * (tile + 1)):
                        out[at] = min(out[at], one[i * stride + lane] + other[i * stride + at])
        taken += is_taken
    return taken
