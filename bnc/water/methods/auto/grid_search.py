"""Branch and bound on the grid bound, for networks of many loops whose sizes are hard to fit.

A node is a range of flow for each pipe. Its grid starts from its parent's messages, so a few sweeps
bound it. It is refined while that gains more than a split would. It runs in passes with rising
targets, since a target near the bound removes most states.
"""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from bnc.core.run import Run
from bnc.search.brancher import Brancher, Node, Outcome, Reason, Selection, Stopped
from bnc.search.driver import report, search
from bnc.search.tree import Tree
from bnc.search.workers import Team
from bnc.water.methods.auto.boxes import Box
from bnc.water.methods.auto.building import ranges_of
from bnc.water.methods.auto.grid_bound import GridBound
from bnc.water.methods.auto.grid_tables import NoStateLeft
from bnc.water.methods.auto.parameters import GRID, GRID_SEARCH
from bnc.water.methods.auto.ranges import Ranges
from bnc.water.methods.auto.schedule import anneal_near
from bnc.water.methods.auto.search import BoxBrancher
from bnc.water.methods.auto.skeleton import skeleton_of
from bnc.water.methods.auto.targets import Targets, passes
from bnc.water.problem.network import PipeNetwork

Part: TypeAlias = tuple[GridBound, "Region"]


class GridSearchTurns:
    """Gives the grid search a trial beside the box search, and most of the time while it leads."""

    def __init__(self, network: PipeNetwork, run: Run, team: Team, *, anneals: bool) -> None:
        self._run, self._team, self._anneals = run, team, anneals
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
            assert isinstance(run.problem, PipeNetwork)
            ranges = ranges_of(run.problem, 0) if self._has_begun else None
            if ranges is None:
                self._over = True
                return
            self._brancher = GridBrancher(run, ranges, anneals=self._anneals)
            self._steps = search_grids(self._brancher, self._team)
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


def search_grids(brancher: GridBrancher, team: Team) -> Iterator[bool]:
    """Yields True after each short step. The team shares the passes that begin in the lead."""
    run = brancher.run
    with contextlib.suppress(Stopped):
        yield from (True for _ in brancher.bound_root())
        if brancher.root is None:
            return
        first_step = max(brancher.start.rounding_loss, 1e-4 * brancher.cutoff())
        targets = Targets(max(brancher.root.bound, brancher.boxes.proven), first_step)
        run.checkpoint.keep_attributes(targets, *vars(targets), key="grid")

        def first_nodes(level: float) -> list[Node[Region]]:
            return brancher.first_nodes(level, targets.scale)

        for tree in passes(brancher, targets, first_nodes, time.perf_counter):
            started, eased = time.perf_counter(), 1.0
            for _ in search(tree, team if brancher.leads else None):
                targets.count(brancher.total_work)
                brancher.reached = max(brancher.reached, tree.bound)
                left = sum(node.state.share for node in tree.open_nodes())
                # With a checkpoint, the next run finishes the pass.
                if 0 < left < 1 - GRID_SEARCH.least_done and not run.checkpoint.is_wanted:
                    needed = eased * (time.perf_counter() - started) * left / (1 - left)
                    if needed > run.seconds_left > 0:
                        eased *= run.seconds_left / needed
                        lower = targets.scale * math.log(needed / run.seconds_left)
                        tree.level = min(max(tree.cutoff - lower, targets.reached), tree.level)
                yield True
            brancher.reached = max(brancher.reached, tree.bound)


class Region(NamedTuple):
    box: Box
    """Its grid is the node's warm start, and can be built again from this."""
    share: float
    """Its guessed part in the work of a pass."""
    scale: float
    """The rise in its bound that divides its work by e."""
    idle: int = 0
    """How many of the last splits above it gained next to nothing."""
    is_settled: bool = True
    """False if its grid has had no sweep since it was split."""


