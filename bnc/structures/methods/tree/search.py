"""Runs the compiled search in short turns, each from the open node with the best bound."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Sequence

import numpy as np

from bnc.core.plugins import Heuristic, Point
from bnc.core.result import OPTIMAL_GAP
from bnc.core.run import Run
from bnc.kernels.arrays import Bools, Floats, Ints
from bnc.structures.methods.tree.descent import CEILING, LEAF, PAUSED, SOFT, START, Stack, descend
from bnc.structures.methods.tree.domain import BUDGET_MARGIN, Rules
from bnc.structures.methods.tree.proof import Model, Node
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


class TreeSearch:
    """The run maximises stiffness. The compiled code's figures are in the units of `Scaled`."""

    def __init__(self, layout: Layout, run: Run, heuristics: Sequence[Heuristic]) -> None:
        self.layout, self.run, self.heuristics = layout, run, heuristics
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
        self.node = Node(low, high, x, counts, needs, prices, values, order, np.zeros(3))
        self.history = np.zeros((2, count + 1, 2))
        self.history[:, -1] = 0.01, 1.0
        self.open: list[tuple[float, int, np.ndarray]] = []
        self.unsettled = 0.0
        """The best bound among the leaves that were not closed."""
        self._tickets = itertools.count()

    @property
    def target(self) -> float:
        """A node that cannot be stiffer than this is closed."""
        if self.run.objective is None:
            return 0.0
        gap = min(self.run.limits.gap, 1.0)
        gap *= 0.1 if gap <= OPTIMAL_GAP else 0.99
        return self.run.objective * self.scaled.unit_compliance * (1 + gap)

    def search(self) -> None:
        run, unit = self.run, self.scaled.unit_compliance
        for heuristic in self.heuristics:
            if heuristic.at_start:
                run.try_heuristic(heuristic)
        levels = np.zeros_like(self.stack.levels[0])
        levels[1] = self.rules.roofs.shape[1] - 1
        self._push(self.layout.unit_stiffness * unit, levels)
        most = max(1, int(WORK_PER_TURN / _work(self.layout.structure)))
        if not self.open:
            run.tighten(self.target / unit)
        due = FIRST_HEURISTIC_NODE
        while self.open and not run.should_stop():
            self._turn(min(most, 1 + run.statistics.nodes))
            best = max(-self.open[0][0] if self.open else 0.0, self.unsettled)
            if run.objective is None and not best:
                run.exhaust()
            run.tighten(max(best, self.target) / unit)
            if run.statistics.nodes >= due:
                due += FIRST_HEURISTIC_NODE + due // 4
                self._try_heuristics()

    def _turn(self, most_nodes: int) -> None:
        stack, run = self.stack, self.run
        negated, _, stack.levels[0] = heapq.heappop(self.open)
        stack.records[0], stack.prices[0] = 0.0, 0.0
        stack.records[0, [CEILING, START]] = -negated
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
                self.history,
            )
            most_nodes -= nodes
            run.add_nodes(nodes)
            if reason == LEAF:
                self._settle(stack.levels[top, 0], stack.records[top, CEILING])
            elif reason == SOFT and self._carry(stack.levels[top, 1] > 0):
                top += 1
        for place in range(top):
            self._push(stack.records[place, CEILING], stack.levels[place])

    def _carry(self, members: Bools) -> bool:
        """Whether these members together carry the loads, by the problem's own analysis."""
        structure = self.layout.structure
        return structure.worst_compliance(np.where(members, self.scaled.unit_size, 0.0)) is not None

    def _settle(self, levels: Ints, ceiling: float) -> None:
        """A leaf is judged by the problem's own analysis."""
        layout, structure = self.layout, self.layout.structure
        if structure.catalogue is not None:
            self.run.offer(structure.lengths * structure.catalogue[levels])
        elif levels.any():
            used = np.flatnonzero(levels)
            least = layout.best_sizes(used, self.run).inequality.bound(structure.budget, used)
            proven = self.scaled.unit_compliance / least if least else math.inf
            self.unsettled = max(self.unsettled, min(proven, ceiling))

    def _push(self, ceiling: float, levels: Ints) -> None:
        if ceiling > self.target:
            heapq.heappush(self.open, (-ceiling, next(self._tickets), levels.astype(np.int16)))

    def _try_heuristics(self) -> None:
        layout = self.layout
        values: Floats = np.zeros(layout.steps.max() + 1)
        values[layout.sizes] = self.stack.sizes[0]
        for heuristic in self.heuristics:
            if heuristic.every:
                self.run.try_heuristic(heuristic, Point(values, False, self.run))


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
