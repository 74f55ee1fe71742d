"""Branch and bound in passes, each of which rules out every design up to a target cost.

A target just above the bound lets the Lagrangian discard most options and flows, which makes the
hull far tighter than it is under the incumbent's cost. The last pass aims at the incumbent.
"""

from __future__ import annotations

import contextlib
import importlib
import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from bnc.core.result import OPTIMAL_GAP
from bnc.core.run import Run
from bnc.kernels.arrays import Floats
from bnc.kernels.jit import Kernel, kernels_in
from bnc.search.brancher import Brancher, Node, Outcome, Reason, Stopped
from bnc.search.driver import report, search
from bnc.search.tree import Tree
from bnc.search.workers import Team
from bnc.water.methods.auto.box import whole_box
from bnc.water.methods.auto.branching import ReliabilityBranching
from bnc.water.methods.auto.model import model_of
from bnc.water.methods.auto.relaxation import BoundedBox, Relaxation
from bnc.water.methods.auto.targets import Targets
from bnc.water.problem.bounds import bounds_of
from bnc.water.problem.network import PipeNetwork

_FIRST_STEP = 0.01
_PYTHON_BYTES = 1200
_TIE = OPTIMAL_GAP / 10


def kernels() -> list[Kernel]:
    """Those that the search cannot do without."""
    importlib.import_module("bnc.water.problem.hydraulics")
    return kernels_in("bnc.water.problem", "bnc.water.methods")


class BoxBrancher(Brancher[BoundedBox]):
    """A node is a box. Bounds are costs above that of every pipe's cheapest option."""

    dive_share = 0.25

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        assert isinstance(run.problem, PipeNetwork)
        network = self._network = run.problem
        bounds = bounds_of(network)
        self.model = model = model_of(network, bounds)
        self._box = whole_box(model, bounds)
        self.relaxation = Relaxation(model, len(network.nodes), run.should_stop)
        self._branching = ReliabilityBranching(self.relaxation)
        self._grain = grain_of(model.extra_cost, network.cost)

    def cutoff(self) -> float:
        objective = self.run.objective
        if objective is None:
            return self.model.dearest
        return objective - self.model.base_cost - self._slack(objective)

    def objective_bound(self, bound: float, *, exhausted: bool) -> float:
        objective = self.run.objective
        if exhausted and (objective is None or self._slack(objective) < self._grain):
            return math.inf
        return self.model.base_cost + bound

    def root(self) -> BoundedBox | None:
        root = self.relaxation.bound(self._box.copy(), self.cutoff())
        if root is not None:
            self._try_rounding(root)
        return root

    def first_nodes(self, root: BoundedBox, level: float) -> list[Node[BoundedBox]]:
        """The root, narrowed to the designs up to this level."""
        top = self.relaxation.bound(root.box.copy(), level, root)
        self.work = self.relaxation.work
        return [_node(top)] if top else []

    def expand(
        self, node: Node[BoundedBox], cutoff: float, pause: Callable[[], bool]
    ) -> Outcome[BoundedBox]:
        box = node.state
        self._try_rounding(box)
        cutoff = min(cutoff, self.cutoff())
        if box.bound > cutoff:
            return Outcome(Reason.BOUND)
        if len(box.box.options) == len(box.rounded):
            return Outcome(Reason.EVALUATED)
        children = self._branching.children(box, cutoff)
        self.work = self.relaxation.work
        self.run.add_nodes(1)
        children.sort(key=lambda child: -child.estimate)
        return Outcome(Reason.BRANCHED if children else Reason.REFUTED, list(map(_node, children)))

    def _try_rounding(self, node: BoundedBox) -> None:
        if self.model.extra_cost[node.rounded].sum() <= self.cutoff() * (1 + 1e-12):
            design = node.rounded - self._network.first[:-1]
            self.run.statistics.heuristics["lp-rounding"].calls += 1
            self.run.statistics.heuristics["lp-rounding"].found += self.run.offer(design)

    def _slack(self, objective: float) -> float:
        """A design that saves less than this is not sought. With a grain, there is none."""
        gap = self.run.limits.gap
        allowed = 0.999 * min(gap, 1.0) * objective if gap > OPTIMAL_GAP else 0.0
        if self._grain > 1e-9 * objective:
            return max(0.999 * self._grain, allowed)
        return max(_TIE * objective, allowed, 1e-300)


def _node(box: BoundedBox) -> Node[BoundedBox]:
    arrays = (*box.box, box.basis, box.splits, box.rounded, box.flows)
    return Node(box.bound, box, _PYTHON_BYTES + sum(array.nbytes for array in arrays))


def passes(brancher: BoxBrancher, team: Team) -> Iterator[tuple[BoundedBox, int]]:
    """Yields the root and then each box that is split, with the work so far for each process."""
    run = brancher.run

    def work() -> int:
        return (brancher.relaxation.work + team.work) // team.size

    with contextlib.suppress(Stopped):
        root = brancher.root()
        report(Tree(brancher, [_node(root)] if root else []))
        if root is None:
            return
        run.add_nodes(1)
        yield root, work()
        reached = root.bound
        step = _FIRST_STEP * (brancher.model.base_cost + reached)
        targets = Targets(reached, max(step, 1e-4 * (brancher.cutoff() - reached)))
        affordable = math.inf
        while not run.should_stop():
            before, started, widest = work(), time.perf_counter(), 0
            level = targets.next(brancher.cutoff(), affordable)
            tree = Tree(brancher, brancher.first_nodes(root, level), level)
            for node in search(tree, team):
                widest, reached = max(widest, len(tree)), max(reached, tree.bound)
                if work() - before > targets.allowance and len(tree) > 0.9 * widest:
                    tree.level = targets.retreat(tree.cutoff, reached)
                yield node.state, work()
            if tree or tree.level >= brancher.cutoff():
                return
            reached = max(reached, tree.bound)
            targets.passed(tree.cutoff, work() - before)
            pace = (work() - before + 1) / (time.perf_counter() - started + 1e-9)
            affordable = pace * run.seconds_left


def grain_of(extra_costs: Floats, costs: Floats) -> float:
    """The greatest number of ten-thousandths of which every extra cost is a multiple, or 0.

    Each may miss by the round-off in its own cost, which a design that takes it has anyway.
    """
    units = extra_costs * 1e4
    whole = np.round(units)
    if units.max() > 1e15 or (np.abs(units - whole) > 1e-13 * 1e4 * costs).any():
        return 0.0
    return float(np.gcd.reduce(whole.astype(np.int64))) / 1e4
