"""Simulated annealing on the sizes, with a price on each broken limit.

Good designs sit on many limits at once, so the walk is let through them. Each limit's price rises
while it is broken and falls while it is kept, until it is broken a set share of the time. That
share falls with the temperature.

It stays apart from the tree annealer: a move here is a network analysis under priced limits, and
there an exchange of edges, so the two would share only the line that accepts a move.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bnc.core.problem import Design
from bnc.heuristics.water.parameters import DESIGN
from bnc.kernels.arrays import Floats, Ints
from bnc.water.problem.network import PipeNetwork


class Schedule(NamedTuple):
    """Each pair is a first and a last value."""

    temperature: tuple[float, float]
    """In typical steps of cost from one size to the next."""
    broken_share: tuple[float, float]


# Heat suits large networks, and soft limits suit those where velocities bind. Runs take turns.
FROM_SCRATCH = Schedule((2.5, 0.05), (0.35, 0.03)), Schedule((1.0, 0.1), (0.7, 0.1))
REHEAT = Schedule((0.35, 0.02), (0.25, 0.03))


def anneal(
    network: PipeNetwork, rng: np.random.Generator, start: Design, sweeps: int, schedule: Schedule
) -> Iterator[Design]:
    """Yields, after each slice of work, the best design of this walk; at first it is `start`.

    A sweep is as many moves as there are pipes to size.
    """
    walker = Walker(network, start, network.cost)
    moves = max(sweeps // DESIGN.stages, 1) * len(walker.terms.free)
    slices = DESIGN.stages * math.ceil(moves / walker.slice_moves) or 1
    pace = min(max(30 / sweeps, 0.01), 0.5)  # A short walk has to find its prices quickly.
    first, last = np.transpose(schedule)
    for done, (temperature, broken) in enumerate(np.geomspace(first, last, slices).tolist()):
        if done >= DESIGN.closing * slices:
            # Of very many limits, some are always broken until their prices stop falling.
            pace, broken = max(pace, min(100 / sweeps, 1.0)), 0.0
        step = typical_step(network, walker.walk.options)
        climate = temperature * step, math.exp(pace * (1 - broken)), math.exp(-pace * broken)
        walker.advance(rng, math.ceil(moves * DESIGN.stages / slices), step, climate)
        yield walker.walk.best - network.first[:-1]


class Walker:
    """The state of one walk, between calls of the compiled loop."""

    def __init__(self, network: PipeNetwork, start: Design, cost: Floats) -> None:
        from bnc.heuristics.water import annealing_kernel as kernel

        self._network, self._kernel = network, kernel
        nodes, pipes, margin = len(network.nodes), len(network.pipes), network.head_tolerance / 2
        self.terms = kernel.Terms(
            network.first,
            np.flatnonzero(network.counts > 1),
            cost,
            network.flow_limit * (1 + network.flow_tolerance / 2),
            network.min_head - margin,
            network.max_head + margin,
        )
        options, blanks = network.chosen(start), (nodes + pipes, nodes + pipes, pipes, nodes, pipes)
        self.walk = kernel.Walk(options, options.copy(), *map(np.zeros, blanks))
        self.slice_moves = math.ceil(DESIGN.slice_work / (nodes + pipes))
        self._work, self._record = network.analyser.workspace(), math.inf
        self._per_step = np.concatenate([np.full(nodes, 10 / network.head_scale), np.ones(pipes)])

    def advance(
        self, rng: np.random.Generator, moves: int, step: float, climate: tuple[float, float, float]
    ) -> None:
        """To miss a head by a tenth of the head scale costs at least `step`."""
        network, kernel = self._network, self._kernel
        np.multiply(self._per_step, step, out=self.walk.least_weights)
        self._record = kernel.anneal(
            network.topology,
            network.analyser.physics,
            self.terms,
            self._work,
            self.walk,
            kernel.Climate(*climate),
            rng.random((moves, 3)),
            self._record,
        )


def typical_step(network: PipeNetwork, options: Ints) -> float:
    """The mean cost of moving a pipe by one size from where it is. Always positive."""
    above = np.minimum(options + 1, network.first[1:] - 1)
    below = np.maximum(options - 1, network.first[:-1])
    cost = network.cost
    spread = np.abs(cost[above] - cost[options]) + np.abs(cost[options] - cost[below])
    free = above > below
    step = np.mean(spread[free] / (above - below)[free]) if free.any() else 0.0
    return float(step or cost.mean() or 1.0)
