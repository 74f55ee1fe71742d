"""Sequential MILP: linearise the network, pick the best set of moves, analyse, and repeat."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bnc.core.plugins import Heuristic, Point, SolveState
from bnc.core.problem import Design
from bnc.heuristics.water.annealing import typical_step
from bnc.heuristics.water.loadings import tight_loadings, total_breach
from bnc.heuristics.water.move_milp import choose_moves, price_moves
from bnc.heuristics.water.parameters import DESIGN, QUICK, MilpEffort
from bnc.heuristics.water.velocity import size_by_velocity
from bnc.kernels.arrays import Ints
from bnc.water.problem.layout import Layout
from bnc.water.problem.network import PipeNetwork


class SequentialMilp(Heuristic):
    """Descends from the incumbent at the start, and from the LP's design in the tree."""

    name = "sequential-milp"

    def __init__(self, layout: Layout, *, steps: int = 6, every: int = 2000) -> None:
        self._layout, self._steps = layout, steps
        self.every = every

    def propose(self, state: SolveState, point: Point | None) -> Iterator[Design]:
        network = self._layout.network
        if point is None and state.incumbent is None:
            yield from size_by_velocity(network)
        start = state.incumbent if point is None else self._layout.design(point.values)
        yield from descend(
            network, state, network.counts - 1 if start is None else start, self._steps
        )


def descend(
    network: PipeNetwork, state: SolveState, design: Design, steps: int, effort: MilpEffort = QUICK
) -> Iterator[Design]:
    """Yields a design per MILP, from any start, until `steps` are taken or nothing improves.

    When a step's prediction fails, the next may move fewer pipes. When the walk stands still
    outside the limits, breaking them gets dearer.
    """
    most, price, failed = max(len(design) // 3, 4), effort.price, False
    step = typical_step(network, network.chosen(design))
    trial = design

    def merit(candidate: Design) -> float:
        return network.cost_of(candidate) / step + price * total_breach(network, candidate)

    for _ in range(steps):
        # A failed step gets one correction, from its own linearisation, before it is dropped.
        base = trial if failed else design
        targets = _neighbours(network, base, state.rng, effort.moves)
        if not len(targets):
            return
        moves = price_moves(
            network, base, targets, tight_loadings(network, base, DESIGN.milp_loadings)
        )
        allowed = max(most // 3, 2) if failed else most
        taken = choose_moves(network, moves, allowed, step, price, state, effort.rounds)
        trial, pipes = np.array(base), network.pipe_of[taken]
        trial[pipes] = taken - network.first[pipes]
        yield trial
        if merit(trial) < merit(design) - 1e-9:
            design, failed = trial, False
        elif len(taken) and not failed:
            failed, most = True, len(taken)
        elif failed and most > 1:
            failed, most = False, most // 2
        elif network.analyse(design).feasible or price >= DESIGN.last_price:
            return
        else:
            failed, most, price = False, max(most, 6), 5 * price


def _neighbours(network: PipeNetwork, design: Design, rng: np.random.Generator, most: int) -> Ints:
    """The options within two sizes of the design's; of too many, the nearest and then any."""
    distance = np.abs(np.arange(len(network.cost)) - network.chosen(design)[network.pipe_of])
    near = np.flatnonzero((distance >= 1) & (distance <= 2))
    return np.sort(near[np.argsort(distance[near] + rng.random(len(near)))[:most]])
