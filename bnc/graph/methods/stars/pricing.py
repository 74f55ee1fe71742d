"""Bounds the value of all of a node's stars, and lists the best.

It splits them into boxes, by their strength D = Σ WEIGHT and by B = Σ BULK. In a box the value is
below the larger of two linear functions of the rows chosen:

- B² is below its chord, and −|Σ PULL|²/2D below 2D·|e|² − 2e·Σ PULL for any vector e;
- each t is held at its best for the box's middle, and ν·(Σ WEIGHT − D) is added, for any ν;
- what is left of D is then linear for each star, and so is greatest at an end of the box.

Only the stars for which one of the two is above a threshold are valued.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.graph.methods.stars.parameters import MARGIN, OVERLAP, PRICING
from bnc.graph.methods.stars.values import (
    BULK,
    CAP,
    COLUMNS,
    LINEAR,
    NO_STAR,
    PULL,
    TUG,
    WEIGHT,
    flexibility,
    star_value,
)
from bnc.kernels.arrays import Bools2, Floats, Floats2, Ints, Ints2
from bnc.kernels.jit import compiled

_BEST, _SLACK, _TOLERANCE, _WORK, _NU = range(5)
_GAINS, _SLOPES, _AMOUNTS, _PROFITS, _AHEAD, _WEIGHT_AHEAD, _VALUE, _STRENGTH, _BULK = range(9)
_MOST_BOXES = 200


class Pricing(NamedTuple):
    table: Floats2
    """The node's rows."""
    least: float
    fixed: int
    """Every star has the first so many rows."""
    room: int
    """It has at most so many others."""
    quota: int
    """The tolerance doubles after each so much work."""
    state: Floats
    """The best value so far, how far the threshold is above it, the tolerance, the work, and ν."""
    keys: Ints
    """By row. A star's slot is the sum of its keys."""
    found: Bools2
    """By slot: the rows of the best star met."""
    values: Floats
    """By slot."""
    boxes: Floats2
    sums: Floats
    floats: Floats2
    ints: Ints2


def new_pricing(
    table: Floats2, least: float, fixed: int, room: int, quota: int, keys: Ints, slots: int
) -> Pricing:
    count = len(table)
    return Pricing(
        table,
        least,
        fixed,
        room,
        quota,
        np.zeros(5),
        keys,
        np.zeros((slots, count), np.bool_),
        np.full(slots, NO_STAR),
        np.zeros((_MOST_BOXES, 4)),
        np.zeros(COLUMNS),
        np.zeros((9, count + 1)),
        np.zeros((3, count + 1), np.int64),
    )


@compiled(entry=True)
def price(pricing: Pricing, strongest: float, best: float, reach: float, tolerance: float) -> float:
    """No star is worth more than this. It seeks those within `reach` of the `best`."""
    table, state, boxes, floats = pricing.table, pricing.state, pricing.boxes, pricing.floats
    state[_BEST], state[_SLACK], state[_TOLERANCE] = best, tolerance - reach, tolerance
    weakest = bulkiest = 0.0
    for row in range(len(table)):
        floats[_AMOUNTS, row] = row < pricing.fixed
        weakest += table[row, WEIGHT] * (row < pricing.fixed)
        bulkiest += table[row, BULK]
    weakest = max(weakest, pricing.least)
    count = _push(boxes, 0, weakest, max(weakest, strongest), 0.0, bulkiest)
    while count:
        count -= 1
        low, high, thin, thick = boxes[count, 0], boxes[count, 1], boxes[count, 2], boxes[count, 3]
        middle, half, excess = (low + high) / 2, (high - low) / 2, NO_STAR
        constant, slope = _linearise(pricing, middle, thin, thick)
        _count(pricing, PRICING.sweeps * len(table))
        for end in range(2):
            bound = constant + (2 * end - 1) * half * slope
            for row in range(len(table)):
                profit = floats[_GAINS, row] + (2 * end - 1) * half * floats[_SLOPES, row]
                bound += profit if row < pricing.fixed else max(profit, 0.0)
            excess = max(excess, bound - state[_BEST] - state[_SLACK])
        if excess <= 0:
            continue
        has_room = count + 2 <= _MOST_BOXES
        if has_room and high > PRICING.widest * low:
            count = _push(boxes, count, np.sqrt(low * high), high, thin, thick)
            count = _push(boxes, count, low, np.sqrt(low * high), thin, thick)
        elif has_room and (thick - thin) ** 2 / 4 > PRICING.chord_share * max(excess, tolerance):
            count = _push(boxes, count, low, high, (thin + thick) / 2, thick)
            count = _push(boxes, count, low, high, thin, (thin + thick) / 2)
        else:
            for end in range(2):
                _list_stars(pricing, count, constant, slope, (2 * end - 1) * half)
    return state[_BEST] + max(state[_SLACK], 0.0)


