"""The annealing's inner loop: propose a move, predict its effect, and analyse it if promising."""

from __future__ import annotations

import math
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from bnc.heuristics.water.response import predict
from bnc.kernels.arrays import Floats, Floats2, Ints, MoreAxes
from bnc.kernels.jit import compiled
from bnc.water.problem.steady_state import STEADY, Circuit, Scratch, Solution, settle
from bnc.water.problem.topology import Topology

EXACT = 1e-11
WEIGHT_RANGE = 1e12

Solutions: TypeAlias = Annotated[Solution, MoreAxes(1)]
"""Two for each loading: the walk's, and a trial's. They change places when a move is taken."""


class Terms(NamedTuple):
    """The network's prices and limits."""

    first: Ints
    free: Ints
    """The pipes that have a choice."""
    cost: Floats
    flow_limit: Floats
    demand: Floats2
    min_head: Floats2
    max_head: Floats2
    """These three are by loading."""


class Walk(NamedTuple):
    options: Ints
    best: Ints
    weights: Floats2
    """By loading, what it costs to break each limit: the nodes' and then the pipes'."""
    least_weights: Floats
    order: Ints
    """The loadings, with those that refused a move last in front."""


class Climate(NamedTuple):
    temperature: float
    stiffen: float
    """Multiplies a broken limit's weight, once a sweep."""
    relax: float
    """Multiplies the others'."""
    tolerance: float
    """Of the analyses, but for a record's."""


@compiled(inline=True)
def _solution(all_: Solution, k: int) -> Solution:
    return Solution(
        all_.flows[k],
        all_.heads[k],
        all_.states[k],
        all_.losses[k],
        all_.conductance[k],
        all_.links[k],
        all_.inverse_pivot[k],
        all_.regulators[k],
        all_.responses[k],
        all_.coupling[k],
    )


@compiled
def _penalty(terms: Terms, walk: Walk, loading: int, flows: Floats, heads: Floats) -> float:
    total, weights, nodes = 0.0, walk.weights[loading], len(heads)
    lowest, highest = terms.min_head[loading], terms.max_head[loading]
    for node in range(nodes):
        miss = max(lowest[node] - heads[node], heads[node] - highest[node])
        if miss > 0.0:
            total += weights[node] * miss
    for pipe in range(len(walk.options)):
        limit = terms.flow_limit[walk.options[pipe]]
        if abs(flows[pipe]) > limit:
            total += weights[nodes + pipe] * (1.0 - limit / abs(flows[pipe]))
    return total


@compiled
def _reweigh(terms: Terms, walk: Walk, climate: Climate, loading: int, now: Solution) -> None:
    weights, nodes = walk.weights[loading], len(now.heads)
    for k in range(len(weights)):
        if k < nodes:
            kept = terms.min_head[loading, k] <= now.heads[k] <= terms.max_head[loading, k]
        else:
            kept = abs(now.flows[k - nodes]) <= terms.flow_limit[walk.options[k - nodes]]
        weight = weights[k] * (climate.relax if kept else climate.stiffen)
        least = walk.least_weights[k]
        weights[k] = min(max(weight, least), WEIGHT_RANGE * least)


@compiled(entry=True)
def anneal(
    topology: Topology,
    circuit: Circuit,
    terms: Terms,
    solutions: Solutions,
    scratch: Scratch,
    walk: Walk,
    climate: Climate,
    draws: Floats2,
    record: float,
) -> tuple[float, int]:
    """Tries one move per row of three uniform draws, from the solutions at even places.

    Returns the cost of the walk's best design, and whether its solutions are now at odd places.
    """
    options, order, count = walk.options, walk.order, len(walk.order)
    cost, owed, side = 0.0, 0.0, 0
    for option in options:
        cost += terms.cost[option]
    for loading in range(count):
        now = _solution(solutions, 2 * loading)
        settle(topology, circuit, terms.demand[loading], options, now, scratch, climate.tolerance)
    for turn in range(len(draws)):
        if turn % len(terms.free) == 0:
            owed = 0.0
            for loading in range(count):
                now = _solution(solutions, 2 * loading + side)
                _reweigh(terms, walk, climate, loading, now)
                owed += _penalty(terms, walk, loading, now.flows, now.heads)

        pipe, draw = terms.free[np.int64(draws[turn, 0] * len(terms.free))], draws[turn, 1]
        old, low, high = options[pipe], terms.first[pipe], terms.first[pipe + 1]
        if draw < 0.9:
            new = old + (-1 if draw < 0.35 else 1 if draw < 0.7 else -2 if draw < 0.8 else 2)
        else:
            new = low + np.int64((draw - 0.9) * 10 * (high - low))
        if new == old or not low <= new < high:
            continue
        extra = terms.cost[new] - terms.cost[old]
        affordable = owed - extra - climate.temperature * math.log(1.0 - draws[turn, 2])
        if affordable < 0.0:
            continue
        options[pipe], after = new, 0.0
        # The move is predicted, then analysed, and then analysed exactly if it sets a record.
        for stage in range(3):
            if stage == 2 and not (after == 0.0 and cost + extra < record * (1 - 1e-12)):
                break
            after = 0.0
            for place in range(count):
                loading = order[place]
                now = _solution(solutions, 2 * loading + side)
                trial = _solution(solutions, 2 * loading + 1 - side)
                if stage == 0:
                    predict(topology, circuit, now, scratch, pipe, new, trial.flows, trial.heads)
                else:
                    for link in range(len(now.states) if stage == 1 else 0):
                        trial.states[link] = now.states[link]
                    demand, tolerance = (
                        terms.demand[loading],
                        climate.tolerance if stage == 1 else EXACT,
                    )
                    if (
                        settle(topology, circuit, demand, options, trial, scratch, tolerance)
                        != STEADY
                    ):
                        after = np.inf
                after += _penalty(terms, walk, loading, trial.flows, trial.heads)
                if not after <= affordable:
                    order[place], order[place // 2] = order[place // 2], loading
                    break
            if not after <= affordable:
                break
            if stage == 2 and after == 0.0:
                record = cost + extra
                for each in range(len(options)):
                    walk.best[each] = options[each]
        if after <= affordable:
            cost, owed, side = cost + extra, after, 1 - side
        else:
            options[pipe] = old
    return record, side
