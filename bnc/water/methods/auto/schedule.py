"""The heuristic schedule of the box search: its own heuristics, and the user's."""

from __future__ import annotations

import contextlib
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
from bnc.heuristics.water.annealing import NEARBY, REHEAT, anneal
from bnc.heuristics.water.parameters import THOROUGH
from bnc.heuristics.water.search import designs
from bnc.heuristics.water.sequential_milp import descend
from bnc.heuristics.water.velocity import size_by_velocity
from bnc.kernels.arrays import Floats
from bnc.search.brancher import Stopped
from bnc.search.callbacks import HeuristicSchedule
from bnc.search.choice import Choice
from bnc.search.tasks import Context
from bnc.search.workers import Task
from bnc.water.methods.auto.boxes import Box
from bnc.water.methods.auto.model import Model
from bnc.water.methods.auto.parameters import SCHEDULE
from bnc.water.methods.auto.relaxation import BoundedBox, Relaxation
from bnc.water.problem.layout import Layout
from bnc.water.problem.network import PipeNetwork


class OwnHeuristics:
    """Annealing takes much of the first half minute, and a smaller share after that.

    Ever more rarely, the sequential MILP and a short annealing start from a box's rounded LP.
    """

    def __init__(self, network: PipeNetwork, run: Run) -> None:
        self._network, self._run = network, run
        self._annealing = designs(network, run)
        self._slices, self._turns, self._next_descent = 0, 0, SCHEDULE.first_descent
        self._root: Design | None = None
        run.checkpoint.keep_attributes(self, "_slices", "_turns", "_next_descent")

    def start(self) -> None:
        self._run.draw("velocity", lambda: size_by_velocity(self._network))
        # A good design also shows which loadings matter.
        if len(self._network.pipes) > SCHEDULE.small or len(self._network.loadings) > 1:
            self._anneal_until(SCHEDULE.slices_before_root)

    def visit(self, node: BoundedBox, work: int) -> None:
        network, run = self._network, self._run
        rounded = node.rounded - network.first[:-1]
        if self._root is None:
            self._root = rounded
        if work // SCHEDULE.turn_work <= self._turns:
            return
        self._turns = work // SCHEDULE.turn_work
        doublings = min(math.log2(self._turns), SCHEDULE.doublings)
        steady = SCHEDULE.slices_per_turn * self._turns
        early = SCHEDULE.first_slices + int(SCHEDULE.slices_per_doubling * doublings)
        self._anneal_until(early + steady)
        if self._turns >= self._next_descent:
            start = self._root if self._next_descent == SCHEDULE.first_descent else rounded
            self._next_descent = 2 * self._turns
            run.draw("sequential-milp", lambda: descend(network, run, start, steps=3))
            run.draw("annealing", lambda: anneal(network, run.rng, start, 600, REHEAT))

    def design_near(self, model: Model, root: Box, flows: Floats) -> None:
        """Descends from the rounded LP of the narrowest boxes around these flows that have one."""
        network, run = self._network, self._run
        for start in islice(_starts_near(network, run, model, root, flows), SCHEDULE.near_starts):
            descent = partial(descend, network, run, start, SCHEDULE.near_steps, THOROUGH)
            run.draw("sequential-milp", descent)

    def _anneal_until(self, slices: int) -> None:
        count = max(slices - self._slices, 0)
        self._slices += count
        self._run.draw("annealing", lambda: self._in_time(islice(self._annealing, count)))

    def _in_time(self, source: Iterator[Design]) -> Iterator[Design]:
        """Leaves some of a short time limit to the bound, once there is a design."""
        run = self._run
        spent = run.statistics.heuristics["annealing"].seconds
        deadline = run.seconds + SCHEDULE.time_share * run.limits.seconds - spent
        while run.incumbent is None or run.seconds < deadline:
            design = next(source, None)
            if design is None:
                return
            yield design


def anneal_near(
    network: PipeNetwork, run: Run, model: Model, root: Box, flows: Floats, depth: int
) -> None:
    """Short walks from the first such design, and from the incumbent, that keep their layout.

    The more splits have led to the flows, the better they fit together.
    """

    def walk(start: Design) -> Iterator[Design]:
        return anneal(network, run.rng, start, SCHEDULE.walk_sweeps, NEARBY)

    for start in islice(_starts_near(network, run, model, root, flows), 1):
        for _ in range(min(depth, SCHEDULE.most_walks)):
            run.draw("annealing", partial(walk, start))
    if run.incumbent is not None:
        run.draw("annealing", partial(walk, run.incumbent))


def _starts_near(
    network: PipeNetwork, run: Run, model: Model, root: Box, flows: Floats
) -> Iterator[Design]:
    relaxation, near = Relaxation(model, run.should_stop), flows[model.pipe_of[root.options]]
    with contextlib.suppress(Stopped):
        for width in SCHEDULE.flow_widths:
            box = root.copy()
            box.flows[:, 0] = np.fmax(box.flows[:, 0], near - width)
            box.flows[:, 1] = np.fmin(box.flows[:, 1], near + width)
            cutoff = (run.objective or math.inf) * SCHEDULE.near_cost - model.base_cost
            if node := relaxation.bound(box, min(cutoff, model.dearest)):
                yield node.rounded - network.first[:-1]


class RoundedLayout(Layout):
    """How a box looks to a heuristic: its rounded design as shares, then the LP's flows."""

    def __init__(self, network: PipeNetwork) -> None:
        self.network, self.share = network, np.arange(len(network.cost))

    def flows(self, values: Floats) -> Floats:
        return values[len(self.share) :]


class ListedHeuristics:
    """Those that the user lists. Each box's rounded design counts as an integer point."""

    def __init__(self, network: PipeNetwork, run: Run, choice: Choice) -> None:
        self._network, self._run, self._visited = network, run, 0
        heuristics = choice.make_heuristics(HEURISTICS, (), RoundedLayout(network))
        self._schedule = HeuristicSchedule(run, heuristics)

    def start(self) -> None:
        self._schedule.start()

    def visit(self, node: BoundedBox, work: int) -> None:
        network, schedule, number = self._network, self._schedule, self._visited
        self._visited += 1

        def point() -> Point:
            values = np.concatenate([np.zeros(len(network.cost)), node.flows])
            values[node.rounded] = 1.0
            return Point(values, True, self._run, depth=node.depth, node=number)

        design = node.rounded - network.first[:-1]
        rejected = schedule.wants_rejected and network.evaluate(design) is None
        schedule.visit(point, number, rejected=rejected)


def annealing_task(run: Run, context: Context) -> Task | None:
    """For a worker that has no boxes to search."""
    assert isinstance(run.problem, PipeNetwork)
    if len(run.problem.pipes) <= SCHEDULE.small and run.seconds <= SCHEDULE.idle_seconds:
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
