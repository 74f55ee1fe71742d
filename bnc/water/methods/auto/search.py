"""The box search: branch and bound on the LP, in passes with rising targets."""

from __future__ import annotations

import contextlib
import math
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from bnc.core.plugins import CutFamily
from bnc.core.problem import Design
from bnc.core.proof import ROOT, Place, new_place
from bnc.core.result import OPTIMAL_GAP
from bnc.core.run import Run
from bnc.kernels.arrays import Floats
from bnc.search.brancher import Brancher, Node, Outcome, Reason, Stopped
from bnc.search.callbacks import ROOT_ROUNDS
from bnc.search.choice import Picks
from bnc.search.driver import report, search
from bnc.search.tree import Tree
from bnc.search.workers import Team
from bnc.water.methods.auto.boxes import Box, is_one_design
from bnc.water.methods.auto.building import model_of
from bnc.water.methods.auto.commodities.bound import CommodityBound, Multipliers
from bnc.water.methods.auto.commodities.branching import CommodityBranching, is_ahead
from bnc.water.methods.auto.parameters import COMMODITIES, IMPROVEMENT, LOADINGS, SEARCH
from bnc.water.methods.auto.proof import CLOSE, ProofWriter
from bnc.water.methods.auto.ranges import Ranges
from bnc.water.methods.auto.relaxation import BoundedBox, Relaxation
from bnc.water.methods.auto.reliability import Part, ReliabilityBranching
from bnc.water.methods.auto.targets import Targets, passes
from bnc.water.problem.network import PipeNetwork

if TYPE_CHECKING:
    from bnc.water.methods.auto.added_rows import AddedRows

_PYTHON_BYTES = 1200
"""What a node takes beside its arrays."""


def search_boxes(brancher: BoxBrancher, team: Team) -> Iterator[tuple[BoundedBox, int]]:
    """Yields the root and then each box that is split, with the work so far of all processes."""
    with contextlib.suppress(Stopped):
        if (root := brancher.root) is None:
            return
        brancher.run.add_nodes(1)
        yield root, brancher.total_work
        searched = None
        while (root := brancher.root) is not searched and root is not None:
            searched = root
            with contextlib.closing(_search_from(root, brancher, team)) as boxes:
                for box in boxes:
                    yield box, brancher.total_work
                    if brancher.root is not root:
                        break


def _search_from(
    root: BoundedBox, brancher: BoxBrancher, team: Team
) -> Generator[BoundedBox, None, None]:
    run, (targets, reached) = brancher.run, _first_targets(brancher)

    def clock() -> float:
        """Without the heuristics' time, most of which is spent early."""
        return run.seconds - sum(tally.seconds for tally in run.statistics.heuristics.values())

    for tree in passes(brancher, targets, partial(brancher.first_nodes, root), clock):
        widest = 0
        for node in search(tree, team):
            widest, reached = max(widest, len(tree)), max(reached, tree.bound)
            targets.count(brancher.total_work)
            if targets.spent > targets.allowance and len(tree) > 0.9 * widest:
                tree.level = targets.retreat(tree.cutoff, reached)
            yield node.state
        reached = max(reached, tree.bound)


def _first_targets(brancher: BoxBrancher) -> tuple[Targets, float]:
    """With the bound that they start from."""
    root = brancher.root
    assert root is not None
    # A search with fewer loadings may have come further.
    reached = root.bound if brancher.model.copies == 1 else max(root.bound, brancher.proven)
    step, room = (
        SEARCH.first_step * (brancher.model.base_cost + reached),
        brancher.cutoff() - reached,
    )
    targets = Targets(
        reached, COMMODITIES.first_step * room if root.multipliers else max(step, 1e-4 * room)
    )
    brancher.run.checkpoint.keep_attributes(targets, *vars(targets), key=brancher.frame)
    return targets, reached


