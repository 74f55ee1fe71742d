"""A fork's problem: three outflows that add up to 0, each at the cost of its chain's message.

The costs are straight between knots, so the least is at a state in which two flows are at knots.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Floats, Floats2, Ints, Ints2
from bnc.kernels.jit import compiled
from bnc.kernels.roundoff import EPSILON
from bnc.kernels.sparse_lu import Indices2
from bnc.water.methods.auto.commodities.knots import Knots
from bnc.water.methods.auto.parameters import KERNEL


class ForkStates(NamedTuple):
    """Room for the states of each fork that may count, and after them for all states of one."""

    first: Ints
    counts: Ints
    """By fork."""
    places: Indices2
    along: Floats
    """By state: the messages of its two knots, and of the two round its third flow; and where
    between those it is."""
    costs: Floats
    """By state of one fork."""
    seen: Floats
    """The messages when the states were chosen."""
    outflows: Floats2
    """By end of one fork, ascending."""


def fork_states(forks: Ints, knots: Knots) -> ForkStates:
    counts = np.diff(knots.first)[forks // 2]
    sizes = (counts * np.roll(counts, 1, axis=1)).sum(axis=1)
    first, largest = np.cumsum(np.append(0, sizes)), int(sizes.max(initial=0))
    return ForkStates(
        first,
        np.full(len(forks), -1),
        np.empty((first[-1] + largest, 4), np.uint32),
        np.empty(first[-1] + largest),
        np.empty(largest),
        np.zeros(knots.messages.size),
        np.empty((3, counts.max(initial=0))),
    )


@compiled
def list_states(
    knots: Knots, messages: Floats, ends: Ints, states: ForkStates
) -> tuple[int, float]:
    """Lists one fork's states after all others. Returns how many, and a cost's greatest error.

    `messages` is `Knots.messages`, row after row.
    """
    places, along = states.places[states.first[-1] :], states.along[states.first[-1] :]
    reach = size = steepest = 0.0
    for own in range(3):
        start, step, count = _run_of(knots, ends[own])
        flows = states.outflows[own]
        for i in range(count):
            place = start + i * step
            flows[i] = step / 2 * knots.flows[place // 2]
            size = max(size, abs(messages[place]))
            if i:
                rise = abs(messages[place] - messages[place - step])
                steepest = max(steepest, rise / (flows[i] - flows[i - 1]))
        reach += max(abs(flows[0]), abs(flows[count - 1]))
    # A third flow that rounding has put just outside its range still counts.
    listed, tolerance = np.uint64(0), 4 * EPSILON * reach
    for own in range(3):
        one, two = _run_of(knots, ends[own]), _run_of(knots, ends[(own + 1) % 3])
        three = _run_of(knots, ends[(own + 2) % 3])
        seconds, thirds = states.outflows[(own + 1) % 3], states.outflows[(own + 2) % 3]
        low, high = thirds[0] - tolerance, thirds[three[2] - 1] + tolerance
        for i in range(one[2]):
            k, first, flow = np.uint64(three[2] - 2), one[0] + i * one[1], states.outflows[own, i]
            for j in range(np.uint64(two[2])):
                third = -(flow + seconds[j])
                if third < low:
                    break
                if third > high:
                    continue
                while k > 0 and thirds[k] > third:
                    k -= np.uint64(1)
                share = (third - thirds[k]) / (thirds[k + np.uint64(1)] - thirds[k])
                row, below = places[listed], three[0] + np.int64(k) * three[1]
                row[0], row[1] = first, two[0] + np.int64(j) * two[1]
                row[2], row[3] = below, below + three[1]
                along[listed] = min(max(share, 0.0), 1.0)
                listed += np.uint64(1)
    _set_costs(places, along, messages, states.costs[:listed])
    return int(listed), 8 * tolerance * steepest + 32 * EPSILON * size


@compiled(inline=True)
def _run_of(knots: Knots, end: int) -> tuple[int, int, int]:
    """An end's messages in the order of its outflows: the first, the step, and their number."""
    begin, stop = knots.first[end // 2], knots.first[end // 2 + 1]
    return (2 * stop - 1, -2, stop - begin) if end % 2 else (2 * begin, 2, stop - begin)


@compiled(inline=True)
def _set_costs(places: Indices2, along: Floats, messages: Floats, costs: Floats) -> None:
    for n in range(np.uint64(len(costs))):
        below, above = messages[places[n, 2]], messages[places[n, 3]]
        costs[n] = (
            along[n] * (below - above) - below - messages[places[n, 0]] - messages[places[n, 1]]
        )


@compiled(inline=True)
def least_of(costs: Floats) -> float:
    one = two = np.inf
    for n in range(np.uint64(0), np.uint64(len(costs)), np.uint64(2)):
        one, two = (
            min(one, costs[n]),
            min(two, costs[min(n + np.uint64(1), np.uint64(len(costs) - 1))]),
        )
    return min(one, two)


@compiled(fastmath=True)
def smoothed_forks(
    forks: Ints2,
    knots: Knots,
    messages: Floats,
    temperature: float,
    states: ForkStates,
    gradient: Floats,
) -> tuple[float, int]:
    """The sum of the forks' soft minima, and the work. Adds to the messages' `gradient`.

    States that are far too dear are left out, until the messages have moved far.
    """
    total, work, cut = 0.0, 0, KERNEL.softness_cut * temperature
    for fork in range(len(forks)):
        places, along = states.places[states.first[fork] :], states.along[states.first[fork] :]
        moved = 0.0 if states.counts[fork] >= 0 else np.inf
        for end in forks[fork]:
            low, high = np.inf, -np.inf
            for knot in range(knots.first[end // 2], knots.first[end // 2 + 1]):
                change = messages[2 * knot + end % 2] - states.seen[2 * knot + end % 2]
                low, high = min(low, change), max(high, change)
            moved += KERNEL.fork_drift * (high - low)
        if moved > cut:
            count, kept, spare = (
                list_states(knots, messages, forks[fork], states)[0],
                0,
                states.first[-1],
            )
            limit, work = least_of(states.costs[:count]) + 2 * cut, work + 3 * count
            for n in range(count):
                if states.costs[n] < limit:
                    for k in range(4):
                        places[kept, k] = states.places[spare + n, k]
                    along[kept], kept = states.along[spare + n], kept + 1
            states.counts[fork] = kept
            for end in forks[fork]:
                for knot in range(knots.first[end // 2], knots.first[end // 2 + 1]):
                    states.seen[2 * knot + end % 2] = messages[2 * knot + end % 2]
        costs = states.costs[: states.counts[fork]]
        _set_costs(places, along, messages, costs)
        least, weights, work = least_of(costs), 0.0, work + len(costs)
        for n in range(np.uint64(len(costs))):
            costs[n] = _fade((costs[n] - least) / temperature)
            weights += costs[n]
        total += least - temperature * math.log(weights) if len(costs) else 0.0
        for n in range(np.uint64(len(costs))):
            share = costs[n] / weights
            gradient[places[n, 0]] -= share
            gradient[places[n, 1]] -= share
            gradient[places[n, 2]] -= share * (1 - along[n])
            gradient[places[n, 3]] -= share * along[n]
    return total, work


@compiled(fastmath=True, inline=True)
def _fade(excess: float) -> float:
    """Nearly exp(−excess), in a form that the compiler vectorises."""
    x = min(excess, 30.0) / 32
    value = 1 - x * (1 - x * (1 / 2 - x * (1 / 6 - x / 24)))
    value *= value
    value *= value
    value *= value
    value *= value
    return value * value


@compiled(entry=True)
def sum_insides(knots: Knots, temperature: float, states: ForkStates, inside: Floats2) -> None:
    """By knot: the share of forks' states well between it and the next, and that times t."""
    for fork in range(len(states.counts)):
        places, along = states.places[states.first[fork] :], states.along[states.first[fork] :]
        costs, weights = states.costs[: max(states.counts[fork], 0)], 0.0
        _set_costs(places, along, knots.messages.reshape(-1), costs)
        least = least_of(costs)
        for n in range(len(costs)):
            costs[n] = _fade((costs[n] - least) / temperature)
            weights += costs[n]
        for n in range(len(costs)):
            below, above = places[n, 2] // 2, places[n, 3] // 2
            share = costs[n] / weights * min(along[n], 1 - along[n])
            flow = knots.flows[below] + along[n] * (knots.flows[above] - knots.flows[below])
            inside[min(below, above), 0] += share
            inside[min(below, above), 1] += share * flow
