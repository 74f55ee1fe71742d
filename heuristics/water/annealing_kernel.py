"""The annealing's inner loop: propose a move, predict its effect, and analyse it if promising."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bnc.heuristics.water.response import predict
from bnc.kernels.arrays import Floats, Floats2, Ints
from bnc.kernels.jit import compiled
from bnc.water.problem.hydraulics import Physics, Workspace, balance, factor
from bnc.water.problem.topology import Topology

ROUGH, EXACT = 1e-5, 1e-11
WEIGHT_RANGE = 1e12


class Terms(NamedTuple):
    """The network's prices and limits."""

    first: Ints
    free: Ints
    """The pipes that have a choice."""
    cost: Floats
    flow_limit: Floats
    min_head: Floats
    max_head: Floats


class Walk(NamedTuple):
    options: Ints
    best: Ints
    weights: Floats
    """What it costs to break each limit: the nodes' and then the pipes'."""
    least_weights: Floats
    flows: Floats
    heads: Floats
    saved_flows: Floats


class Climate(NamedTuple):
    temperature: float
    stiffen: float
    """Multiplies a broken limit's weight, once a sweep."""
    relax: float
    """Multiplies the others'."""


@compiled
def penalty(terms: Terms, walk: Walk, flows: Floats, heads: Floats) -> float:
    total, weights, nodes = 0.0, walk.weights, len(heads)
    for node in range(nodes):
        miss = max(terms.min_head[node] - heads[node], heads[node] - terms.max_head[node])
        if miss > 0.0:
            total += weights[node] * miss
    for pipe in range(len(flows)):
        limit = terms.flow_limit[walk.options[pipe]]
        if abs(flows[pipe]) > limit:
            total += weights[nodes + pipe] * (1.0 - limit / abs(flows[pipe]))
    return total


@compiled(entry=True)
def anneal(
    topology: Topology,
    physics: Physics,
    terms: Terms,
    work: Workspace,
    walk: Walk,
    climate: Climate,
    draws: Floats2,
    record: float,
) -> float:
    """Tries one move per row of three uniform draws. Returns the cost of the walk's best design."""
    options, weights, nodes = walk.options, walk.weights, len(work.heads)
    cost = owed = 0.0
    for option in options:
        cost += terms.cost[option]
    balance(topology, physics, options, work, ROUGH)
    factor(topology, physics, options, work, 0.0)
    for turn in range(len(draws)):
        if turn % len(terms.free) == 0:
            for k in range(len(weights)):
                if k < nodes:
                    kept = terms.min_head[k] <= work.heads[k] <= terms.max_head[k]
                else:
                    kept = abs(work.flows[k - nodes]) <= terms.flow_limit[options[k - nodes]]
                weight = weights[k] * (climate.relax if kept else climate.stiffen)
                least = walk.least_weights[k]
                weights[k] = min(max(weight, least), WEIGHT_RANGE * least)
            owed = penalty(terms, walk, work.flows, work.heads)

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
        options[pipe] = new
        predict(topology, physics, work, pipe, new, walk.flows, walk.heads)
        if not penalty(terms, walk, walk.flows, walk.heads) <= affordable:
            options[pipe] = old
            continue

        for chord in topology.chords:
            walk.saved_flows[chord], work.flows[chord] = work.flows[chord], walk.flows[chord]
        balance(topology, physics, options, work, ROUGH)
        after = penalty(terms, walk, work.flows, work.heads)
        if after <= affordable:
            cost, owed = cost + extra, after
            if owed == 0.0 and cost < record * (1 - 1e-12):
                balance(topology, physics, options, work, EXACT)
                if penalty(terms, walk, work.flows, work.heads) == 0.0:
                    record = cost
                    for each in range(len(options)):
                        walk.best[each] = options[each]
        else:
            options[pipe] = old
            for chord in topology.chords:
                work.flows[chord] = walk.saved_flows[chord]
            balance(topology, physics, options, work, ROUGH)
        factor(topology, physics, options, work, 0.0)
    return record