class Start(NamedTuple):
    """What the search knows from its root."""

    box: Box
    cutoff: float
    grids: int = 0
    rounding_loss: float = math.inf
    """What the last of those grids gained, which is about what all finer ones would."""


class GridBrancher(Brancher[Region]):
    """Bounds are those of `boxes`, which also decides the nodes that the grid cannot split."""

    selection = Selection.DEPTH_FIRST
    start: Start

    def __init__(
        self, run: Run, ranges: Ranges, start: Start | None = None, *, anneals: bool = False
    ) -> None:
        """A worker's gets the `start`, and the first process's finds it in `bound_root`."""
        super().__init__(run)
        assert isinstance(run.problem, PipeNetwork)
        self.boxes = BoxBrancher(run, {0: ranges})
        self._network, self._anneals, model = run.problem, anneals, self.boxes.model
        self.warm_start_bytes = GRID_SEARCH.kept_bytes
        if start is not None:
            self.start = start
        self.root: GridBound | None = None
        self.reached = self._promise = -math.inf
        """The best bound of its passes, and what its root promises on a finer grid."""
        run.checkpoint.keep_attributes(self, "reached")
        prices = np.zeros(len(model.start))
        np.maximum.at(prices, model.pipe_of, model.extra_cost)
        walks = skeleton_of(model).walks[::2]
        prices = np.array([sum(prices[step.pipe] for step in walk) for walk in walks])
        self._weights = (prices + 1e-9 * model.dearest) ** GRID_SEARCH.dear_pipes
        """By chain: what a split should gain for each unit of its spread."""

    @property
    def leads(self) -> bool:
        """Whether it has the run's bound, or will on a finer grid."""
        doubt = 1e-9 * (self.boxes.model.base_cost + self.cutoff())
        return max(self.reached, self._promise) >= self.boxes.proven - doubt

    def cutoff(self) -> float:
        return self.boxes.cutoff()

    def objective_bound(self, bound: float, *, exhausted: bool) -> float:
        return self.boxes.objective_bound(bound, exhausted=exhausted)

    def bound_root(self) -> Iterator[None]:
        """Leaves no `root` if no grid fits, or if the grid is not needed."""
        cutoff, first = self.cutoff(), self.boxes.root
        if first is None or cutoff <= 0:
            return
        try:
            grid = GridBound(self.boxes.model, first.box, cutoff, GRID_SEARCH.first_bits)
            while grid.can_refine(GRID_SEARCH.most_cells):
                before = grid.bound
                yield from self._counted(grid, grid.refine())
                yield from self._counted(grid, grid.settle(GRID_SEARCH.worthwhile))
                report(Tree(self, [Node(grid.bound, Region(first.box, 1.0, 1.0))], cutoff))
                if grid.grids >= GRID_SEARCH.least_grids:
                    self.start = Start(first.box, cutoff, grid.grids, grid.bound - before)
                    self.root, self._promise = grid, self._outlook(grid)
                    if not self._wants_finer(grid, cutoff):
                        break
        except NoStateLeft:
            self.root = None
            report(Tree(self, [], cutoff))
        if self.root is not None:
            ranges, anneals = self.boxes.loadings[0], self._anneals
            self.make_twin = partial(GridBrancher, ranges=ranges, start=self.start, anneals=anneals)

    def first_nodes(self, level: float, scale: float) -> list[Node[Region]]:
        assert self.root is not None
        grid = self.root.copy()
        is_left = self._settled(grid, (), level) and self._refined(grid, level)
        return [_node(grid, Region(self.start.box, 1.0, scale))] if is_left else []

    def expand(
        self, node: Node[Region], cutoff: float, pause: Callable[[], bool]
    ) -> Outcome[Region]:
        # The grid changes in place, so a node that a stop leaves open must not keep it.
        region, grid, node.warm_start = node.state, node.warm_start, None
        if not isinstance(grid, GridBound):
            grid, region = self._rebuilt(region.box, cutoff), region._replace(is_settled=True)
        if grid is None:
            return Outcome(Reason.REFUTED)
        if not region.is_settled:
            return self._outcome(region, self._bounded([grid], region, cutoff))
        self.run.add_nodes(1)
        if self._anneals and grid.splits:
            flows = grid.cheapest_flows()
            anneal_near(self._network, self.run, grid.model, self.start.box, flows, grid.splits)
            cutoff = min(cutoff, self.cutoff())
        if grid.bound > cutoff:
            return Outcome(Reason.BOUND)
        spreads = grid.spreads(GRID_SEARCH.temperature * (cutoff - grid.bound))
        # Splits gain nothing where the cheapest states fit together, and may be a design.
        is_idle = not spreads or region.idle >= GRID_SEARCH.idle_splits
        if is_idle and grid.can_refine(GRID_SEARCH.most_cells):
            is_left = self._settled(grid, grid.refine(), cutoff)
            return self._outcome(region, [(grid, region)] if is_left else [])
        if not spreads or region.idle >= 2 * GRID_SEARCH.idle_splits:
            return self._search_boxes(region, cutoff)
        halves = grid.halves(max(spreads, key=lambda s: s.steps * self._weights[s.walk // 2]))
        if pause():
            unsettled = region._replace(is_settled=False)
            return self._outcome(region, [(half, unsettled) for half in halves])
        return self._outcome(region, self._bounded(halves, region, cutoff))

    def _bounded(self, halves: list[GridBound], parent: Region, cutoff: float) -> list[Part]:
        """Those that are left, each with its count of idle splits."""
        parts = []
        for half in halves:
            enough = half.bound + GRID_SEARCH.least_gain * (cutoff - half.bound)
            if self._settled(half, (), cutoff):
                idle = 0 if half.bound > enough else parent.idle + 1
                if self._refined(half, cutoff):
                    parts.append((half, parent._replace(idle=idle, is_settled=True)))
        return parts

    def _outcome(self, parent: Region, parts: list[Part]) -> Outcome[Region]:
        if not parts:
            return Outcome(Reason.REFUTED)
        # The weaker goes first: it is likelier to hold a good design, and shows what a pass takes.
        parts.sort(key=lambda part: -self._outlook(part[0]))
        outlooks = np.array([self._outlook(grid) for grid, _ in parts])
        shares = np.exp((outlooks[-1] - outlooks) / parent.scale)
        shares *= parent.share / shares.sum()
        pairs = zip(parts, shares.tolist(), strict=True)
        nodes = [_node(grid, region._replace(share=share)) for (grid, region), share in pairs]
        return Outcome(Reason.BRANCHED, nodes)

    def _rebuilt(self, box: Box, cutoff: float) -> GridBound | None:
        """For a node from a checkpoint, or one whose grid made room for others."""
        node = self.boxes.relaxation.bound(box.copy(), cutoff)
        if node is None:
            return None
        grid = GridBound(self.boxes.model, node.box, self.start.cutoff, GRID_SEARCH.first_bits)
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
        return self.start.rounding_loss * 2.0 ** (self.start.grids - grid.grids)

    def _outlook(self, grid: GridBound) -> float:
        return grid.bound + self._loss(grid)

    def _wants_finer(self, grid: GridBound, cutoff: float) -> bool:
        coarse, closing = GRID_SEARCH.coarse_share, GRID_SEARCH.closing_share
        worthwhile = min(coarse * cutoff, closing * (cutoff - grid.bound))
        return self._loss(grid) / 2 > worthwhile and grid.can_refine(GRID_SEARCH.most_cells)

    def _counted(self, grid: GridBound, steps: Iterable[None]) -> Iterator[None]:
        for _ in steps:
            self.work, grid.work = self.work + int(grid.work), 0.0
            if self.run.should_stop():
                raise Stopped
            yield


def _node(grid: GridBound, region: Region) -> Node[Region]:
    box = grid.narrowed_box()
    size = sum(array.nbytes for array in box)
    return Node(grid.bound, region._replace(box=box), size, warm_start=grid)
