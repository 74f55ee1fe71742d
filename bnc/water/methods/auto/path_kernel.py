"""One pipe's part of the path bound: which junctions' water it carries, and in which size.

Carrying the share f of junction j's path earns f · (gain[j] - price[j] · loss), and needs a flow
of f · demand[j]. At a given loss, that is a knapsack.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Floats, Floats2, Floats3, Ints
from bnc.kernels.jit import compiled
from bnc.water.methods.auto.model import Model, flow_at, loss_at

_GAPS = (701, 301, 132, 57, 23, 10, 4, 1)
_FINEST = 0.004
"""The proof moves on from one loss to the next by this share of it, or more."""
_TINY_LOSS = 1e-5


class Terms(NamedTuple):
    """What stays the same from step to step."""

    first: Ints
    cost: Floats
    capacity: Floats2
    """By option, forward and backward. Negative where it cannot be used."""
    demand: Floats
    """By path."""


class Scratch(NamedTuple):
    gain: Floats
    key: Floats
    order: Ints
    chosen: Ints
    sums: Floats2


@compiled
def _rank(demand: Floats, price: Floats, loss: float, scratch: Scratch) -> int:
    """Lists the paths that earn something at this loss, best per unit of flow first."""
    gain, key, order, count = scratch.gain, scratch.key, scratch.order, 0
    for path in range(len(demand)):
        key[count], order[count] = gain[path] - price[path] * loss, path
        count += key[count] > 0.0
    for i in range(count):
        key[i] /= demand[order[i]] + 1e-200
    for gap in _GAPS:
        for i in range(gap, count):
            value, path, place = key[i], order[i], i
            while place >= gap and key[place - gap] < value:
                key[place], order[place] = key[place - gap], order[place - gap]
                place -= gap
            key[place], order[place] = value, path
    return count


@compiled
def _set_gains(model: Model, pipe: int, way: int, potential: Floats, gain: Floats) -> float:
    """Returns the most that the pipe can earn this way."""
    start, end, sign, total = model.start[pipe], model.end[pipe], 1.0 - 2.0 * way, 0.0
    for path in range(potential.shape[1]):
        gain[path] = sign * (potential[end, path] - potential[start, path])
        total += max(gain[path], 0.0)
    return total


@compiled(entry=True)
def respond(
    model: Model,
    terms: Terms,
    potential: Floats2,
    price: Floats,
    guesses: Floats3,
    scratch: Scratch,
    values: Floats,
    shortfall: Floats2,
    path_loss: Floats,
) -> None:
    """Finds each pipe a good choice, not surely its best, and adds up what the paths then lack.

    `guesses[pipe, way]` holds two losses to try; the first is replaced by the best one found.
    """
    demand, gain, order = terms.demand, scratch.gain, scratch.order
    for pipe in range(len(values)):
        best, best_way, best_count, best_share, best_loss = np.inf, 0, 0, 1.0, 0.0
        for option in range(terms.first[pipe], terms.first[pipe + 1]):
            best = min(best, terms.cost[option])
        for way in range(2):
            most, best_here = _set_gains(model, pipe, way, potential, gain), np.inf
            for guess in range(2):
                count = _rank(demand, price, guesses[pipe, way, guess], scratch)
                if count == 0 and guess == 0:
                    guesses[pipe, way, 0] = max(guesses[pipe, way, 0] / 2, _TINY_LOSS)
                before = best
                for option in range(terms.first[pipe], terms.first[pipe + 1]):
                    room, value = terms.capacity[option, way], terms.cost[option]
                    if room < 0.0 or value - most > best or count == 0:
                        continue
                    flow = weight = loss = share = 0.0
                    taken = 0
                    while taken < count and (taken == 0 or share == 1.0):
                        path, whole = order[taken], 1.0
                        if flow + demand[path] > room:
                            whole = (room - flow) / demand[path]
                        # The value is convex in the share: shrink that while it pays.
                        share, trial, change, new_loss = 0.0, whole, 0.0, loss
                        for _ in range(6):
                            there = loss_at(model, option, flow + trial * demand[path])
                            burden = (weight + trial * price[path]) * there - weight * loss
                            if burden - trial * gain[path] < change:
                                share, change, new_loss = trial, burden - trial * gain[path], there
                            if share > trial or burden < 0.5 * trial * gain[path]:
                                break
                            trial *= 0.6
                        flow, weight = flow + share * demand[path], weight + share * price[path]
                        value, loss, taken = value + change, new_loss, taken + 1
                    if value < best_here and flow > 0.0:
                        best_here, guesses[pipe, way, 0] = value, max(loss, _TINY_LOSS)
                    if value < best:
                        best, best_way, best_count = value, way, taken
                        best_share, best_loss = share, loss
                if best < before:
                    for i in range(best_count):
                        scratch.chosen[i] = order[i]
        values[pipe], sign = best, 1.0 - 2.0 * best_way
        for i in range(best_count):
            path, share = scratch.chosen[i], best_share if i == best_count - 1 else 1.0
            shortfall[model.start[pipe], path] += sign * share
            shortfall[model.end[pipe], path] -= sign * share
            path_loss[path] += share * best_loss


@compiled(entry=True)
def least_value(
    model: Model,
    terms: Terms,
    potential: Floats2,
    price: Floats,
    scratch: Scratch,
    pipe: int,
    floor: float,
) -> float:
    """A proven bound on the pipe's value. It takes the less work the lower `floor` is.

    Over a range of losses, the pipe earns no more than at the least of them, and carries no more
    than at the greatest.
    """
    demand, order, sums = terms.demand, scratch.order, scratch.sums
    for option in range(terms.first[pipe], terms.first[pipe + 1]):
        floor = min(floor, terms.cost[option])
    for way in range(2):
        _set_gains(model, pipe, way, potential, scratch.gain)
        low, top, stride = 0.0, 0.0, 1.0
        for option in range(terms.first[pipe], terms.first[pipe + 1]):
            top = max(
                top, loss_at(model, option, terms.capacity[option, way]) + model.error[option]
            )
        while low <= top:
            count = _rank(demand, price, low, scratch)
            for i in range(count):
                sums[0, i + 1] = sums[0, i] + demand[order[i]]
                sums[1, i + 1] = sums[1, i] + scratch.gain[order[i]] - price[order[i]] * low
            stride *= 4
            while True:
                stride = max(stride / 2, _FINEST)
                high, value = low + stride * (low + _TINY_LOSS), np.inf
                for option in range(terms.first[pipe], terms.first[pipe + 1]):
                    room = terms.capacity[option, way]
                    if room < 0.0 or terms.cost[option] - sums[1, count] >= floor:
                        continue
                    if loss_at(model, option, room) + model.error[option] < low:
                        continue
                    room = min(room, flow_at(model, option, high + model.error[option])) + 1e-12
                    whole = 0
                    while whole < count and sums[0, whole + 1] <= room:
                        whole += 1
                    part = scratch.key[whole] * (room - sums[0, whole]) if whole < count else 0.0
                    value = min(value, terms.cost[option] - sums[1, whole] - part)
                if value >= floor or stride == _FINEST:
                    break
            low, floor = high, min(floor, value)
    return floor
