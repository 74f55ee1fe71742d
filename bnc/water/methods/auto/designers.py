"""When the heuristics get their turn beside the search."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np

from bnc.core.plugins import Point
from bnc.core.problem import Design
from bnc.core.run import Run
from bnc.heuristics.water import HEURISTICS
from bnc.heuristics.water.annealing import REHEAT, anneal
from bnc.heuristics.water.search import designs
from bnc.heuristics.water.sequential_milp import descend
from bnc.heuristics.water.velocity import size_by_velocity
from bnc.kernels.arrays import Floats
from bnc.search.choice import Choice
from bnc.search.tasks import Context
from bnc.search.workers import Task
from bnc.water.methods.auto.relaxation import BoundedBox
from bnc.water.problem.layout import Layout
from bnc.water.problem.network import PipeNetwork

SMALL = 50
"""Up to this many pipes, the search tends to end before the annealing would pay."""
_TURN = 250_000_000
"""The search's work between two turns: a second or two."""
_FIRST_SLICES, _SLICES_PER_DOUBLING, _DOUBLINGS, _SLICES_PER_TURN = 800, 250, 4, 8
_SLICES_BEFORE_ROOT = 200
_TIME_SHARE = 0.4
_ANNEAL_AFTER_SECONDS = 3.0
"""In a worker, on a small network."""


class DefaultDesigners:
    """Annealing takes much of the first half minute, and a smaller share after that.

    Ever more rarely, the sequential MILP and a short annealing start from a box's rounded LP.
    """

    def __init__(self, network: PipeNetwork, run: Run) -> None:
        self._network, self._run = network, run
        self._annealing = designs(network, run)
        self._slices, self._turns, self._next_descent = 0, 0, 4
        self._root: Design | None = None

    def start(self) -> None:
        self._run.draw("velocity", lambda: size_by_velocity(self._network))
        if len(self._network.pipes) > SMALL:
            self._anneal_until(_SLICES_BEFORE_ROOT)

    def visit(self, node: BoundedBox, work: int) -> None:
        network, run = self._network, self._run
        rounded = node.rounded - network.first[:-1]
        if self._root is None:
            self._root = rounded
        if work // _TURN <= self._turns:
            return
        self._turns = work // _TURN
        doublings = min(math.log2(self._turns), _DOUBLINGS)
        steady = _SLICES_PER_TURN * self._turns
        self._anneal_until(_FIRST_SLICES + int(_SLICES_PER_DOUBLING * doublings) + steady)
        if self._turns >= self._next_descent:
            start = self._root if self._next_descent == 4 else rounded
            self._next_descent = 2 * self._turns
            run.draw("sequential-milp", lambda: descend(network, run, start, steps=3))
            run.draw("annealing", lambda: anneal(network, run.rng, start, 600, REHEAT))

    def _anneal_until(self, slices: int) -> None:
        count, self._slices = slices - self._slices, slices
        self._run.draw("annealing", lambda: self._in_time(islice(self._annealing, count)))

    def _in_time(self, source: Iterator[Design]) -> Iterator[Design]:
        """Leaves some of a short time limit to the bound, once there is a design."""
        run = self._run
        spent = run.statistics.heuristics["annealing"].seconds
        deadline = run.seconds + _TIME_SHARE * run.limits.seconds - spent
        while run.incumbent is None or run.seconds < deadline:
            design = next(source, None)
            if design is None:
                return
            yield design


class RoundedLayout(Layout):
    """How a box looks to a heuristic: its rounded design as shares, then the LP's flows."""

    def __init__(self, network: PipeNetwork) -> None:
        self.network, self.share = network, np.arange(len(network.cost))

    def flows(self, values: Floats) -> Floats:
        return values[len(self.share) :]


class ChosenDesigners:
    """The user's heuristics, each on its own schedule."""

    def __init__(self, network: PipeNetwork, run: Run, choice: Choice) -> None:
        self._network, self._run = network, run
        self._heuristics = choice.make_heuristics(HEURISTICS, (), RoundedLayout(network))
        self._visited = 0

    def start(self) -> None:
        for heuristic in self._heuristics:
            if heuristic.at_start:
                self._run.try_heuristic(heuristic)

    def visit(self, node: BoundedBox, work: int) -> None:
        network, run, number = self._network, self._run, self._visited
        self._visited += 1
        for heuristic in self._heuristics:
            due = heuristic.every > 0 and number % heuristic.every == 0
            design = node.rounded - network.first[:-1]
            if due or (heuristic.on_rejected and network.evaluate(design) is None):
                values = np.concatenate([np.zeros(len(network.cost)), node.flows])
                values[node.rounded] = 1.0
                run.try_heuristic(heuristic, Point(values, True, run, node=number))


def annealing_task(run: Run, context: Context) -> Task | None:
    """For a worker that has no boxes to search."""
    assert isinstance(run.problem, PipeNetwork)
    if len(run.problem.pipes) <= SMALL and run.seconds <= _ANNEAL_AFTER_SECONDS:
        return None

    def offer(design: Design | None) -> None:
        if design is not None:
            run.statistics.heuristics["annealing"].found += run.offer(design)

    return Task(partial(_anneal_for_a_while, context, int(run.rng.integers(1 << 62))), offer)


def _anneal_for_a_while(context: Context, seed: int) -> Design | None:
    """The first call's seed sets this worker's annealing apart from the others'."""
    replica, deadline = context.begin()
    run = replica.run
    assert isinstance(run.problem, PipeNetwork)
    if "annealing" not in replica.kept:
        run.rng = np.random.default_rng(seed)
        replica.kept["annealing"] = designs(run.problem, run)
    for design in replica.kept["annealing"]:
        run.offer(design)
        if time.monotonic() > deadline:
            break
    return run.incumbent