@compiled(inline=True)
def _push(boxes: Floats2, count: int, low: float, high: float, thin: float, thick: float) -> int:
    boxes[count, 0], boxes[count, 1], boxes[count, 2], boxes[count, 3] = low, high, thin, thick
    return count + 1


@compiled(inline=True)
def _count(pricing: Pricing, work: int) -> None:
    """The threshold only rises, so the last one bounds all that was pruned."""
    state = pricing.state
    state[_WORK] += work
    if state[_WORK] > pricing.quota:
        state[_SLACK] += state[_TOLERANCE]
        state[_TOLERANCE] *= 2
        state[_WORK] = 0.0


@compiled
def _linearise(pricing: Pricing, middle: float, thin: float, thick: float) -> tuple[float, float]:
    """Sets each row's gain at the middle strength and its slope in D. Returns the constant's."""
    table, floats, pull = pricing.table, pricing.floats, pricing.sums
    stiffness, total = middle - pricing.least, middle
    for row in range(len(table)):
        t = min(table[row, CAP], table[row, TUG] * flexibility(stiffness))
        gain = table[row, LINEAR] + t * (t * stiffness - 2 * table[row, TUG])
        floats[_GAINS, row], floats[_SLOPES, row] = gain + (thin + thick) * table[row, BULK], t * t
        total += table[row, WEIGHT]
    nu, square = _multipliers(pricing, middle), 0.0
    for column in range(PULL, COLUMNS):
        square += pull[column] ** 2
    for row in range(len(table)):
        floats[_GAINS, row] += nu * table[row, WEIGHT]
        for column in range(PULL, COLUMNS):
            floats[_GAINS, row] -= 2 * pull[column] * table[row, column]
    # The table's own margin has no terms in e and ν.
    margin = MARGIN * (abs(nu) + 4 * square) * total
    return (2 * square - nu) * middle - thin * thick + margin, 2 * square - nu


@compiled(fastmath=True)
def _multipliers(pricing: Pricing, middle: float) -> float:
    """Returns ν, and leaves e in `sums`: from the best fractional star of this strength.

    That is sought by coordinate ascent on an augmented Lagrangian.
    """
    table, floats, pull = pricing.table, pricing.floats, pricing.sums
    give, excess, curvature, squares = 1 / (2 * middle), -middle, 1e-12, 1e-12
    for column in range(PULL, COLUMNS):
        pull[column] = 0.0
    for row in range(len(table)):
        amount, weight, square = floats[_AMOUNTS, row], table[row, WEIGHT], 0.0
        for column in range(PULL, COLUMNS):
            pull[column] += give * amount * table[row, column]
            square += table[row, column] ** 2
        floats[_PROFITS, row] = give * square
        curvature += give * square + floats[_SLOPES, row] * weight
        excess, squares = excess + amount * weight, squares + weight**2
    penalty = curvature / squares
    for row in range(pricing.fixed, len(table)):
        floats[_PROFITS, row] = 0.5 / (floats[_PROFITS, row] + penalty * table[row, WEIGHT] ** 2)
    nu = pricing.state[_NU]
    for _ in range(PRICING.sweeps):
        for row in range(pricing.fixed, len(table)):
            amount, weight = floats[_AMOUNTS, row], table[row, WEIGHT]
            rise = floats[_GAINS, row] + (nu - 2 * penalty * excess) * weight
            for column in range(PULL, COLUMNS):
                rise -= 2 * pull[column] * table[row, column]
            change = min(max(rise * floats[_PROFITS, row], -amount), 1 - amount)
            if change:
                floats[_AMOUNTS, row] += change
                excess += change * weight
                for column in range(PULL, COLUMNS):
                    pull[column] += give * change * table[row, column]
        nu -= 2 * penalty * excess
    pricing.state[_NU] = nu
    return nu


