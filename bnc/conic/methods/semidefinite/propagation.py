"""Narrows a node's box through the linear rows, the cutoff and the blocks' small minors."""

from __future__ import annotations

import numpy as np

from bnc.conic.methods.parameters import LARGEST, OUTWARD
from bnc.conic.methods.semidefinite.model import Model
from bnc.conic.methods.semidefinite.parameters import STEP
from bnc.conic.problem.program import TOLERANCE
from bnc.kernels.arrays import Floats, Floats2
from bnc.kernels.jit import compiled
from bnc.kernels.roundoff import EPSILON

EMPTY, SETTLED, MOVED = -1, 0, 1


@compiled(entry=True)
def propagate(model: Model, box: Floats2, cutoff: float, ends: Floats2) -> bool:
    """Keeps every design that costs at most `cutoff`. False if there is none.

    A semidefinite M has Mᵢᵢ ≥ 0 and Mᵢⱼ² ≤ Mᵢᵢ·Mⱼⱼ. `ends` is scratch: by row, the least that a
    diagonal entry must be, and the most that it can be.
    """
    floors, tops = ends[0], ends[1]
    for _ in range(STEP.passes):
        state = _narrow(model, len(model.offset) - 1, -np.inf, cutoff, box)
        for row in range(model.linear):
            state |= _narrow(model, row, 0.0, 0.0 if row < model.equalities else np.inf, box)
        if state == EMPTY:
            return False
        for row in model.diagonals:
            floors[row], tops[row] = 0.0, max(_extreme(model, row, 1.0, box), 0.0)
        for k in range(len(model.minors)):
            block, u, v = model.minors[k, 0], model.minors[k, 1], model.minors[k, 2]
            first = model.firsts[block]
            row, i, j = _entry(first, u, v), _entry(first, u, u), _entry(first, v, v)
            least, most = _extreme(model, row, -1.0, box), _extreme(model, row, 1.0, box)
            # The root of 0·∞ is NaN, but a diagonal entry of 0 leaves no room.
            room = np.sqrt(tops[i]) * np.sqrt(tops[j]) * (1 + OUTWARD)
            room = room if room > 0 else 0.0
            if least < -room or most > room:
                state |= _narrow(model, row, -room, room, box)
            size = max(least, -most)
            if size > 0 and room > 0:
                square = size * size * (1 - OUTWARD)
                floors[i] = max(floors[i], min(square / tops[j], LARGEST))
                floors[j] = max(floors[j], min(square / tops[i], LARGEST))
                if size > STEP.parallel * room:
                    state |= _match_rows(model, k, least if least > 0 else most, tops, box)
        for row in model.diagonals:
            state |= _narrow(model, row, floors[row], np.inf, box)
        if state != MOVED:
            return state == SETTLED
    return True


@compiled
def _match_rows(model: Model, minor: int, entry: float, tops: Floats, box: Floats2) -> int:
    """Where a 2×2 minor is nearly 0, its two rows are nearly parallel all along.

    For w = eᵢ − t·eⱼ, (Mᵢₖ − t·Mⱼₖ)² ≤ wᵀMw · Mₖₖ, and wᵀMw = Mᵢᵢ − 2t·Mᵢⱼ + t²·Mⱼⱼ.
    Mᵢⱼ is `entry` or further from 0, and t has its sign.
    """
    block, state = model.minors[minor, 0], SETTLED
    first = model.firsts[block]
    for turn in range(2):
        i, j = model.minors[minor, 1 + turn], model.minors[minor, 2 - turn]
        top, other_top = tops[_entry(first, i, i)], tops[_entry(first, j, j)]
        t = entry / other_top
        gross = top + t * t * other_top
        distance = np.sqrt(max(gross - 2 * t * entry, 0.0) + OUTWARD * gross)
        for k in range(model.orders[block]):
            row, other = _entry(first, i, k), _entry(first, j, k)
            start, stop = model.starts[row], model.starts[row + 1]
            terms = max(stop - start, model.starts[other + 1] - model.starts[other])
            if k in (i, j) or terms > STEP.short_entry:
                continue
            if stop - start == 1 and box[0, model.columns[start]] == box[1, model.columns[start]]:
                continue
            one, two = t * _extreme(model, other, -1.0, box), t * _extreme(model, other, 1.0, box)
            room = distance * np.sqrt(tops[_entry(first, k, k)])
            room += OUTWARD * (room + abs(one) + abs(two))
            if room < np.inf:
                state |= _narrow(model, row, min(one, two) - room, max(one, two) + room, box)
    return state


