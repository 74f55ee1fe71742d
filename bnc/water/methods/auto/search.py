"""Branch and bound in passes, each of which rules out every design up to a target cost.

A target just above the bound lets the Lagrangian discard most options and flows, which makes the
hull far tighter than it is under the incumbent's cost. The last pass aims at the incumbent.
"""

from __future__ import annotations

import contextlib
import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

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
from bnc.search.scores import Pseudocosts, observe
from bnc.search.tree import Tree
from bnc.search.workers import Team
from bnc.water.methods.auto.boxes import Box, halves, is_one_design
from bnc.water.methods.auto.building import model_of
from bnc.water.methods.auto.commodities.bound import CommodityBound, Multipliers
from bnc.water.methods.auto.commodities.branching import CommodityBranching, is_ahead
from bnc.water.methods.auto.parameters import COMMODITIES, IMPROVEMENT, LOADINGS, SEARCH
from bnc.water.methods.auto.program import WHERE
from bnc.water.methods.auto.proof import CLOSE, ProofWriter
from bnc.water.methods.auto.ranges import Ranges
from bnc.water.methods.auto.relaxation import BoundedBox, Relaxation, Trail
from bnc.water.problem.network import PipeNetwork

if TYPE_CHECKING:
    from bnc.water.methods.auto.added_rows import AddedRows

_PYTHON_BYTES = 1200
"""What a node takes beside its arrays."""


def passes(brancher: BoxBrancher, team: Team) -> Iterator[tuple[BoundedBox, int]]:
    """Yields the root and then each box that is split, with the work so far for each process."""
    run = brancher.run

    def work() -> int:
        """That of all processes, so that the targets do not depend on their number."""
        return brancher.relaxation.work + team.work

    def clock() -> float:
        """Without the heuristics' time, most of which is spent early."""
        return run.seconds - sum(tally.seconds for tally in run.statistics.heuristics.values())

    with contextlib.suppress(Stopped):
        root = brancher.root
        if root is None:
            return
        run.add_nodes(1)
        yield root, work() // team.size
        root, targets, reached, affordable = None, Targets(0.0, 0.0), 0.0, math.inf
        while not run.should_stop():
            if root is not brancher.root:
                root = brancher.root
                targets, reached = _first_targets(brancher)
            assert root is not None
            before, started, widest = work() - targets.spent, clock(), 0
            level = targets.next(brancher.cutoff(), affordable)
            tree = Tree(brancher, brancher.first_nodes(root, level), level)
            for node in search(tree, team):
                widest, reached = max(widest, len(tree)), max(reached, tree.bound)
                targets.spent = work() - before
                if targets.spent > targets.allowance and len(tree) > 0.9 * widest:
                    tree.level = targets.retreat(tree.cutoff, reached)
                yield node.state, work() // team.size
                if root is not brancher.root:
                    tree.level = -1.0  # Closes every node, for a pass from the better root.
            # A worker's own note does not reach this run.
            if tree.unresolved < math.inf and not run.undecided:
                run.cannot_decide("a design is neither accepted nor ruled out")
            if tree or tree.level >= brancher.cutoff():
                return
            reached = max(reached, tree.bound)
            targets.passed(tree.cutoff, work() - before)
            pace = (work() - before + 1) / max(clock() - started, 1e-9)
            # With a checkpoint, the next run finishes the pass.
            affordable = math.inf if run.checkpoint.is_wanted else pace * run.seconds_left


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