@compiled
def _list_stars(pricing: Pricing, box: int, constant: float, slope: float, shift: float) -> None:
    """Values those in the box that pass the threshold by the linear function at middle + shift."""
    table, state, floats, fixed = pricing.table, pricing.state, pricing.floats, pricing.fixed
    order, places, members, count = pricing.ints[0], pricing.ints[1], pricing.ints[2], len(table)
    low, high = pricing.boxes[box, 0] * (1 - OVERLAP), pricing.boxes[box, 1] * (1 + OVERLAP)
    thin, thick = pricing.boxes[box, 2] * (1 - OVERLAP), pricing.boxes[box, 3] * (1 + OVERLAP)
    profits, ahead, weight_ahead = floats[_PROFITS], floats[_AHEAD], floats[_WEIGHT_AHEAD]
    value, strength, bulk = constant + shift * slope, 0.0, 0.0
    for row in range(count):
        profit, place = floats[_GAINS, row] + shift * floats[_SLOPES, row], row
        if row < fixed:
            value, members[row] = value + profit, row
            strength, bulk = strength + table[row, WEIGHT], bulk + table[row, BULK]
        while place > fixed and profits[place - 1] < profit:
            profits[place], order[place], place = profits[place - 1], order[place - 1], place - 1
        profits[place], order[place] = profit, row
    ahead[count] = weight_ahead[count] = 0.0
    for place in range(count - 1, fixed - 1, -1):
        ahead[place] = ahead[place + 1] + max(profits[place], 0.0)
        weight_ahead[place] = weight_ahead[place + 1] + table[order[place], WEIGHT]
    size, place, is_new = fixed, fixed, True
    while size >= fixed:
        threshold = state[_BEST] + state[_SLACK]
        if is_new and value > threshold and strength >= low and bulk >= thin:
            _meet(pricing, size)
        is_new, left, start = False, pricing.room + fixed - size, place
        # The profits fall, so no later row is better to go on with.
        while left > 0 and place < count and strength + weight_ahead[place] >= low:
            rest = ahead[place + 1] - ahead[min(place + left, count)]
            if value + profits[place] + rest <= threshold:
                break
            row = order[place]
            is_new = strength + table[row, WEIGHT] <= high and bulk + table[row, BULK] <= thick
            if is_new:
                break
            place += 1
        _count(pricing, 1 + (place - start) // 8)
        if is_new:
            floats[_VALUE, size], floats[_STRENGTH, size] = value, strength
            floats[_BULK, size], places[size], members[size] = bulk, place, order[place]
            value, strength = value + profits[place], strength + table[order[place], WEIGHT]
            bulk, size, place = bulk + table[order[place], BULK], size + 1, place + 1
        else:
            size -= 1
            value, strength = floats[_VALUE, size], floats[_STRENGTH, size]
            bulk, place = floats[_BULK, size], places[size] + 1


@compiled
def _meet(pricing: Pricing, size: int) -> None:
    members, slot = pricing.ints[2], 0
    value = star_value(pricing.table, pricing.least, members, 0, size, pricing.sums)
    pricing.state[_BEST] = max(pricing.state[_BEST], value)
    pricing.state[_WORK] += size // 2
    for place in range(size):
        slot += pricing.keys[members[place]]
    slot %= len(pricing.values)
    if value > pricing.values[slot]:
        pricing.values[slot] = value
        for row in range(len(pricing.table)):
            pricing.found[slot, row] = False
        for place in range(size):
            pricing.found[slot, members[place]] = True
