"""Runs the compiled search in short turns, each from the open node with the best bound."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from bnc.core.plugins import Heuristic, Point
from bnc.core.result import OPTIMAL_GAP
from bnc.core.run import Run
from bnc.kernels.arrays import Bools, Ints
from bnc.search.brancher import Brancher, Node, Outcome, Reason
from bnc.search.callbacks import HeuristicSchedule
from bnc.search.driver import search
from bnc.search.scores import Pseudocosts
from bnc.search.tree import Tree
from bnc.search.workers import Team
from bnc.structures.methods.tree.descent import CEILING, LEAF, PAUSED, SOFT, START, Stack, descend
from bnc.structures.methods.tree.domain import BUDGET_MARGIN, Rules
from bnc.structures.methods.tree.proof import Model, Relaxation
from bnc.structures.problem.counting import member_counts
from bnc.structures.problem.layout import Layout
from bnc.structures.problem.scaled import Scaled
from bnc.structures.problem.structure import ROUNDING, Structure
from bnc.structures.problem.symmetry import symmetries

DEPTH = 64
FIRST_HEURISTIC_NODE = 2_000
SUSPECT = 1e-8
"""A node this much softer than an even design, at the thinnest size, is tested for a mechanism.
The bound cannot show one: it stays above 0 by its margin."""
WORK_PER_TURN = 1.5e9
MOST_NODE_WORK = 2e8
MOST_COUNTS = 30


class SizeBrancher(Brancher[Ints]):
    """A node gives each member its lowest and its highest size level.

    The run maximises stiffness. Bounds are negated stiffnesses, in the units of `Scaled`.
    """

    def __init__(self, layout: Layout, run: Run) -> None:
        super().__init__(run)
        self.layout = layout
        structure, count = layout.structure, len(layout.structure)
        self.scaled = scaled = Scaled(structure, np.arange(count))
        self.model, self.rules = _model(scaled), _rules(layout, scaled)
        self.stack = Stack(
            np.zeros((DEPTH, 2, count), np.int64),
            np.zeros((DEPTH, count)),
            np.zeros((DEPTH, *self.model.centres.shape)),
            np.zeros((DEPTH, len(self.rules.needs))),
            np.zeros((DEPTH, 5)),
        )
        low, high, x, values = np.zeros((4, 2 * count))
        counts, (needs, prices) = np.zeros((MOST_COUNTS, count)), np.zeros((2, MOST_COUNTS))
        order = np.arange(2 * count)
        self.node = Relaxation(low, high, x, counts, needs, prices, values, order, np.zeros(3))
        self.pseudocosts = Pseudocosts.start(count + 1)
        self.pseudocosts.gains[:, -1], self.pseudocosts.weights[:, -1] = 0.01, 1.0
        self._longest_turn = max(1, int(WORK_PER_TURN / _work(structure)))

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
        levels = np.zeros_like(self.stack.levels[0])
        levels[1] = self.rules.roofs.shape[1] - 1
        return self._open(self.layout.unit_stiffness * self.scaled.unit_compliance, levels)

    def expand(self, node: Node[Ints], cutoff: float, pause: Callable[[], bool]) -> Outcome[Ints]:
        """A dive, which grows longer as the search goes on."""
        stack, run = self.stack, self.run
        most_nodes, unresolved = min(self._longest_turn, 1 + self.work), 0.0
        stack.levels[0] = node.state
        stack.records[0], stack.prices[0] = 0.0, 0.0
        stack.records[0, [CEILING, START]] = -node.bound
        stack.sizes[0], stack.duals[0] = 1.0, np.eye(stack.duals.shape[-1])
        top, reason = 1, LEAF
        soft = SUSPECT * min(1.0, float(self.rules.roofs[:, 1].min()))
        while reason != PAUSED and not run.should_stop():
            allowed = int(min(most_nodes, run.nodes_left))
            reason, top, nodes = descend(
                self.model,
                self.rules,
                stack,
                top,
                self.target,
                soft,
                allowed,
                self.node,
                self.pseudocosts,
            )
            most_nodes -= nodes
            self.work += nodes
            run.add_nodes(nodes)
            if reason == LEAF:
                proven = self._evaluate(stack.levels[top, 0])
                unresolved = max(unresolved, min(proven, stack.records[top, CEILING]))
            elif reason == SOFT and self._carry(stack.levels[top, 1] > 0):
                top += 1
        left = [self._open(stack.records[k, CEILING], stack.levels[k]) for k in range(top)]
        children = [child for nodes in reversed(left) for child in nodes]
        closing = Reason.BRANCHED if children else Reason.SEARCHED
        return Outcome(closing, children, -unresolved if unresolved else math.inf)

    def point(self) -> Point:
        values = np.zeros(self.layout.steps.max() + 1)
        values[self.layout.sizes] = self.stack.sizes[0]
        return Point(values, False, self.run)

    def _carry(self, members: Bools) -> bool:
        """Whether these members together carry the loads, by the problem's own analysis."""
        structure = self.layout.structure
        return structure.worst_compliance(np.where(members, self.scaled.unit_size, 0.0)) is not None

    def _evaluate(self, levels: Ints) -> float:
        """Offers a leaf's design. Returns the stiffness that other sizes on it may still have."""
        layout, structure = self.layout, self.layout.structure
        if structure.catalogue is not None:
            self.run.offer(structure.lengths * structure.catalogue[levels])
        elif levels.any():
            used = np.flatnonzero(levels)
            least = layout.best_sizes(used, self.run).inequality.bound(structure.budget, used)
            return self.scaled.unit_compliance / least if least else math.inf
        return 0.0

    def _open(self, ceiling: float, levels: Ints) -> list[Node[Ints]]:
        compact: Any = levels.astype(np.int16)
        return [Node(-ceiling, compact, 300 + compact.nbytes)] if ceiling > self.target else []


def search_sizes(layout: Layout, run: Run, heuristics: Sequence[Heuristic], team: Team) -> None:
    team.start(run, partial(SizeBrancher, layout))
    HeuristicSchedule(run, heuristics).start()
    brancher, due = SizeBrancher(layout, run), FIRST_HEURISTIC_NODE
    for _ in search(Tree(brancher, brancher.roots()), team):
        if run.statistics.nodes >= due:
            due += FIRST_HEURISTIC_NODE + due // 4
            for heuristic in heuristics:
                if heuristic.every:
                    run.try_heuristic(heuristic, brancher.point())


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
    floors = roofs = layout.ladder / scaled.unit_size
    if structure.catalogue is None:
        # A roof above the budget leaves an interior even to a single member.
        floors, roofs = 0 * floors, 2 * roofs
    counts, needs = member_counts(structure)
    marks, tallies = np.zeros((len(structure), 3)), np.zeros((len(needs), 3))
    most = structure.max_members
    return Rules(floors, roofs, most, counts, needs, symmetries(scaled), marks, tallies)


def suits(structure: Structure) -> bool:
    """Whether a node is quick enough for the solve to stop on time."""
    return not structure.cap and _work(structure) <= MOST_NODE_WORK


def _work(structure: Structure) -> float:
    """Roughly, the multiplications in one step of the interior-point method."""
    size, count = structure.matrix.shape
    loads = structure.loads.centres.shape[1]
    return count**3 / 6 + loads * (12 * size**3 + size * count * (count + 4 * size)) + 1e5
