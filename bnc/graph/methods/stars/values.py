"""The value of a star, and the soft maximum over a pool of them.

A table has a row for each node, and one for each edge at each of its ends. A star is a set of one
node's rows. With the sums over those rows, and d = Σ WEIGHT − least, its value is

    Σ LINEAR + (Σ BULK)² − |Σ PULL|² / (2·Σ WEIGHT) + Σ min(t²·d − 2t·TUG for 0 ≤ t ≤ CAP).

No star has d < 0. `relaxation` says what the columns stand for.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.graph.methods.stars.parameters import OVERLAP, PRICING
from bnc.kernels.arrays import Floats, Floats2, Ints
from bnc.kernels.jit import compiled

TUG, CAP, LINEAR, WEIGHT, BULK, PULL = range(6)
COLUMNS = PULL + PRICING.rank
"""PULL is a vector."""

NO_STAR = -1e300


class Pool(NamedTuple):
    """Stars in the order of their nodes."""

    firsts: Ints
    """By node: its first star. One more entry ends the last, as in `starts`."""
    starts: Ints
    """By star: where its rows start in `members`."""
    members: Ints
    values: Floats
    scratch: Floats


@compiled(inline=True)
def star_value(
    table: Floats2, least: float, members: Ints, start: int, end: int, sums: Floats
) -> float:
    """Of the rows members[start:end]. `sums` gets their columns' sums from LINEAR on."""
    for column in range(LINEAR, COLUMNS):
        total = 0.0
        for place in range(start, end):
            total += table[np.uint64(members[np.uint64(place)]), column]
        sums[column] = total
    if sums[WEIGHT] < least * (1 - OVERLAP):
        return NO_STAR
    value, square = sums[LINEAR] + sums[BULK] ** 2, 0.0
    for column in range(PULL, COLUMNS):
        square += sums[column] ** 2
    stiffness = sums[WEIGHT] - least
    give = flexibility(stiffness)
    for place in range(start, end):
        row = np.uint64(members[np.uint64(place)])
        t = min(table[row, CAP], table[row, TUG] * give)
        value += t * (t * stiffness - 2 * table[row, TUG])
    return value - square / (2 * sums[WEIGHT])


@compiled(inline=True)
def flexibility(stiffness: float) -> float:
    return 1 / max(stiffness, 1e-30)


@compiled(entry=True)
def soft_maximum(
    table: Floats2, least: float, pool: Pool, temperature: float, gradient: Floats2
) -> float:
    """T·log Σ exp(value/T), summed over the nodes. Its derivatives are added to `gradient`."""
    firsts, starts, members, values, scratch = pool
    sums, shares, total = scratch[:COLUMNS], scratch[COLUMNS:], 0.0
    for node in range(len(firsts) - 1):
        best, partition = NO_STAR, 0.0
        for star in range(firsts[node], firsts[node + 1]):
            values[star] = star_value(table, least, members, starts[star], starts[star + 1], sums)
            best = max(best, values[star])
        for star in range(firsts[node], firsts[node + 1]):
            exponent = (values[star] - best) / temperature
            shares[star] = np.exp(exponent) if exponent > -12 else 0.0
            partition += shares[star]
        total += best + temperature * np.log(partition)
        for star in range(firsts[node], firsts[node + 1]):
            if shares[star] > 0:
                start, end = starts[star], starts[star + 1]
                _add_gradient(table, least, members, start, end, shares[star] / partition, gradient)
    return total


@compiled(inline=True)
def _add_gradient(
    table: Floats2, least: float, members: Ints, start: int, end: int, share: float, to: Floats2
) -> None:
    """The weights are data, and get none."""
    strength = 0.0
    for place in range(start, end):
        strength += table[np.uint64(members[np.uint64(place)]), WEIGHT]
    for column in range(BULK, COLUMNS):
        total = 0.0
        for place in range(start, end):
            total += table[np.uint64(members[np.uint64(place)]), column]
        total *= 2 * share if column == BULK else -share / strength
        for place in range(start, end):
            to[np.uint64(members[np.uint64(place)]), column] += total
    give = flexibility(strength - least)
    for place in range(start, end):
        row = np.uint64(members[np.uint64(place)])
        t = min(table[row, CAP], table[row, TUG] * give)
        to[row, LINEAR] += share
        to[row, TUG] -= 2 * share * t
        to[row, CAP] += 2 * share * (t * (strength - least) - table[row, TUG])
