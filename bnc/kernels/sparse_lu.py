"""A sparse LU factorisation of a simplex basis, with product-form updates."""

from __future__ import annotations

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bnc.kernels.arrays import Floats, Ints, Ints2, MoreAxes
from bnc.kernels.jit import compiled

Indices: TypeAlias = NDArray[np.uint32]
"""Unsigned, so that compiled loops skip the test for a negative index."""
Indices2: TypeAlias = Annotated[Indices, MoreAxes(1)]

MAX_UPDATES = 48
_SINGULAR = 1e-10
_THRESHOLD = 0.05
_NEGLIGIBLE = 1e-14


class Factor(NamedTuple):
    """Step t pivots on (row[t], position[t]). Steps from the basis's size on are updates.

    Entries start[2t] to start[2t+1] are its column of L, and from there to start[2t+2] its row
    of U. The last three arrays are scratch space.
    """

    row: Indices
    position: Indices
    pivot: Floats
    start: Indices
    entry: Indices
    value: Floats
    counters: Ints2
    links: Ints2
    active: Floats


def empty_factor(size: int) -> Factor:
    """Room for a basis of this many rows."""
    steps, room = size + MAX_UPDATES, 200 * size + 1000
    return Factor(
        np.zeros(steps, np.uint32),
        np.zeros(steps, np.uint32),
        np.zeros(steps),
        np.zeros(2 * steps + 1, np.uint32),
        np.zeros(room + MAX_UPDATES * size, np.uint32),
        np.zeros(room + MAX_UPDATES * size),
        np.zeros((8, size + 2), np.int64),
        np.zeros((5, room), np.int64),
        np.zeros(room),
    )


@compiled
def factorise(factor: Factor, start: Indices, row: Indices, value: Floats, basis: Ints) -> bool:
    """Factorises the basis's columns, taking the sparsest pivots first.

    Column i must be the unit vector of row i. If the basis is singular or fills in too much,
    such columns take the place of those at fault, and False asks for another call.
    """
    size, room, active = len(basis), len(factor.active), factor.active
    counters, links = factor.counters, factor.links
    first, length, capacity, row_count = counters[0], counters[1], counters[2], counters[3]
    row_head, bucket, place, singletons = counters[4], counters[5], counters[6], counters[7]
    rows, row_column, row_next, queued, queue_next = (
        links[0],
        links[1],
        links[2],
        links[3],
        links[4],
    )
    for i in range(size + 2):
        row_count[i], row_head[i], bucket[i], place[i] = 0, -1, -1, -1
    used = linked = waiting = single = steps = out = shortest = 0
    for j in range(size):
        first[j] = used
        for k in range(start[basis[j]], start[basis[j] + 1]):
            i = row[k]
            rows[used], active[used] = i, value[k]
            row_column[linked], row_next[linked], row_head[i] = j, row_head[i], linked
            row_count[i] += 1
            used += 1
            linked += 1
        length[j] = used - first[j]
        capacity[j] = length[j] + 3
        used += 3
        queued[waiting], queue_next[waiting], bucket[length[j]] = j, bucket[length[j]], waiting
        waiting += 1
    for i in range(size):
        if row_count[i] == 1:
            singletons[single] = i
            single += 1

    # A length of -1 marks a column that was pivoted on, and -2 one that depends on the others.
    while shortest <= size:
        j = p = -1
        if single > 0:
            single -= 1
            if row_count[singletons[single]] != 1:
                continue
            p = singletons[single]
            link = row_head[p]
            while length[row_column[link]] < 0:
                link = row_next[link]
            j = row_column[link]
        elif bucket[shortest] < 0:
            shortest += 1
            continue
        else:
            j = queued[bucket[shortest]]
            bucket[shortest] = queue_next[bucket[shortest]]
            if length[j] != shortest:
                continue
        begin, end = first[j], first[j] + length[j]
        largest, at = 0.0, -1
        for k in range(begin, end):
            largest = max(largest, abs(active[k]))
        for k in range(begin, end):
            stable = abs(active[k]) >= max(_SINGULAR, largest * (_THRESHOLD if p < 0 else 1e-4))
            if stable and (p < 0 or rows[k] == p):  # noqa: SIM102
                if at < 0 or row_count[rows[k]] < row_count[rows[at]]:
                    at = k
        if at < 0 and p >= 0:
            continue
        for k in range(begin, end):
            row_count[rows[k]] -= 1
            if row_count[rows[k]] == 1 and single < size:
                singletons[single] = rows[k]
                single += 1
        if at < 0:
            length[j] = -2
            continue

        p, pivot = rows[at], active[at]
        if max(used, linked, waiting, out) + (row_count[p] + 1) * (length[j] + 8) > room - 2 * size:
            break
        length[j], row_count[p] = -1, -1
        factor.row[steps], factor.position[steps], factor.pivot[steps] = p, j, 1.0 / pivot
        below = out
        for k in range(begin, end):
            if k != at:
                factor.entry[out], factor.value[out] = rows[k], active[k] / pivot
                out += 1
        across = out
        link = row_head[p]
        while link >= 0:
            c, link = row_column[link], row_next[link]
            if length[c] < 0:
                continue
            if length[c] + across - below > capacity[c]:
                capacity[c] = 2 * length[c] + across - below
                if used + capacity[c] > room:
                    for i in range(size):
                        basis[i] = i
                    return False
                for k in range(length[c]):
                    rows[used + k], active[used + k] = rows[first[c] + k], active[first[c] + k]
                first[c] = used
                used += capacity[c]
            last = first[c] + length[c] - 1
            for k in range(first[c], last + 1):
                place[rows[k]] = k
            k = place[p]
            across_entry = active[k]
            rows[k], active[k] = rows[last], active[last]
            place[rows[k]], place[p] = k, -1
            factor.entry[out], factor.value[out] = c, across_entry
            out += 1
            for k in range(below, across):
                i = factor.entry[k]
                if place[i] >= 0:
                    active[place[i]] -= across_entry * factor.value[k]
                else:
                    rows[last], active[last] = i, -across_entry * factor.value[k]
                    row_column[linked], row_next[linked], row_head[i] = c, row_head[i], linked
                    row_count[i] += 1
                    last += 1
                    linked += 1
            for k in range(first[c], last):
                place[rows[k]] = -1
            count = last - first[c]
            length[c], shortest = count, min(shortest, count)
            queued[waiting], queue_next[waiting], bucket[count] = c, bucket[count], waiting
            waiting += 1
        steps += 1
        factor.start[2 * steps - 1], factor.start[2 * steps] = across, out

    spare = 0
    for j in range(size):
        if length[j] != -1:
            while row_count[spare] < 0:
                spare += 1
            basis[j] = spare
            spare += 1
    return steps == size


