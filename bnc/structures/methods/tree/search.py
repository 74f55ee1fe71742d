"""Branch and bound on the semidefinite relaxation: compiled dives, each from the best bound."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from bnc.core.plugins import Heuristic, Point, is_built_in
from bnc.core.problem import Design
from bnc.core.result import OPTIMAL_GAP
from bnc.core.run import Run
from bnc.kernels.arrays import Bools, Floats, Ints
from bnc.search.brancher import Brancher, Node, Outcome, Reason
from bnc.search.callbacks import HeuristicSchedule
from bnc.search.driver import search
from bnc.search.scores import Pseudocosts
from bnc.search.tree import Tree
from bnc.search.workers import Team
from bnc.structures.methods.tree.bound import Model, Relaxation
from bnc.structures.methods.tree.descent import LEAF, NODE_BOUND, POOR, SOFT, START, Stack, descend
from bnc.structures.methods.tree.parameters import PARAMETERS
from bnc.structures.methods.tree.propagation import Rules
from bnc.structures.problem.counting import member_counts
from bnc.structures.problem.layout import Layout
from bnc.structures.problem.scaled import Scaled
from bnc.structures.problem.structure import Structure
from bnc.structures.problem.symmetry import symmetries
from bnc.structures.problem.tolerances import BUDGET_MARGIN, ROUNDING


def suits(structure: Structure) -> bool:
    """Whether a node is quick enough. The relaxation has no cap, nor least continuous sizes."""
    has_floors = structure.catalogue is None and len(structure.limits.required)
    return not structure.cap and not has_floors and _work(structure) <= PARAMETERS.most_node_work


def search_sizes(layout: Layout, run: Run, heuristics: Sequence[Heuristic], team: Team) -> None:
    """A user's heuristics run as they ask. The built-in ones' `every` is meant for SCIP's nodes,
    which are far slower, so they run between dives, and ever more rarely.
    """
    team.start(run, partial(SizeBrancher, layout))
    HeuristicSchedule(run, heuristics).start()
    repeated = [each for each in heuristics if is_built_in(each) and each.every]
    brancher = SizeBrancher(layout, run, [each for each in heuristics if not is_built_in(each)])
    due = PARAMETERS.heuristic_nodes
    for _ in search(Tree(brancher, brancher.roots()), team):
        if run.statistics.nodes >= due:
            due += PARAMETERS.heuristic_nodes + due // 4
            for heuristic in repeated:
                run.try_heuristic(heuristic, brancher.point(0))


class SizeBrancher(Brancher[Ints]):
    """A node gives each member its lowest and its highest size level.

    The run maximises stiffness. Bounds are negated stiffnesses, in the units of `Scaled`.
    """

    def __init__(self, layout: Layout, run: Run, heuristics: Sequence[Heuristic] = ()) -> None:
        super().__init__(run)
        self.layout, self.schedule = layout, HeuristicSchedule(run, heuristics)
        structure, count = layout.structure, len(layout.structure)
        self.scaled = scaled = Scaled(structure, np.arange(count))
        self.model, self.rules = _model(scaled), _rules(layout, scaled)
        height, most_counts = PARAMETERS.stack_height, PARAMETERS.most_counts
        self.stack = Stack(
            np.zeros((height, 2, count), np.int64),
            np.zeros((height, count)),
            np.zeros((height, *self.model.centres.shape)),
            np.zeros((height, len(self.rules.needs))),
            np.zeros((height, 5)),
        )
        low, high, x, values = np.zeros((4, 2 * count))
        counts, (needs, prices) = np.zeros((most_counts, count)), np.zeros((2, most_counts))
        order = np.arange(2 * count)
        self.node = Relaxation(low, high, x, counts, needs, prices, values, order, np.zeros(3))
        self.pseudocosts = Pseudocosts.start(count + 1)
        self.pseudocosts.gains[:, -1], self.pseudocosts.weights[:, -1] = 0.01, 1.0
        self._longest_dive = max(1, int(PARAMETERS.dive_work / _work(structure)))
        self._slice = max(1, int(PARAMETERS.slice_work / _work(structure)))
        self._deep_work = 0
        self._gain = 0.0, 0
        """The target after its last clear rise, and the work until then."""
        self._triangle = np.triu_indices(self.stack.duals.shape[-1])
        self._soft = PARAMETERS.mechanism_share * min(1.0, float(self.rules.max_sizes[:, 1].min()))

    @property
    def target(self) -> float:
        """A node that cannot be stiffer than this is closed."""
        if self.run.objective is None:
            return 0.0
        gap = min(self.run.limits.gap, 1.0)
        gap *= 0.1 if gap <= OPTIMAL_GAP else 0.99
        return self.run.objective * self.scaled.unit_compliance * (1 + gap)

    def cutoff(self) -> float:
        return -self.target

    def objective_bound(self, bound: float, *, exhausted: bool) -> float:
        if exhausted and self.run.objective is None:
            return -math.inf
        return -bound / self.scaled.unit_compliance

    def roots(self) -> list[Node[Ints]]:
        levels = self.layout.structure.levels
        return self._open(self.layout.unit_stiffness * self.scaled.unit_compliance, levels)

    def expand(self, node: Node[Ints], cutoff: float, pause: Callable[[], bool]) -> Outcome[Ints]:
        """A dive, of at most one node more than all before it. What it leaves open is returned.

        Most dives put a node aside once its bound is below a floor. So little work goes into nodes
        that a better design will prune, whenever that is met, and in whichever process.
        The others are short, and take no pause: that would come at a leaf, near the good designs.
        """
        stack, run, schedule = self.stack, self.run, self.schedule
        self._load(node)
        top, unresolved, started, children = 1, 0.0, self.work, []
        end, floor = self.work + min(self._longest_dive, 1 + self.work), 0.0
        if is_deep := self._deep_work <= PARAMETERS.deep_share * self.work:
            end = min(end, self.work + PARAMETERS.deep_nodes)
        else:
            floor = self._floor(-node.bound)
        while self.work < end and 0 < top < len(stack.levels) and not run.should_stop():
            until_due = max(schedule.due - run.statistics.nodes, 1)
            reason, top, nodes = descend(
                self.model,
                self.rules,
                stack,
                top,
                self.target,
                floor,
                self._soft,
                int(min(end - self.work, run.nodes_left, until_due, self._slice)),
                self.node,
                self.pseudocosts,
            )
            self.work += nodes
            run.add_nodes(nodes)
            if reason == LEAF:
                unresolved = max(unresolved, self._close_leaf(top))
            elif reason == POOR:
                children += self._saved(top)
            elif reason == SOFT and self._carry(stack.levels[top, 1] > 0):
                top += 1
            schedule.visit(partial(self.point, max(top - 1, 0)), run.statistics.nodes)
            if not is_deep and pause():
                break
        self._deep_work += is_deep * (self.work - started)
        children += [child for place in range(top) for child in self._saved(place)]
        closing = Reason.BRANCHED if children else Reason.SEARCHED
        return Outcome(closing, children, -unresolved if unresolved else math.inf)

    def branching_sums(self) -> list[Floats]:
        return list(self.pseudocosts)

    def point(self, place: int, design: Design | None = None) -> Point:
        """The relaxation's sizes at a place of the stack, or a leaf's, with the bound there."""
        layout, run = self.layout, self.run
        bound = float(self.stack.records[place, NODE_BOUND]) / self.scaled.unit_compliance
        if design is None:
            values = layout.values_at(self.stack.sizes[place] * self.scaled.unit_size, bound)
        else:
            values = layout.encode(design)
            values[layout.stiffness] = bound / layout.unit_stiffness
        return Point(values, design is not None, run, bound, node=run.statistics.nodes)

    def _carry(self, members: Bools) -> bool:
        """Whether these members together carry the loads, by the problem's own analysis."""
        structure = self.layout.structure
        return structure.worst_compliance(np.where(members, self.scaled.unit_size, 0.0)) is not None

    def _close_leaf(self, place: int) -> float:
        """Offers its design. Returns the stiffness that other sizes on its members may have."""
        run, structure, levels = self.run, self.layout.structure, self.stack.levels[place, 0]
        if structure.catalogue is not None or not levels.any():
            design, unresolved = self.layout.ladder[np.arange(len(levels)), levels], 0.0
            stiffness = run.problem.evaluate(design)
            run.consider(design, stiffness)
            rejected = stiffness is None
        else:
            used = np.flatnonzero(levels)
            design, compliance, inequality = self.layout.best_sizes(used, run)
            least, rejected = inequality.bound(structure, used), math.isinf(compliance)
            unresolved = self.scaled.unit_compliance / least if least else math.inf
        if rejected and self.schedule.wants_rejected:
            point = partial(self.point, place, design)
            self.schedule.visit(point, run.statistics.nodes, rejected=True)
        return min(unresolved, float(self.stack.records[place, NODE_BOUND]))

    def _floor(self, bound: float) -> float:
        """It sinks to the target while the incumbent stands, and is so ever likelier the best."""
        target = self.target
        if target > self._gain[0] * (1 + PARAMETERS.least_gain):
            self._gain = target, self.work
        height = PARAMETERS.floor_height * ((self._gain[1] + 1) / (self.work + 1)) ** 2
        return target + height * max(bound - target, 0.0)

    def _load(self, node: Node[Ints]) -> None:
        """Puts the node at the bottom of the stack."""
        stack, (rows, columns) = self.stack, self._triangle
        if not isinstance(node.warm_start, np.ndarray):
            stack.records[0], stack.prices[0] = 0.0, 0.0
            stack.records[0, START] = -node.bound
            stack.sizes[0], stack.duals[0] = 1.0, np.eye(stack.duals.shape[-1])
        else:
            ends = np.cumsum([part.shape[1] for part in (stack.sizes, stack.prices, stack.records)])
            stack.sizes[0], stack.prices[0], stack.records[0], rest = np.split(
                node.warm_start, ends
            )
            duals = stack.duals[0]
            duals[:, rows, columns] = duals[:, columns, rows] = rest.reshape(len(duals), -1)
        stack.levels[0], stack.records[0, NODE_BOUND] = node.state, -node.bound

    def _saved(self, place: int) -> list[Node[Ints]]:
        """The node at a place of the stack, unless its bound prunes it.

        No bound rests on its warm start, so single precision will do.
        """
        stack = self.stack
        nodes = self._open(stack.records[place, NODE_BOUND], stack.levels[place])
        if nodes:
            duals = stack.duals[place][:, *self._triangle].ravel()
            parts = stack.sizes[place], stack.prices[place], stack.records[place], duals
            if np.abs(start := np.concatenate(parts)).max() < np.finfo(np.float32).max:
                nodes[0].warm_start = start.astype(np.float32)
        return nodes

    def _open(self, stiffness: float, levels: Ints) -> list[Node[Ints]]:
        """The node with that bound, unless the bound prunes it."""
        compact: Any = levels.astype(np.int16)
        return [Node(-stiffness, compact, 300 + compact.nbytes)] if stiffness > self.target else []