class BoxBrancher(Brancher[BoundedBox]):
    """A node is a box. Bounds are costs above that of every pipe's cheapest option."""

    dive_share = SEARCH.dive_share

    def __init__(
        self, run: Run, loadings: Mapping[int, Ranges], cuts: Picks[CutFamily] = ()
    ) -> None:
        """The model holds these `loadings`. `cuts` are the families that the user added."""
        super().__init__(run)
        assert isinstance(run.problem, PipeNetwork)
        network = self._network = run.problem
        self.model, self._box = model, _ = model_of(network, list(loadings.values()))
        self.relaxation = Relaxation(model, run.should_stop)
        self.loadings, self.frame = loadings, list(loadings)
        self._others = [k for k in range(len(network.loadings)) if k not in loadings]
        self.rejected: deque[Design] = deque(
            maxlen=LOADINGS.rejections * model.copies**LOADINGS.caution
        )
        """The latest designs that met those loadings, and failed another."""
        self._branching = ReliabilityBranching(self.relaxation)
        self._grain = grain_of(model.extra_cost[: model.sizes], network.cost)
        self._writer: ProofWriter | None = None
        self._root_place = new_place()
        self.writes_proof = any(ranges.tables for ranges in loadings.values())
        if self.writes_proof:
            self._writer, self._grain = ProofWriter(run, loadings, model, self._box), 0.0
            self.relaxation.margins = self._writer.rounding_by_row()
        self._added: AddedRows | None = None
        if cuts:
            from bnc.water.methods.auto import added_rows

            self._added = added_rows.AddedRows(network, model, run, cuts)
            self.relaxation.keeps_mixtures = True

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

    @property
    def proven(self) -> float:
        """The run's bound, in the brancher's units."""
        return (self.run.bound or 0.0) - self.model.base_cost

    @cached_property
    def root(self) -> BoundedBox | None:
        """Bounds the whole box, with rounds of added cuts, and reports each bound to the run."""
        cutoff = self.cutoff()
        root = self.relaxation.bound(self._box.copy(), cutoff)
        first = self._writer.load if self._writer else b""
        for node in self._nodes(ROOT, first, [(root, self.relaxation.trail)], cutoff):
            self._root_place = node.place
        for number in range(ROOT_ROUNDS + 1):
            if root is not None:
                self._try_rounding(root)
            report(Tree(self, [_node(root)] if root else []))
            if root is None or number == ROOT_ROUNDS:
                break
            before, root = root, self._separate(root, self.cutoff(), number)
            if root is before:
                break
        self.work = self.relaxation.work
        return root

    def catches_up(self, box: Box, bound: float) -> bool:
        """Whether a few splits lift the LP of this part of the root to that bound."""
        cutoff, splits = self.cutoff(), COMMODITIES.lp_splits
        top = self.relaxation.bound(box.copy(), cutoff, self.root)
        return top is not None and self._branching.reaches(top, bound, cutoff, splits)

    def narrow_root(self, box: Box, multipliers: Multipliers, bound: float) -> None:
        """To a part that holds every design up to the cutoff, none of them below `bound`."""
        old, cutoff = self.root, self.cutoff()
        root = old and self.relaxation.bound(
            box.copy(), cutoff, old._replace(bound=min(bound, cutoff))
        )
        self.work = self.relaxation.work
        if root is not None:
            is_kept = is_ahead(bound, root.estimate, cutoff)
            self.root = root._replace(multipliers=multipliers if is_kept else None)
            self.frame = [*self.loadings, "narrowed"]

    def first_nodes(self, root: BoundedBox, level: float) -> list[Node[BoundedBox]]:
        """The root, narrowed to the designs up to this level.

        It has depth 1, since a family may take the bounds at depth 0 to hold for every design.
        """
        top = self.relaxation.bound(root.box.copy(), level, root)
        top = top and top._replace(multipliers=root.multipliers)
        self.work = self.relaxation.work
        return self._nodes(self._root_place, b"", [(top, self.relaxation.trail)], level)

    def expand(
        self, node: Node[BoundedBox], cutoff: float, pause: Callable[[], bool]
    ) -> Outcome[BoundedBox]:
        box = node.state
        self._try_rounding(box)
        cutoff = min(cutoff, self.cutoff())
        if box.bound > cutoff:
            return Outcome(Reason.BOUND)
        if box.multipliers is None and is_one_design(self.model, box.box):
            left = self._unproven_cost(node, cutoff) if self._writer else self._undecided_cost(box)
            return Outcome(Reason.EVALUATED, unresolved=left)
        if box.multipliers is not None:
            children = list(map(_node, self._commodities.divide(box, cutoff, self.cutoff())))
        elif (separated := self._separate(box, cutoff, 0)) is None:
            children = []
        elif is_one_design(self.model, separated.box):
            children = [_node(separated)]  # Its one design is evaluated when it is taken.
        else:
            split, where, parts = self._branching.divide(separated, cutoff)
            first = self._writer.split(split, where) if self._writer else b""
            children = self._nodes(node.place, first, parts, cutoff)
        self.work = self.relaxation.work
        self.run.add_nodes(1)
        children.sort(key=lambda child: -child.state.estimate)
        return Outcome(Reason.BRANCHED if children else Reason.REFUTED, children)

    def branching_sums(self) -> list[Floats]:
        return [*self._branching.pseudocosts, self._branching.trials]

    @cached_property
    def _commodities(self) -> CommodityBranching:
        bound = CommodityBound(self._network, self.model, self._box, self.run.should_stop)
        return CommodityBranching(bound, self.relaxation)

    def _nodes(
        self, place: Place, first: bytes, parts: list[Part], cutoff: float
    ) -> list[Node[BoundedBox]]:
        """For the boxes that are left. In a proof, the `first` step leads from `place` to all."""
        nodes = [box and _node(box) for box, _ in parts]
        if writer := self._writer:
            steps: list[bytes | Place] = [first]
            for node, (_, trail) in zip(nodes, parts, strict=True):
                steps += [writer.narrowing(trail), node.place if node else CLOSE]
                if node:
                    writer.fill(node.place, [CLOSE], node.bound)
            writer.fill(place, steps, cutoff if cutoff < self.model.dearest else math.inf)
        return [node for node in nodes if node]

    def _separate(self, box: BoundedBox, cutoff: float, number: int) -> BoundedBox | None:
        """One round of added cuts. Returns the same box if none is violated."""
        rows = self._added.violated(box, number) if self._added else []
        return self.relaxation.with_rows(box, rows, cutoff) if rows else box

    def _try_rounding(self, node: BoundedBox) -> None:
        if self.model.extra_cost[node.rounded].sum() <= self.cutoff() * (1 + 1e-12):
            design = node.rounded - self._network.first[:-1]
            self.run.statistics.heuristics["lp-rounding"].calls += 1
            failed_loading = self._network.analyser.failed_loading
            if failed_loading(design, self.loadings) is not None:
                return
            if (loading := failed_loading(design, self._others)) is None:
                self.run.statistics.heuristics["lp-rounding"].found += self.run.offer(design)
            else:
                self.rejected.append(design)
                self._others.insert(0, self._others.pop(self._others.index(loading)))

    def _undecided_cost(self, leaf: BoundedBox) -> float:
        """That of a design whose analysis found no answer, unless it surely fails. Else inf."""
        network, cost = self._network, float(self.model.extra_cost[leaf.rounded].sum())
        if network.is_plain or cost > self.cutoff():
            return math.inf
        design, is_decided = leaf.rounded - network.first[:-1], True
        for loading in (*self.loadings, *self._others):
            analysis = network.analyse(design, loading)
            if analysis.is_decided and not analysis.feasible:
                return math.inf
            is_decided &= analysis.is_decided
        if not is_decided:
            self.run.cannot_decide("the analysis finds no steady state for a design")
        return math.inf if is_decided else cost

    def _unproven_cost(self, leaf: Node[BoundedBox], cutoff: float) -> float:
        """That of a design up to the cutoff which the proof cannot rule out. Else inf."""
        assert self._writer is not None
        cost = float(self.model.extra_cost[leaf.state.rounded].sum())
        design = leaf.state.rounded - self._network.first[:-1]
        self._writer.fill(leaf.place, [CLOSE], cost)
        if cost > cutoff:
            return math.inf
        if steps := self._writer.refuter.steps(design, [*self.loadings, *self._others]):
            self._writer.fill(leaf.place, [steps], math.inf)
            return math.inf
        self.run.cannot_decide("the proof cannot rule out a design that the analysis rejects")
        return cost

    def _slack(self, objective: float) -> float:
        """A design that saves less is not sought. If this is below the grain, there is none."""
        gap = self.run.limits.gap
        allowed = 0.999 * min(gap, 1.0) * objective if gap > OPTIMAL_GAP else 0.0
        if self._grain > 1e-9 * objective:
            return max(0.999 * self._grain, allowed)
        return max(IMPROVEMENT * objective, allowed, 1e-300)


def _node(box: BoundedBox) -> Node[BoundedBox]:
    arrays = (*box.box, box.basis, box.splits, box.rounded, box.flows, *(box.mixture or ()))
    if shared := box.multipliers:
        arrays += shared.prices, shared.messages, *shared.mesh
    # Added rows are shared with the parent, but for the last few.
    rows = sum(len(row.key) + 2 * row.terms.nbytes for row in box.rows) // 4
    return Node(box.bound, box, _PYTHON_BYTES + rows + sum(array.nbytes for array in arrays))


def grain_of(extra_costs: Floats, costs: Floats) -> float:
    """The greatest number of ten-thousandths of which every extra cost is a multiple, or 0.

    Each may miss by the round-off in its own cost, which a design that takes it has anyway.
    """
    units = extra_costs * 1e4
    whole = np.round(units)
    if units.max() > 1e15 or (np.abs(units - whole) > 1e-13 * 1e4 * costs).any():
        return 0.0
    return float(np.gcd.reduce(whole.astype(np.int64))) / 1e4