@compiled(inline=True)
def _entry(first: int, i: int, j: int) -> int:
    """The row of the entry (i, j), in the block that starts at `first`."""
    return first + max(i, j) * (max(i, j) + 1) // 2 + min(i, j)


@compiled(entry=True)
def round_within(
    model: Model, box: Floats2, cutoff: float, ends: Floats2, plan: Floats2, saved: Floats2
) -> bool:
    """Fixes variables in turn and propagates, trying another value where one fails.

    `plan` has the variables, the values to try first and those to try next. `saved` is scratch.
    """
    for k in range(plan.shape[1]):
        variable = int(plan[0, k])
        for attempt in range(1, 4):
            if box[0, variable] == box[1, variable]:
                break
            if attempt == 3:
                return False
            _copy(box, saved)
            value = min(max(plan[attempt, k], box[0, variable]), box[1, variable])
            box[0, variable] = box[1, variable] = value
            if not propagate(model, box, cutoff, ends):
                _copy(saved, box)
    return True


@compiled
def _copy(box: Floats2, out: Floats2) -> None:
    for i in range(box.shape[1]):
        out[0, i], out[1, i] = box[0, i], box[1, i]


@compiled(inline=True)
def _extreme(model: Model, row: int, side: float, box: Floats2) -> float:
    """The row's most in the box, or with a side of −1 its least, rounded outwards."""
    total, endless = _sum(model, row, side, box)
    return side * np.inf if endless else total


@compiled(inline=True)
def _sum(model: Model, row: int, side: float, box: Floats2) -> tuple[float, int]:
    """`_extreme` without the infinite terms, and their number.

    The margin also covers taking one term off again, and dividing by its coefficient.
    """
    total, gross, endless = model.offset[row], abs(model.offset[row]), 0
    start, stop = model.starts[row], model.starts[row + 1]
    for k in range(start, stop):
        value = model.values[k]
        term = value * box[1 if side * value > 0 else 0, model.columns[k]]
        if abs(term) < np.inf:
            total += term
            gross += abs(term)
        else:
            endless += 1
    return total + side * (OUTWARD + EPSILON * (stop - start)) * gross, endless


@compiled
def _narrow(model: Model, row: int, floor: float, ceiling: float, box: Floats2) -> int:
    """Keeps the points of the box at which the row is between these."""
    state = SETTLED
    for end in range(2):
        side, limit = (1.0, floor) if end else (-1.0, ceiling)
        if side * limit == -np.inf:
            continue
        total, endless = _sum(model, row, side, box)
        spare = side * (total - limit) + OUTWARD * abs(limit)
        if not endless and spare < -TOLERANCE * (1 + abs(limit)):
            return EMPTY
        if endless > 1 or not abs(spare) < LARGEST:
            continue
        # A miss within the tolerance decides nothing.
        spare = spare if endless else max(spare, 0.0)
        for k in range(model.starts[row], model.starts[row + 1]):
            slope, variable = side * model.values[k], model.columns[k]
            # With the others at their best, it may go only so far from its own best end.
            best, turn = (1, 1.0) if slope > 0 else (0, -1.0)
            start, other = box[best, variable], box[1 - best, variable]
            if endless:
                if abs(start) < np.inf:
                    continue
                start = 0.0
            elif abs(slope) * abs(start - other) <= spare:
                continue
            bound = turn * (start - spare / slope)
            bound -= OUTWARD * abs(bound) if spare else 0.0
            if model.is_integer[variable]:
                bound = np.ceil(bound - TOLERANCE)
            gain = bound - turn * other
            if gain > 0 and abs(bound) < LARGEST:
                width = box[1, variable] - box[0, variable]
                box[1 - best, variable] = turn * bound + 0.0
                is_large = gain >= STEP.progress * min(width, 1 + abs(bound)) and gain > STEP.thin
                state |= MOVED if is_large or model.is_integer[variable] else SETTLED
    return state
