"""Simulated annealing on the sizes, with a price on each broken limit.

Good designs sit on many limits at once, so the walk is let through them. Each limit's price rises
while it is broken and falls while it is kept, until it is broken a set share of the time. That
share falls with the temperature.

Of several loadings, a walk follows only those that have failed one of its designs.

It stays apart from the tree annealer: a move here is a network analysis under priced limits, and
there an exchange of edges, so the two would share only the line that accepts a move.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bnc.core.problem import Design
from bnc.heuristics.water.loadings import tight_loadings, worst_loadings
from bnc.heuristics.water.parameters import DESIGN
from bnc.kernels.arrays import Floats, Ints
from bnc.water.problem.circuit import one_of
from bnc.water.problem.network import PipeNetwork


class Schedule(NamedTuple):
    """Each pair is a first and a last value."""

    temperature: tuple[float, float]
    """In typical steps of cost from one size to the next."""
    broken_share: tuple[float, float]
    first_price: float = 0.0
    """Of breaking a pipe's limit on flow, in multiples of the pipe's cost. Without one, the large
    pipes shrink at once, and the walk forgets its start."""


# Heat suits large networks, and soft limits suit those where velocities bind. Runs take turns.
FROM_SCRATCH = Schedule((2.5, 0.05), (0.35, 0.03)), Schedule((1.0, 0.1), (0.7, 0.1))
REHEAT = Schedule((0.35, 0.02), (0.25, 0.03))
NEARBY = Schedule((0.3, 0.04), (0.3, 0.05), first_price=5.0)


def anneal(
    network: PipeNetwork, rng: np.random.Generator, start: Design, sweeps: int, schedule: Schedule
) -> Iterator[Design]:
    """Yields, after each slice of work, the best design of this walk; at first it is `start`.

    A sweep is as many moves as there are pipes to size.
    """
    walker = Walker(network, start, network.cost)
    walker.walk.weights[:, -len(start) :] = schedule.first_price * network.cost[walker.walk.options]
    stages = min(math.ceil(sweeps / DESIGN.stage_sweeps), DESIGN.stages)
    moves = max(sweeps // stages, 1) * len(walker.free)
    slices = stages * math.ceil(moves / walker.slice_moves) or 1
    pace = min(max(30 / sweeps, 0.01), 0.5)  # A short walk has to find its prices quickly.
    first, last = np.transpose([schedule.temperature, schedule.broken_share])
    for done, (temperature, broken) in enumerate(np.geomspace(first, last, slices).tolist()):
        if done >= DESIGN.closing * slices:
            # Of very many limits, some are always broken until their prices stop falling.
            pace, broken = max(pace, min(100 / sweeps, 1.0)), 0.0
        step = typical_step(network, walker.walk.options)
        climate = temperature * step, math.exp(pace * (1 - broken)), math.exp(-pace * broken)
        count = math.ceil(moves * stages / slices)
        # Each loading that the walk takes on makes its moves dearer.
        parts = math.ceil(count / walker.slice_moves) or 1
        for _ in range(parts):
            walker.advance(rng, math.ceil(count / parts), step, climate)
            if done == slices - 1:
                walker.check()
            yield walker.best


class Walker:
    """The state of one walk, between calls of the compiled loop."""

    def __init__(self, network: PipeNetwork, start: Design, cost: Floats) -> None:
        from bnc.heuristics.water import annealing_kernel as kernel

        self._network, self._kernel, self._cost = network, kernel, cost
        self.best, self._record = np.array(start), math.inf
        """The start, until a design has met all loadings."""
        self._unchecked, self._work = math.inf, 0
        """The record under the walk's loadings, and the work since the last was checked."""
        self.free = np.flatnonzero(network.counts > 1)
        nodes, pipes, options = network.conditions.nodes, len(network.pipes), network.chosen(start)
        self._per_step = np.concatenate([np.full(nodes, 10 / network.head_scale), np.ones(pipes)])
        weights, order = np.zeros((0, nodes + pipes)), np.zeros(0, np.int64)
        self.walk = kernel.Walk(options, options.copy(), weights, np.zeros(nodes + pipes), order)
        self._scratch = network.analyser.table.scratch(network.topology, nodes)
        self._loadings: list[int] = []
        self._follow(tight_loadings(network, start))

    @property
    def design(self) -> Design:
        return self.walk.options - self._network.first[:-1]

    @property
    def slice_moves(self) -> int:
        return math.ceil(DESIGN.slice_work / self.walk.weights.size)

    def advance(
        self, rng: np.random.Generator, moves: int, step: float, climate: tuple[float, float, float]
    ) -> None:
        """To miss a head by a tenth of the head scale costs at least `step`."""
        network, kernel, solutions = self._network, self._kernel, self._solutions
        np.multiply(self._per_step, step, out=self.walk.least_weights)
        record, side = kernel.anneal(
            network.topology,
            network.analyser.table.circuit,
            self._terms,
            solutions,
            self._scratch,
            self.walk,
            kernel.Climate(
                *climate, max(DESIGN.roughness * climate[0] / step, DESIGN.least_roughness)
            ),
            rng.random((moves, 3)),
            self._unchecked,
        )
        for array in solutions.flows, solutions.heads, solutions.states:
            array[::2] = array[side::2]
        self._unchecked, self._work = record, self._work + moves * self.walk.weights.size
        if not np.isfinite(solutions.heads[::2]).all():
            self._follow([])
        others = (len(network.loadings) - len(self._loadings)) * len(self._per_step)
        if self._work >= DESIGN.moves_per_check * others:
            self.check()

    def check(self) -> None:
        """Analyses the walk's record from scratch, under all loadings.

        Beside one that the walk does not follow, it may fail in a state that the walk has missed.
        """
        network = self._network
        if self._unchecked < self._record:
            best, self._work = self.walk.best - network.first[:-1], 0
            failed = [] if network.is_plain else worst_loadings(network, best, DESIGN.new_loadings)
            if failed:
                self._unchecked = self._record
                self._follow(failed)
            else:
                self.best, self._record = best, self._unchecked

    def _follow(self, loadings: list[int]) -> None:
        """Takes these on too, and analyses all afresh."""
        network, margin = self._network, self._network.head_tolerance / 2
        self._loadings += [loading for loading in loadings if loading not in self._loadings]
        count, table = len(self._loadings), network.analyser.table
        ranges = np.array([network.analyser.head_ranges(loading) for loading in self._loadings])
        self._terms = self._kernel.Terms(
            network.first,
            self.free,
            self._cost,
            network.flow_limit * (1 + network.flow_tolerance / 2),
            np.array([network.conditions[loading].demand for loading in self._loadings]),
            ranges[:, 0] - margin,
            ranges[:, 1] + margin,
        )
        weights = np.pad(self.walk.weights, ((0, count - len(self.walk.weights)), (0, 0)))
        self.walk = self.walk._replace(weights=weights, order=np.arange(count))
        self._solutions = table.solutions(network.topology, network.conditions.nodes, 2 * count)
        for place, loading in enumerate(self._loadings):
            network.analyser.copy_into(one_of(self._solutions, 2 * place), self.design, loading)


def typical_step(network: PipeNetwork, options: Ints) -> float:
    """The mean cost of moving a pipe by one size from where it is. Always positive."""
    above = np.minimum(options + 1, network.first[1:] - 1)
    below = np.maximum(options - 1, network.first[:-1])
    cost = network.cost
    spread = np.abs(cost[above] - cost[options]) + np.abs(cost[options] - cost[below])
    free = above > below
    step = np.mean(spread[free] / (above - below)[free]) if free.any() else 0.0
    return float(step or cost.mean() or 1.0)
