"""The compiled scan over the last few edges.

Let ν of the graph's eigenvalues λ₂, λ₃, … be below γ, and R = (L − γI)⁻¹. Adding edges with the
incidence vectors B and the weights w leaves ν less the negative pivots of diag(1/w) + BᵀRB. So an
edge lifts one eigenvalue at most, and once as many are below γ as edges are left, only an edge
with a negative pivot can be among them.

Each pivot is lowered by the error bound of the elimination so far. That can only add negative
pivots, so no design at the level is lost.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Bools, Floats, Floats2, Ints, Ints2
from bnc.kernels.jit import compiled
from bnc.kernels.roundoff import EPSILON

PAUSED, EXHAUSTED, DESIGN = range(3)
"""Why `advance` returned."""
DEPTH, NODES, STEPS = range(3)
"""The entries of `Stack.counters`."""


class Choices(NamedTuple):
    """The free edges, in the order of the scan."""

    tails: Ints
    heads: Ints
    costs: Floats
    energies: Floats
    """In a test vector."""
    later_energies: Floats
    """The largest from each place on, and a 0 after the last."""
    leads: Bools
    """Whether a design may start with the edge."""


class Stack(NamedTuple):
    """By depth, which is the number of edges taken."""

    places: Ints2
    """The edges that may come next."""
    pivots: Floats2
    lengths: Ints
    cursors: Ints
    """The first of the places that has not been tried. The one before it is taken."""
    below: Ints
    deficits: Floats
    """The energy that the test vector still lacks."""
    money: Floats
    errors: Floats
    """What is taken off a pivot."""
    columns: Floats2
    """The potentials under a current through the edge taken, in the graph before it."""
    inverse_pivots: Floats
    spare_degrees: Ints
    counters: Ints


def new_stack(
    pivots: Floats, error: float, below: int, deficit: float, money: float, spare: Ints, most: int
) -> Stack:
    """For designs of up to `most` of the edges."""
    count, depths = len(pivots), most + 1
    stack = Stack(
        np.empty((depths, count), np.int64),
        np.empty((depths, count)),
        np.full(depths, count),
        np.zeros(depths, np.int64),
        np.full(depths, below),
        np.full(depths, deficit),
        np.full(depths, money),
        np.full(depths, error),
        np.zeros((most, len(spare))),
        np.zeros(most),
        spare.copy(),
        np.zeros(3, np.int64),
    )
    stack.places[0], stack.pivots[0] = np.arange(count), pivots
    return stack


def first_error(size: int, most: int, magnitude: float) -> float:
    """A bound on the norm of the error in BᵀRB, from the magnitude of R's entries."""
    return 8 * most * (size + most + 3) * EPSILON * magnitude


@compiled(entry=True)
def advance(stack: Stack, choices: Choices, resolvent: Floats2, steps: int) -> int:
    """Scans for about so many steps, or until the edges taken seem to reach the level."""
    counters, most = stack.counters, len(stack.columns)
    last = counters[STEPS] + steps
    while counters[STEPS] < last:
        depth = counters[DEPTH]
        at, left = stack.cursors[depth], most - depth
        place = stack.places[depth, at] if at < stack.lengths[depth] else len(choices.tails)
        deficit = stack.deficits[depth]
        if at >= stack.lengths[depth] or left * choices.later_energies[place] < deficit:
            if not depth:
                return EXHAUSTED
            counters[DEPTH] = depth - 1
            _count_ends(stack, choices, stack.places[depth - 1, stack.cursors[depth - 1] - 1], 1)
            continue
        stack.cursors[depth] += 1
        counters[STEPS] += 1
        deficit -= choices.energies[place]
        if (left - 1) * choices.later_energies[place + 1] < deficit:
            continue
        if (depth or choices.leads[place]) and _fits(stack, choices, depth, place):
            stack.deficits[depth + 1] = deficit
            if _take(stack, choices, resolvent, depth, at):
                counters[DEPTH] = depth + 1
                if stack.below[depth + 1] <= 0:
                    return DESIGN
    return PAUSED


@compiled(inline=True)
def _fits(stack: Stack, choices: Choices, depth: int, place: int) -> bool:
    spare = stack.spare_degrees
    has_room = spare[choices.tails[place]] > 0 and spare[choices.heads[place]] > 0
    return has_room and choices.costs[place] <= stack.money[depth]


@compiled(inline=True)
def _count_ends(stack: Stack, choices: Choices, place: int, change: int) -> None:
    stack.spare_degrees[choices.tails[place]] += change
    stack.spare_degrees[choices.heads[place]] += change


@compiled(inline=True)
def _take(stack: Stack, choices: Choices, resolvent: Floats2, depth: int, at: int) -> bool:
    """Fills in the next depth. False if too many eigenvalues stay below the level."""
    most, place, error = len(stack.columns), stack.places[depth, at], stack.errors[depth]
    pivot, after, left = stack.pivots[depth, at] - error, depth + 1, most - depth - 1
    if not abs(pivot) > error:
        pivot = -error
    below = stack.below[after] = stack.below[depth] - int(pivot < 0)
    if below > left:
        return False
    stack.counters[NODES] += 1
    stack.money[after] = stack.money[depth] - choices.costs[place]
    stack.cursors[after] = stack.lengths[after] = 0
    _count_ends(stack, choices, place, -1)
    if not left:
        return True
    tail, head, column = choices.tails[place], choices.heads[place], stack.columns[depth]
    for node in range(len(column)):
        column[node] = resolvent[tail, node] - resolvent[head, node]
    for earlier in range(depth):
        other = stack.columns[earlier]
        share = (other[tail] - other[head]) * stack.inverse_pivots[earlier]
        for node in range(len(column)):
            column[node] -= share * other[node]
    largest = 0.0
    for node in range(len(column)):
        largest = max(largest, abs(column[node]))
    inverse = stack.inverse_pivots[depth] = 1 / pivot
    error += 8 * most * (most + 3) * EPSILON * largest * largest * abs(inverse)
    stack.errors[after] = error
    limit, count = error if below == left else np.inf, 0
    least_energy = stack.deficits[after] if left == 1 else -np.inf
    for later in range(at + 1, stack.lengths[depth]):
        edge = np.uint64(stack.places[depth, np.uint64(later)])
        if choices.later_energies[edge] < least_energy:
            break
        drop = column[np.uint64(choices.tails[edge])] - column[np.uint64(choices.heads[edge])]
        value = stack.pivots[depth, np.uint64(later)] - drop * drop * inverse
        if not value > limit:
            stack.places[after, count], stack.pivots[after, count] = edge, value
            count += 1
    stack.lengths[after] = count
    stack.counters[STEPS] += stack.lengths[depth] - at + len(column)
    return True
