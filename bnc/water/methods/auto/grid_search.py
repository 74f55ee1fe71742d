"""Branch and bound on the grid bound, for networks of many loops whose sizes are hard to fit.

A node is a range of flow for each pipe. Its grid starts from its parent's messages, so a few sweeps
bound it. It is refined while that gains more than a split would. As in `search`, passes aim at
rising targets, since a target near the bound removes most states.
"""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from bnc.core.run import Run
from bnc.kernels.arrays import Floats
from bnc.search.brancher import Brancher, Node, Outcome, Reason, Selection, Stopped
from bnc.search.driver import report, search
from bnc.search.tree import Tree
from bnc.water.methods.auto.boxes import Box
from bnc.water.methods.auto.building import ranges_of
from bnc.water.methods.auto.grid_bound import GridBound, Spread
from bnc.water.methods.auto.grid_tables import NoStateLeft
from bnc.water.methods.auto.model import Model
from bnc.water.methods.auto.parameters import GRID, GRID_SEARCH
from bnc.water.methods.auto.search import BoxBrancher, Targets
from bnc.water.methods.auto.skeleton import skeleton_of
from bnc.water.problem.network import PipeNetwork

OnFlows: TypeAlias = Callable[[Model, Box, Floats, int], None]
"""Gets the model, its root, and the cheapest flows and the depth of each node that is split."""


class GridSearchTurns:
    """Gives the grid search a trial beside the box search, and most of the time while it leads."""

    def __init__(self, network: PipeNetwork, run: Run, on_flows: OnFlows | None) -> None:
        self._network, self._run, self._on_flows = network, run, on_flows
        loops = len(network.pipes) - len(network.junctions)
        self._over = not network.is_plain or len(network.pipes) >= GRID.pipes_per_loop * loops
        self._brancher: GridBrancher | None = None
        self._steps: Iterator[bool] = iter(())
        self._allowed, self._behind, self._seen, self._has_begun = 0.0, 0, 0, False
        run.checkpoint.keep_attributes(self, "_has_begun")

    def visit(self, work: int) -> None:
        run = self._run
        if self._over or work < GRID_SEARCH.first_turn or run.should_stop():
            return
        if self._brancher is None:
            if run.objective is None or run.bound is None:
                return
            self._has_begun |= run.objective - run.bound > GRID_SEARCH.wide_gap * run.objective
            ranges = ranges_of(self._network, 0) if self._has_begun else None
            if ranges is None:
                self._over = True
                return
            self._brancher = GridBrancher(BoxBrancher(run, {0: ranges}), self._on_flows)
            self._steps = grid_passes(self._brancher)
            # A resumed run counts the work of those before it.
            self._seen = max(work - GRID_SEARCH.first_turn - 1, 0)
        brancher = self._brancher
        share = GRID_SEARCH.leading_share if brancher.leads else GRID_SEARCH.trial_share
        self._allowed, self._seen = self._allowed + share * (work - self._seen), work
        while brancher.work < self._allowed and not (self._over or run.should_stop()):
            before, has_ended = brancher.work, not next(self._steps, False)
            self._behind = 0 if brancher.leads else self._behind + brancher.work - before
            self._over = has_ended or self._behind > GRID_SEARCH.trial_work
        if self._over:
            self._brancher, self._steps = None, iter(())  # Their tables are large.


def grid_passes(brancher: GridBrancher) -> Iterator[bool]:
    """Yields True after each short step."""
    run = brancher.run
    with contextlib.suppress(Stopped):
        yield from (True for _ in brancher.bound_root())
        if brancher.root is None:
            return
        reached = max(brancher.root.bound, brancher.boxes.proven)
        first_step = max(brancher.rounding_loss, 1e-4 * brancher.cutoff())
        targets, affordable = Targets(reached, first_step), math.inf
        run.checkpoint.keep_attributes(targets, *vars(targets), key="grid")
        while not run.should_stop():
            before, started = brancher.work, time.perf_counter()
            earlier, level = targets.spent, targets.next(brancher.cutoff(), affordable)
            brancher.scale = targets.scale
            tree, eased = Tree(brancher, brancher.first_nodes(level), level), 1.0
            for _ in search(tree):
                targets.spent = earlier + brancher.work - before
                brancher.reached = max(brancher.reached, tree.bound)
                left = sum(node.state.share for node in tree.open_nodes())
                # With a checkpoint, the next run finishes the pass.
                if 0 < left < 1 - GRID_SEARCH.least_done and not run.checkpoint.is_wanted:
                    needed = eased * (time.perf_counter() - started) * left / (1 - left)
                    if needed > run.seconds_left > 0:
                        eased *= run.seconds_left / needed
                        lower = targets.scale * math.log(needed / run.seconds_left)
                        tree.level = min(max(tree.cutoff - lower, reached), tree.level)
                yield True
            if tree or tree.level >= brancher.cutoff():
                return
            reached = tree.cutoff
            brancher.reached = max(brancher.reached, reached)
            targets.passed(reached, earlier + brancher.work - before)
            pace = (brancher.work - before + 1) / (time.perf_counter() - started + 1e-9)
            affordable = math.inf if run.checkpoint.is_wanted else pace * run.seconds_left
            yield True


