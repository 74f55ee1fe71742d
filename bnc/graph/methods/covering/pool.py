"""Vectors that gave good rows before. Each gives a new, stronger row at every node."""

from __future__ import annotations

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnc.graph.methods.covering.parameters import NODE, ROUND_UP
from bnc.kernels.arrays import Floats, Ints, MoreAxes
from bnc.kernels.jit import compiled

Singles = NDArray[np.float32]


class Pool(NamedTuple):
    energies: Annotated[Singles, MoreAxes(1)]
    """By candidate, then vector, so that one pass scores every vector."""
    existing: Floats
    """The existing edges' energy."""
    credit: Ints
    """A vector earns credit when it gives a row, and is replaced once it has none."""
    hand: Ints
    """The next vector considered for replacement, as its only entry."""
    scales: Singles
    scores: Singles
    """The left side of each vector's row at the last point scored. Below 1 it is violated."""
    stepped: Singles


def empty_pool(edges: int, capacity: int) -> Pool:
    """Its unused places hold vectors that ask for nothing."""
    return Pool(
        np.zeros((edges, capacity), np.float32),
        np.full(capacity, 1e30),
        np.zeros(capacity, np.int64),
        np.zeros(1, np.int64),
        *np.zeros((3, capacity), np.float32),
    )


@compiled(entry=True, fastmath=True)
def remember(pool: Pool, energies: Floats, existing: float) -> int:
    """Keeps a unit vector, by its energies. Returns its place."""
    place = pool.hand[0]
    while pool.credit[place] > 0:
        pool.credit[place] -= 1
        place = (place + 1) % len(pool.credit)
    pool.hand[0] = (place + 1) % len(pool.credit)
    pool.existing[place] = existing
    for e in range(len(energies)):
        pool.energies[e, place] = min(energies[e] * ROUND_UP + 1e-20, 1e20)
    return place


@compiled(fastmath=True)
def score(pool: Pool, level: float, fixed: Ints, free: Ints, values: Floats) -> None:
    """Scores every vector's clipped row and one rounded row, to find the few worth building."""
    scales, scores, stepped = pool.scales, pool.scores, pool.stepped
    zero, one = np.float32(0.0), np.float32(1.0)
    for p in range(len(scales)):
        scales[p] = level - pool.existing[p]
    for e in fixed:
        energies = pool.energies[e]
        for p in range(len(scales)):
            scales[p] -= energies[p]
    least = np.float32(1e-7 * level)
    for p in range(len(scales)):
        scores[p] = stepped[p] = zero if scales[p] > least else np.float32(9.0)
        scales[p] = one / max(scales[p], least)
    low, high = np.float32(NODE.ramp), np.float32(1 - NODE.ramp)
    for e in free:
        energies, value, half = (
            pool.energies[e],
            np.float32(values[e]),
            np.float32(values[e] / (2 * NODE.ramp)),
        )
        for p in range(len(scales)):
            share = energies[p] * scales[p]
            share = share if share < one else one
            scores[p] += value * share
            stepped[p] += half * (
                (share if share < low else low) + (share - high if share > high else zero)
            )
    for p in range(len(scales)):
        scores[p] = scores[p] if scores[p] < stepped[p] else stepped[p]


@compiled(fastmath=True)
def lowest_scores(scores: Singles, best: Ints, ceiling: float) -> int:
    """Fills in the places of the lowest scores below the ceiling, in order, and counts them."""
    count = 0
    for p in range(len(scores)):
        if scores[p] < ceiling:
            count = min(count + 1, len(best))
            k = count - 1
            while k > 0 and scores[best[k - 1]] > scores[p]:
                best[k] = best[k - 1]
                k -= 1
            best[k] = p
            if count == len(best):
                ceiling = scores[best[count - 1]]
    return count
