"""The search for good designs that needs no master: ever longer annealing runs, polished."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count, islice

from bnc.core.plugins import Heuristic, Point, SolveState
from bnc.core.problem import Design
from bnc.heuristics.water.annealing import FROM_SCRATCH, REHEAT, anneal
from bnc.heuristics.water.parameters import DESIGN
from bnc.heuristics.water.sequential_milp import descend
from bnc.heuristics.water.velocity import size_by_velocity
from bnc.water.problem.layout import Layout
from bnc.water.problem.network import PipeNetwork


def designs(
    network: PipeNetwork, state: SolveState, start: Design | None = None
) -> Iterator[Design]:
    """Never ends. Yields after each slice of work, so the caller decides how much is done.

    The caller must offer each design to `state`, whose incumbent the later runs build on.
    """
    if start is None:
        yield from size_by_velocity(network)
    else:
        yield start
        yield from anneal(network, state.rng, start, DESIGN.first_sweeps, REHEAT)
    polished = None
    for run in count():
        sweeps = min(int(DESIGN.first_sweeps * DESIGN.growth ** min(run, 100)), DESIGN.most_sweeps)
        design = origin = network.counts - 1 if state.incumbent is None else state.incumbent
        for design in anneal(network, state.rng, origin, sweeps, FROM_SCRATCH[run % 2]):
            yield design
        # Mostly the run's own best is refined, which lets a new layout of flows catch up.
        if run % 3 == 2 and state.incumbent is not None:
            design = state.incumbent
        yield from anneal(network, state.rng, design, sweeps // 2, REHEAT)
        best = state.incumbent
        if sweeps >= DESIGN.polish_from_sweeps and best is not None and state.objective != polished:
            yield from descend(network, state, best, steps=2)
            polished = state.objective


class Annealing(Heuristic):
    """Draws `slices` from the search at the start. In the tree, reheats the LP's design."""

    name = "annealing"

    def __init__(
        self,
        layout: Layout,
        *,
        slices: int = 600,
        sweeps: int = DESIGN.first_sweeps,
        every: int = 500,
    ) -> None:
        self._layout, self._slices, self._sweeps = layout, slices, sweeps
        self.every = every

    def propose(self, state: SolveState, point: Point | None) -> Iterator[Design]:
        network = self._layout.network
        if point is None:
            return islice(designs(network, state), self._slices)
        return anneal(network, state.rng, self._layout.design(point.values), self._sweeps, REHEAT)
