"""Branch and bound in passes, each of which rules out every design up to a target cost.

A target just above the bound lets the Lagrangian discard most options and flows, which makes the
hull far tighter than it is under the incumbent's cost. The last pass aims at the incumbent.
"""

from __future__ import annotations

import contextlib
import importlib
import math
import time
from collections.abc import Generator, Iterator

import numpy as np

from bnc.core.result import OPTIMAL_GAP
from bnc.core.run import Run
from bnc.kernels.arrays import Floats
from bnc.kernels.jit import Kernel, kernels_in
from bnc.water.methods.auto.box import whole_box
from bnc.water.methods.auto.branching import Brancher
from bnc.water.methods.auto.frontier import MEMORY_BYTES, Frontier
from bnc.water.methods.auto.model import model_of
from bnc.water.methods.auto.relaxation import Node, Relaxation, Stopped
from bnc.water.methods.auto.targets import Targets
from bnc.water.problem.bounds import bounds_of
from bnc.water.problem.network import PipeNetwork

_FIRST_STEP = 0.01
_TIE = OPTIMAL_GAP / 10


def kernels() -> list[Kernel]:
    """Those that the search cannot do without."""
    importlib.import_module("bnc.water.problem.hydraulics")
    return kernels_in("bnc.water.problem", "bnc.backends.scip", "bnc.water.methods")


class Search:
    """Offers its designs to the run, and keeps its bound for the caller to report."""

    def __init__(self, network: PipeNetwork, run: Run, memory: int = MEMORY_BYTES) -> None:
        self._network, self._run, self._memory = network, run, memory
        bounds = bounds_of(network)
        self.model = model = model_of(network, bounds)
        self._box = whole_box(model, bounds)
        self.relaxation = Relaxation(model, len(network.nodes), run.should_stop)
        self._brancher = Brancher(self.relaxation)
        self._base = model.base_cost
        self._grain = grain_of(model.extra_cost, network.cost)
        self.finished = False
        self.bound = self._base
        """No design is cheaper than both this and the run's incumbent."""

    @property
    def work(self) -> int:
        return self.relaxation.work

    def steps(self) -> Iterator[Node]:
        """Yields the root, then each box as it is dealt with, until the end or a stop."""
        with contextlib.suppress(Stopped):
            root = self.relaxation.bound(self._box.copy(), self._ceiling())
            if root is None:
                self._reach(math.inf)
                return
            self._try_rounding(root)
            self._reach(root.bound)
            yield root
            step = max(_FIRST_STEP * self.bound, 1e-4 * (self._ceiling() - root.bound))
            targets, affordable = Targets(root.bound, step), math.inf
            while not self.finished:
                work, started = self.work, time.perf_counter()
                target = targets.next(self._ceiling(), affordable)
                target = yield from self._pass(root, target, targets)
                self._reach(target, inclusive=True)
                targets.passed(target, self.work - work)
                pace = (self.work - work + 1) / (time.perf_counter() - started + 1e-9)
                affordable = pace * self._run.seconds_left

    def new_frontier(self) -> Frontier:
        return Frontier(self._memory)

    def advance(self, frontier: Frontier, target: float) -> Node | None:
        """Replaces the frontier's next box by its parts. None if it was already too dear.

        Boxes are plain data: any search of the same network can take them.
        """
        node = frontier.take()
        self._try_rounding(node)
        target = min(target, self._ceiling())
        if node.bound > target:
            return None
        if len(node.box.options) > len(node.rounded):  # Else `rounded` was its only design.
            frontier.add(self._brancher.children(node, target))
        return node

    def _pass(self, root: Node, target: float, targets: Targets) -> Generator[Node, None, float]:
        """Offers every design up to the target, or a lower one, and returns that."""
        frontier, started, widest = self.new_frontier(), self.work, 0
        top = self.relaxation.bound(root.box.copy(), target, root)
        frontier.add([top] if top else [])
        while frontier:
            node = self.advance(frontier, target)
            target, least = min(target, self._ceiling()), frontier.bound
            self._reach(min(least, target), inclusive=least > target)
            widest = max(widest, len(frontier))
            if self.work - started > targets.allowance and len(frontier) > 0.9 * widest:
                target = targets.retreat(target, self.bound - self._base)
            if node is not None:
                yield node
        return target

    def _try_rounding(self, node: Node) -> None:
        if self.model.extra_cost[node.rounded].sum() <= self._ceiling() * (1 + 1e-12):
            design = node.rounded - self._network.first[:-1]
            self._run.statistics.heuristics["lp-rounding"].calls += 1
            self._run.statistics.heuristics["lp-rounding"].found += self._run.offer(design)

    def _ceiling(self) -> float:
        """The greatest extra cost of a design that is still worth finding."""
        objective = self._run.objective
        if objective is None:
            return self.model.dearest
        return objective - self._base - self._slack(objective)

    def _slack(self, objective: float) -> float:
        """A design that saves less than this is not sought. With a grain, there is none."""
        gap = self._run.limits.gap
        allowed = 0.999 * min(gap, 1.0) * objective if gap > OPTIMAL_GAP else 0.0
        if self._grain > 1e-9 * objective:
            return max(0.999 * self._grain, allowed)
        return max(_TIE * objective, allowed, 1e-300)

    def _reach(self, extra: float, *, inclusive: bool = False) -> None:
        """Records that every design below this extra cost has been ruled out or offered."""
        ceiling, objective = self._ceiling(), self._run.objective
        self.finished = extra > ceiling or (extra == ceiling and inclusive)
        self.bound = max(self.bound, self._base + min(extra, ceiling))
        if self.finished and (objective is None or self._slack(objective) < self._grain):
            self.bound = math.inf


def grain_of(extra_costs: Floats, costs: Floats) -> float:
    """The greatest number of ten-thousandths of which every extra cost is a multiple, or 0.

    Each may miss by the round-off in its own cost, which a design that takes it has anyway.
    """
    units = extra_costs * 1e4
    whole = np.round(units)
    if units.max() > 1e15 or (np.abs(units - whole) > 1e-13 * 1e4 * costs).any():
        return 0.0
    return float(np.gcd.reduce(whole.astype(np.int64))) / 1e4