@compiled
def solve_forward(factor: Factor, steps: int, by_row: Floats, by_position: Floats) -> None:
    """Solves B · by_position = by_row, and overwrites by_row."""
    start, index, value, size = factor.start, factor.entry, factor.value, len(by_row)
    for t in range(size):
        amount = by_row[factor.row[t]]
        if amount != 0.0:
            for k in range(start[2 * t], start[2 * t + 1]):
                by_row[index[k]] -= amount * value[k]
    for t in range(size - 1, -1, -1):
        amount = by_row[factor.row[t]]
        for k in range(start[2 * t + 1], start[2 * t + 2]):
            amount -= value[k] * by_position[index[k]]
        by_position[factor.position[t]] = amount * factor.pivot[t]
    for t in range(size, steps):
        amount = by_position[factor.position[t]] * factor.pivot[t]
        by_position[factor.position[t]] = amount
        if abs(amount) > _NEGLIGIBLE:
            for k in range(start[2 * t], start[2 * t + 2]):
                by_position[index[k]] -= amount * value[k]


@compiled
def solve_backward(factor: Factor, steps: int, by_position: Floats, by_row: Floats) -> None:
    """Solves Bᵀ · by_row = by_position, and overwrites by_position."""
    start, index, value, size = factor.start, factor.entry, factor.value, len(by_row)
    for t in range(steps - 1, size - 1, -1):
        amount = by_position[factor.position[t]]
        for k in range(start[2 * t], start[2 * t + 2]):
            amount -= value[k] * by_position[index[k]]
        by_position[factor.position[t]] = amount * factor.pivot[t]
    for t in range(size):
        amount = by_position[factor.position[t]] * factor.pivot[t]
        by_row[factor.row[t]] = amount
        if amount != 0.0:
            for k in range(start[2 * t + 1], start[2 * t + 2]):
                by_position[index[k]] -= amount * value[k]
    for t in range(size - 1, -1, -1):
        amount = by_row[factor.row[t]]
        for k in range(start[2 * t], start[2 * t + 1]):
            amount -= value[k] * by_row[index[k]]
        by_row[factor.row[t]] = amount


@compiled
def replace_column(factor: Factor, steps: int, position: int, solved: Floats) -> None:
    """Adds the step that puts a column, given as B⁻¹a, at this position of the basis."""
    out = np.int64(factor.start[2 * steps])
    for i in range(len(solved)):
        factor.entry[out], factor.value[out] = i, solved[i]
        out += (abs(solved[i]) > _NEGLIGIBLE) & (i != position)
    factor.position[steps], factor.pivot[steps] = position, 1.0 / solved[position]
    factor.start[2 * steps + 2] = out
