"""Simulated annealing on the sizes, with a price on each broken limit.

Good designs sit on many limits at once, so the walk is let through them. Each limit's price rises
while it is broken and falls while it is kept, until it is broken a set share of the time. That
share falls with the temperature.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bnc.problems.base import Design, Ints
from bnc.problems.water.network import PipeNetwork

STAGES = 60
SLICE_WORK = 2_000_000
"""Moves times nodes and pipes, in one call of the compiled loop: a tenth of a second at most."""


class Schedule(NamedTuple):
    """Each pair is a first and a last value."""

    temperature: tuple[float, float]
    """In typical steps of cost from one size to the next."""
    broken_share: tuple[float, float]


FROM_SCRATCH = Schedule((1.3, 0.06), (0.35, 0.03))
REHEAT = Schedule((0.35, 0.02), (0.25, 0.03))


def anneal(
    network: PipeNetwork, rng: np.random.Generator, start: Design, sweeps: int, schedule: Schedule
) -> Iterator[Design]:
    """Yields, after each slice of work, the best design of this walk; at first it is `start`.

    A sweep is as many moves as there are pipes to size.
    """
    from bnc.heuristics.water import annealing_kernel as kernel

    free = np.flatnonzero(network.counts > 1)
    if not len(free):
        yield start
        return
    nodes, pipes = len(network.nodes), len(network.pipes)
    margin = network.head_tolerance / 2
    terms = kernel.Terms(
        network.first,
        free,
        network.cost,
        network.flow_limit * (1 + network.flow_tolerance / 2),
        network.min_head - margin,
        network.max_head + margin,
    )
    options, work = network.chosen(start), network.analyser.workspace()
    per_step = np.concatenate([np.full(nodes, 10 / network.head_scale), np.ones(pipes)])
    weights = per_step * typical_step(network, options)
    scratch = np.zeros(pipes), np.zeros(nodes), np.zeros(pipes)
    walk = kernel.Walk(options, options.copy(), weights, weights.copy(), *scratch)

    moves = max(sweeps // STAGES, 1) * len(free)
    slices = STAGES * math.ceil(moves * (nodes + pipes) / SLICE_WORK)
    pace = min(max(30 / sweeps, 0.01), 0.5)  # A short walk has to find its prices quickly.
    record = math.inf
    first, last = np.transpose(schedule)
    for temperature, broken in np.geomspace(first, last, slices).tolist():
        step = typical_step(network, options)
        np.multiply(per_step, step, out=walk.least_weights)
        climate = kernel.Climate(
            temperature * step, math.exp(pace * (1 - broken)), math.exp(-pace * broken)
        )
        draws = rng.random((math.ceil(moves * STAGES / slices), 3))
        record = kernel.anneal(
            network.topology, network.analyser.physics, terms, work, walk, climate, draws, record
        )
        yield walk.best - network.first[:-1]


def typical_step(network: PipeNetwork, options: Ints) -> float:
    """The mean cost of moving a pipe by one size from where it is. Always positive."""
    above = np.minimum(options + 1, network.first[1:] - 1)
    below = np.maximum(options - 1, network.first[:-1])
    cost = network.cost
    spread = np.abs(cost[above] - cost[options]) + np.abs(cost[options] - cost[below])
    free = above > below
    step = np.mean(spread[free] / (above - below)[free]) if free.any() else 0.0
    return float(step or cost.mean() or 1.0)