def _model(scaled: Scaled) -> Model:
    centres, axes = scaled.loads.centres, scaled.loads.axes
    budget = len(scaled.members) * (1 + ROUNDING + BUDGET_MARGIN)
    outer = np.einsum("ij,kj->jik", centres, centres)
    rows, columns, outer = map(np.ascontiguousarray, (scaled.columns.T, scaled.columns, outer))
    row_sizes = np.column_stack([np.square(rows).sum(axis=1), scaled.column_errors])
    squares = np.append(np.square(centres).sum(axis=0), np.square(axes).sum())
    load_sizes = np.column_stack([squares, scaled.load_errors])
    return Model(rows, columns, outer, axes @ axes.T, budget, row_sizes, load_sizes)


def _rules(layout: Layout, scaled: Scaled) -> Rules:
    structure = layout.structure
    min_sizes = max_sizes = layout.ladder / scaled.unit_size
    if structure.catalogue is None:
        # An upper bound above the budget leaves an interior even to a single member.
        most = np.minimum(
            scaled.limits[1] * (1 + ROUNDING), 2 * structure.budget / scaled.unit_size
        )
        min_sizes, max_sizes = 0 * min_sizes, np.outer(most, [0.0, 1.0])
    counts, needs = member_counts(structure)
    marks, tallies = np.zeros((len(structure), 3)), np.zeros((len(needs), 3))
    return Rules(
        min_sizes,
        max_sizes,
        structure.max_members,
        counts,
        needs,
        symmetries(scaled),
        marks,
        tallies,
    )


def _work(structure: Structure) -> float:
    """Roughly, the multiplications in one step of the interior-point method."""
    size, count = structure.matrix.shape
    loads = structure.loads.centres.shape[1]
    return count**3 / 6 + loads * (12 * size**3 + size * count * (count + 4 * size)) + 1e5