class Targets:
    """Takes the work of a pass to grow exponentially with its target, and fits the rate."""

    def __init__(self, reached: float, first_step: float) -> None:
        self._reached, self._stride = reached, first_step
        self._work = 0.0
        self.allowance = math.inf
        """The work beyond which the present target was too high."""
        self._present: float | None = None
        self.spent = 0
        """The target of the pass in hand, and its work so far."""

    @property
    def scale(self) -> float:
        """The rise in the target that multiplies the work by e."""
        return self._stride / math.log(SEARCH.growth)

    def next(self, ceiling: float, affordable: float) -> float:
        """The next target: `ceiling` if that is near, and within the `affordable` work if any."""
        if self._present is None:
            self._present = self._fitted(ceiling, affordable)
        return self._present

    def _fitted(self, ceiling: float, affordable: float) -> float:
        last, growth = max(self._work, SEARCH.least_work), SEARCH.growth
        if self._work > SEARCH.least_work and affordable < last * SEARCH.growth * (
            1 + SEARCH.growth / 2
        ):
            # There is room for one more pass only.
            growth = max(0.8 * affordable / last, 1.5)
        self.allowance = 4 * growth * last
        step = self._stride * math.log(growth, SEARCH.growth)
        return (
            ceiling
            if self._reached + SEARCH.last_stride * step >= ceiling
            else self._reached + step
        )

    def retreat(self, target: float, bound: float) -> float:
        """A lower target for a pass that overran its allowance, and has got as far as `bound`."""
        self.allowance *= 2
        self._present = min((target + bound) / 2, target)
        return self._present

    def passed(self, target: float, work: float) -> None:
        growth = max(work / max(self._work, SEARCH.least_work / SEARCH.growth), 1 + 1e-9)
        fitted = (target - self._reached) / math.log(growth, SEARCH.growth)
        self._stride = min(max(fitted, self._stride / 2), 1.6 * self._stride)
        self._reached, self._work, self._present, self.spent = target, work, None, 0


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
        return root

    def narrow_root(self, box: Box, multipliers: Multipliers, bound: float) -> None:
        """To a part that holds every design up to the cutoff, none of them below `bound`."""
        old, cutoff = self.root, self.cutoff()
        root = old and self.relaxation.bound(
            box.copy(), cutoff, old._replace(bound=min(bound, cutoff))
        )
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


Part: TypeAlias = tuple[BoundedBox | None, Trail]


class Division(NamedTuple):
    """The arguments of `halves`, and what is left of each half."""

    split: int
    where: float
    parts: list[Part]


class ReliabilityBranching:
    """Learns what each split gains per unit of distance, and tries those it knows little of."""

    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation = relaxation
        splits = 2 * len(relaxation.model.start)
        self.pseudocosts, self.trials = Pseudocosts.start(splits), np.zeros(splits)

    def divide(self, node: BoundedBox, cutoff: float) -> Division:
        """Into bounded boxes that together hold the node's designs of cost up to `cutoff`."""
        distances = node.splits[:, 1:]
        room = max(cutoff - node.estimate, 1e-9 * cutoff, 1e-300)
        totals, weights = self.pseudocosts
        rates = np.where(weights > 0, 1e-3 + totals / (weights + (weights == 0)), 1.0).T
        expected = np.minimum(distances * rates * (cutoff / room), 1.0)
        scores = expected[:, 0] * expected[:, 1]
        order = np.argsort(-scores, kind="stable")[: SEARCH.candidates].tolist()
        best, best_score, idle = None, -1.0, 0
        until = self._relaxation.work + SEARCH.branching_work
        for split in order:
            if not scores[split] > 0:
                break
            if best and self.trials[split] >= SEARCH.reliable:
                continue
            division, gains = self._try(node, split, node.splits[split, WHERE], cutoff, room)
            children = [child for child, _ in division.parts if child]
            if len(children) < 2:
                return division
            score = (gains[0] + 1e-3) * (gains[1] + 1e-3)
            # Only splits of options are sure to end, so one of a flow has to gain something.
            gained = max(child.bound for child in children) - node.bound > SEARCH.least_gain * room
            idle += 1
            if score > best_score and (gained or 2 * split < len(node.splits)):
                best, best_score, idle = division, score, 0
            if best and (idle >= SEARCH.lookahead or self._relaxation.work > until):
                break
        if best is None:
            return self._try(node, *self._fallback(node), cutoff, room)[0]
        return best

    def _try(
        self, node: BoundedBox, split: int, where: float, cutoff: float, room: float
    ) -> tuple[Division, list[float]]:
        relaxation = self._relaxation
        boxes = halves(relaxation.model, node.box, split, where)
        parts = [(relaxation.bound(box, cutoff, node), relaxation.trail) for box in boxes]
        gains = [
            max(child.estimate - node.estimate, 0) / room if child else 1.0 for child, _ in parts
        ]
        self.trials[split] += 1
        for side, gain in enumerate(gains):
            distance = max(node.splits[split, 1 + side], 1e-6) * (cutoff or 1)
            observe(self.pseudocosts, side, split, gain * room, distance, 1.0)
        return Division(split, where, parts), gains

    def _fallback(self, node: BoundedBox) -> tuple[int, float]:
        """With no mixture to resolve: the pipe whose options differ most in cost."""
        model = self._relaxation.model
        options = node.box.options[node.box.options < model.sizes]
        owners = model.pipe_of[options]
        apart = np.abs(np.diff(model.extra_cost[options]))
        pipe = int(owners[np.argmax(np.where(owners[1:] == owners[:-1], apart, -1.0))])
        own = options[owners == pipe]
        return pipe, float(min(node.rounded[pipe], own[-2]))