class Region(NamedTuple):
    box: Box
    """Its grid can be built again from this."""
    share: float
    """Its guessed part in the work of a pass."""
    idle: int = 0
    """How many of the last splits above it gained next to nothing."""


class GridBrancher(Brancher[Region]):
    """Bounds are those of `boxes`, which also decides the nodes that the grid cannot split."""

    selection = Selection.DEPTH_FIRST

    def __init__(self, boxes: BoxBrancher, on_flows: OnFlows | None = None) -> None:
        super().__init__(boxes.run)
        self.boxes, self._on_flows, model = boxes, on_flows, boxes.model
        self.root: GridBound | None = None
        self.rounding_loss = math.inf
        """What the root's last grid gained, which is about what all finer ones would."""
        self._root_grids, self._promise = 0, -math.inf
        self.reached = -math.inf
        """The best bound of its passes."""
        self.run.checkpoint.keep_attributes(self, "reached")
        self._first_cutoff = self.cutoff()
        self.scale = 1.0
        """The rise in a node's bound that divides its work by e."""
        self._warm: dict[int, tuple[Region, GridBound]] = {}
        """The grids of the latest open nodes, by the identity of their regions."""
        prices = np.zeros(len(model.start))
        np.maximum.at(prices, model.pipe_of, model.extra_cost)
        walks = skeleton_of(model).walks[::2]
        prices = np.array([sum(prices[step.pipe] for step in walk) for walk in walks])
        self._weights = (prices + 1e-9 * model.dearest) ** GRID_SEARCH.dear_pipes
        """By chain: what a split should gain for each unit of its spread."""

    @property
    def leads(self) -> bool:
        """Whether it has the run's bound, or will on a finer grid."""
        doubt = 1e-9 * (self.boxes.model.base_cost + self._first_cutoff)
        return max(self.reached, self._promise) >= self.boxes.proven - doubt

    def cutoff(self) -> float:
        return self.boxes.cutoff()

    def objective_bound(self, bound: float, *, exhausted: bool) -> float:
        return self.boxes.objective_bound(bound, exhausted=exhausted)

    def bound_root(self) -> Iterator[None]:
        """Leaves no `root` if no grid fits, or if the grid is not needed."""
        first, cutoff = self.boxes.root, self._first_cutoff
        if first is None or cutoff <= 0:
            return
        try:
            grid = GridBound(self.boxes.model, first.box, cutoff, GRID_SEARCH.first_bits)
            while grid.can_refine(GRID_SEARCH.most_cells):
                before = grid.bound
                yield from self._counted(grid, grid.refine())
                yield from self._counted(grid, grid.settle(GRID_SEARCH.worthwhile))
                report(Tree(self, [Node(grid.bound, Region(first.box, 1.0))], cutoff))
                if grid.grids >= GRID_SEARCH.least_grids:
                    self.root, self.rounding_loss = grid, grid.bound - before
                    self._root_grids, self._promise = grid.grids, grid.bound + self.rounding_loss
                    if not self._wants_finer(grid, cutoff):
                        break
        except NoStateLeft:
            self.root = None
            report(Tree(self, [], cutoff))

    def first_nodes(self, level: float) -> list[Node[Region]]:
        assert self.root is not None
        self._warm.clear()
        grid = self.root.copy()
        is_left = self._settled(grid, (), level) and self._refined(grid, level)
        return [self._node(grid, 0, 1.0)] if is_left else []

    def expand(
        self, node: Node[Region], cutoff: float, pause: Callable[[], bool]
    ) -> Outcome[Region]:
        region = node.state
        grid = self._grid_of(region, cutoff)
        if grid is None:
            return Outcome(Reason.REFUTED)
        self.run.add_nodes(1)
        if self._on_flows and self.boxes.root and grid.splits:
            self._on_flows(grid.model, self.boxes.root.box, grid.cheapest_flows(), grid.splits)
            cutoff = min(cutoff, self.cutoff())
        if grid.bound > cutoff:
            return Outcome(Reason.BOUND)
        spreads = grid.spreads(GRID_SEARCH.temperature * (cutoff - grid.bound))
        # Splits gain nothing where the cheapest states fit together, and may be a design.
        is_idle = not spreads or region.idle >= GRID_SEARCH.idle_splits
        if is_idle and grid.can_refine(GRID_SEARCH.most_cells):
            parts = [(grid, region.idle)] if self._settled(grid, grid.refine(), cutoff) else []
        elif spreads and region.idle < 2 * GRID_SEARCH.idle_splits:
            best = max(spreads, key=lambda each: each.steps * self._weights[each.walk // 2])
            parts = list(self._halves(grid, best, cutoff, region.idle))
        else:
            return self._search_boxes(region, cutoff)
        if not parts:
            return Outcome(Reason.REFUTED)
        # The weaker goes first: it is likelier to hold a good design, and shows what a pass takes.
        parts.sort(key=lambda part: -self._outlook(part[0]))
        outlooks = np.array([self._outlook(each) for each, _ in parts])
        shares = np.exp((outlooks[-1] - outlooks) / self.scale)
        shares *= region.share / shares.sum()
        nodes = [self._node(*part, share) for part, share in zip(parts, shares, strict=True)]
        return Outcome(Reason.BRANCHED, nodes)

    def _halves(
        self, grid: GridBound, spread: Spread, cutoff: float, idle: int
    ) -> Iterator[tuple[GridBound, int]]:
        """Those that are left, each with its count of idle splits."""
        enough = grid.bound + GRID_SEARCH.least_gain * (cutoff - grid.bound)
        for half, upper in (grid.copy(), False), (grid, True):
            if self._settled(half, half.split(spread, upper=upper), cutoff):
                count = 0 if half.bound > enough else idle + 1
                if self._refined(half, cutoff):
                    yield half, count

    def _grid_of(self, region: Region, cutoff: float) -> GridBound | None:
        """It is built again for a node from a checkpoint, or if it made room for others."""
        if id(region) in self._warm:
            return self._warm.pop(id(region))[1]
        node = self.boxes.relaxation.bound(region.box.copy(), cutoff)
        if node is None:
            return None
        grid = GridBound(self.boxes.model, node.box, self._first_cutoff, GRID_SEARCH.first_bits)
        is_left = self._settled(grid, grid.refine(), cutoff) and self._refined(grid, cutoff)
        return grid if is_left else None

    def _settled(self, grid: GridBound, steps: Iterable[None], cutoff: float) -> bool:
        """Takes these steps, and then sweeps. Returns whether a design may be left."""
        grid.lower_cutoff(cutoff)
        try:
            list(self._counted(grid, steps))
            list(self._counted(grid, grid.settle(GRID_SEARCH.worthwhile, self._loss(grid))))
        except NoStateLeft:
            return False
        return grid.bound <= cutoff

    def _refined(self, grid: GridBound, cutoff: float) -> bool:
        """The same for as many finer grids as are worthwhile."""
        while self._wants_finer(grid, cutoff):
            if not self._settled(grid, grid.refine(), cutoff):
                return False
        return True

    def _search_boxes(self, region: Region, cutoff: float) -> Outcome[Region]:
        boxes = self.boxes
        first = boxes.relaxation.bound(region.box.copy(), cutoff)
        tree = Tree(boxes, [Node(first.bound, first)] if first else [], cutoff)
        before = boxes.relaxation.work
        tree.explore(lambda: False)
        self.work += boxes.relaxation.work - before
        if tree:
            raise Stopped
        return Outcome(Reason.EVALUATED, unresolved=tree.unresolved)

    def _loss(self, grid: GridBound) -> float:
        """About what its rounding gives away. The next grid gains half of that."""
        return self.rounding_loss * 2.0 ** (self._root_grids - grid.grids)

    def _outlook(self, grid: GridBound) -> float:
        return grid.bound + self._loss(grid)

    def _wants_finer(self, grid: GridBound, cutoff: float) -> bool:
        coarse, closing = GRID_SEARCH.coarse_share, GRID_SEARCH.closing_share
        worthwhile = min(coarse * cutoff, closing * (cutoff - grid.bound))
        return self._loss(grid) / 2 > worthwhile and grid.can_refine(GRID_SEARCH.most_cells)

    def _node(self, grid: GridBound, idle: int, share: float) -> Node[Region]:
        region = Region(grid.narrowed_box(), float(share), idle)
        while sum(each.cells for _, each in self._warm.values()) > GRID_SEARCH.kept_cells:
            del self._warm[next(iter(self._warm))]
        # The next node always keeps its grid, or one that was only refined would come round again.
        self._warm[id(region)] = region, grid
        return Node(grid.bound, region, sum(array.nbytes for array in region.box))

    def _counted(self, grid: GridBound, steps: Iterable[None]) -> Iterator[None]:
        for _ in steps:
            self.work, grid.work = self.work + int(grid.work), 0.0
            if self.run.should_stop():
                raise Stopped
            yield
