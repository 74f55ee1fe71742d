"""The covering search at one level of λ₂.

The compiled descent keeps a stack of LPs. Between its turns the stack is one node for the driver,
which lists only each LP's fixed edges.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bnc.core.plugins import Point
from bnc.core.proof import ROOT, Place, step
from bnc.core.run import Run
from bnc.graph.methods import steps
from bnc.graph.methods.counting import weight_per_degree
from bnc.graph.methods.covering import descent
from bnc.graph.methods.covering.added_rows import AddedRows
from bnc.graph.methods.covering.condensed import (
    Condensed,
    condense,
    condensing_seconds,
    responses_fit,
)
from bnc.graph.methods.covering.descent import DEPTH, NODES, ROUNDS, ROWS
from bnc.graph.methods.covering.orbits import Fixings, orbital_fixings
from bnc.graph.methods.covering.parameters import LEVEL_MARGIN, PARAMETERS
from bnc.graph.methods.covering.pool import remember
from bnc.graph.methods.covering.recorder import note_entries
from bnc.graph.methods.covering.rules import Rules, rules_for, with_rows
from bnc.graph.methods.covering.separation import new_separator
from bnc.graph.methods.levels import LevelBrancher, target
from bnc.graph.problem.layout import GraphLayout
from bnc.graph.problem.rules import possible_hubs
from bnc.graph.problem.spectrum import lowest
from bnc.kernels.arrays import Bools2, Floats, Ints
from bnc.kernels.simd import WIDTH
from bnc.kernels.tape import drain
from bnc.search.brancher import Node, Outcome, Reason
from bnc.search.callbacks import ROOT_ROUNDS, HeuristicSchedule

_SLICE_SECONDS = 0.1
_NEVER = 2**62


class Subtrees(NamedTuple):
    """The designs with this hub, if there must be one, that agree with any one row of fixings."""

    hub: int | None
    taken: Bools2
    barred: Bools2


class Plugins(NamedTuple):
    """What the user added, with the layout that its points are in."""

    layout: GraphLayout
    heuristics: HeuristicSchedule
    rows: AddedRows | None


class LevelSearch(LevelBrancher[Subtrees]):
    """Raises MemoryError where the problem is too large for it."""

    writes_proof = True

    def __init__(
        self,
        run: Run,
        level: float | None = None,
        plugins: Plugins | None = None,
        previous: LevelSearch | None = None,
    ) -> None:
        """The model of a `previous` search at a similar level is used again, if it was slow."""
        super().__init__(run, level)
        problem, self.plugins = self.problem, plugins
        size = len(problem.candidates) + 10 * problem.budget
        self.turn = max(PARAMETERS.shortest_turn, PARAMETERS.turn_work // size)
        """The rounds of cuts, which are its `work`, in one expansion."""
        self._held: Subtrees | None = None
        """The node whose LPs are on the stack."""
        self._parts: list[bytes | Place] = []
        """The proof of the expansion in hand."""
        self._bases: dict[int, Place] = {}
        """By number: where the proof has the bases that pooled vectors may refer to."""
        if previous and condensing_seconds(problem) > 1 and previous._unit < 1.3 * self.level:
            self._bases = previous._bases.copy()
            self._allocate(previous._separator.model, previous._unit)
        else:
            self._allocate(self._condense(), self.level)
        # Unless the weights tie, the test vectors say more of the degrees.
        is_even = np.ptp(problem.candidates.weights) == 0
        self._weight_per_degree = weight_per_degree(problem) if is_even else math.inf
        self._slice = 10
        self._limits: tuple[tuple[int | None, int], Rules] | None = None
        self._version = -1

    def roots(self, ceiling: float) -> list[Node[Subtrees]]:
        nodes, parts = [], list[bytes | Place]()
        for hub, (taken, barred, lead) in self._fixings:
            nodes.append(Node(-ceiling, Subtrees(hub, taken[None], barred[None])))
            parts[:0] = lead, nodes[-1].place
        if self.run.proof is not None:
            has_hub = nodes[0].state.hub is not None
            self.run.proof.fill(ROOT, [*parts, steps.COUNTING * has_hub])
        return nodes

    @cached_property
    def _fixings(self) -> list[tuple[int | None, Fixings]]:
        problem, needs = self.problem, possible_hubs(self.problem)
        if needs is None:
            with_steps = self.run.proof is not None
            return [(None, fixed) for fixed in orbital_fixings(problem, with_steps=with_steps)]
        nothing = np.zeros(len(problem.candidates), bool)
        strength = problem.candidates.strengths()
        hubs = sorted(needs, key=lambda node: -strength[node])[::-1]
        leads = (steps.split_degree(problem, hub, needs[hub], above_first=True) for hub in hubs)
        return [
            (hub, Fixings(nothing, nothing, lead)) for hub, lead in zip(hubs, leads, strict=True)
        ]

    def at_level(self, level: float, previous: LevelBrancher[Subtrees] | None) -> LevelSearch:
        assert previous is None or isinstance(previous, LevelSearch)
        search = LevelSearch(self.run, level, self.plugins, previous)
        search._fixings = self._fixings
        return search

    def expand(
        self, node: Node[Subtrees], cutoff: float, pause: Callable[[], bool]
    ) -> Outcome[Subtrees]:
        self._parts = []
        outcome = self._descend(node, cutoff, pause)
        self.record(node, [*self._bases.values(), *self._parts], outcome.children)
        return outcome

    def _descend(
        self, node: Node[Subtrees], cutoff: float, pause: Callable[[], bool]
    ) -> Outcome[Subtrees]:
        run, hub = self.run, node.state.hub
        self.raise_level(cutoff)
        if self._is_outgrown():
            self._allocate(self._condense(), self.level)
        if node.state is not self._held:
            descent.load(self._stack, node.state.taken, node.state.barred)
            self._resume, self._asked = descent.BOUND, (-1, 0)
        last = self.work + self.turn
        while self.work < last and not run.should_stop():
            self.raise_level(cutoff)
            status = self._advance(hub, int(min(self._slice, last - self.work, run.nodes_left)))
            if status == descent.EXHAUSTED:
                self._held = None
                return Outcome(Reason.SEARCHED)
            if status == descent.DESIGN:
                self._judge_design()
            elif status == descent.POINT:
                self._resume = descent.BRANCH
                self._ask_plugins(integral=False)
            if self._is_outgrown() or pause():
                break
        self._held = Subtrees(hub, *descent.fixings(self._stack))
        return Outcome(Reason.BRANCHED, [Node(node.bound, self._held, 2 * self._held.taken.nbytes)])

    def divide(self, node: Node[Subtrees]) -> Sequence[Node[Subtrees]]:
        """The shallowest subtree, which is the largest, apart from the rest."""
        hub, taken, barred = node.state
        if len(taken) == 1:
            return (node,)
        parts = (slice(1), slice(1, None))
        return [Node(node.bound, Subtrees(hub, taken[part], barred[part])) for part in parts]

    def branching_sums(self) -> list[Floats]:
        return list(self._stack.pseudocosts)

    def _condense(self) -> Condensed:
        problem = self.problem
        if responses_fit(problem) and condensing_seconds(problem) <= self.run.seconds_left + 1:
            model = condense(problem, self.level, self.level, self.run.proof is not None)
            if model is not None:
                return model
        raise MemoryError

    def _allocate(self, model: Condensed, unit: float) -> None:
        problem, edges = self.problem, len(self.problem.candidates)
        has_degree_rows = problem.is_cycle or problem.limits.max_degree is not None
        rows = 48 + 3 * model.by_edge.shape[1] + problem.size * has_degree_rows
        slots = min(rows, 256) // WIDTH * WIDTH
        if 8 * (problem.budget + 1) * (slots + 6) * (edges + slots) > PARAMETERS.most_stack_bytes:
            raise MemoryError
        self._unit = self._model_level = unit
        self._most_support = problem.budget + slots
        self._separator = new_separator(model, self._most_support, self.run.seed)
        self._bases = (
            {model.number: self._bases[model.number]} if model.number in self._bases else {}
        )
        self._share(model)
        stiffness = problem.candidates.weights / self.level
        self._stack = descent.new_stack(stiffness, problem.budget, slots)
        self._held = None
        self._resume, self._misses = descent.BOUND, 0
        self._asked = (-1, 0)
        """The last node that added families were asked at, and how often."""

    def _share(self, model: Condensed) -> None:
        if self.run.proof is not None and model.number not in self._bases:
            basis = step("basis", [model.number], model.basis)
            self._bases[model.number] = self.run.proof.share(basis)

    def _is_outgrown(self) -> bool:
        return target(self.run) > PARAMETERS.most_units * self._unit

    def _rules_at(self, hub: int | None) -> Rules:
        """The problem's limits, and the added rows that hold everywhere."""
        key = hub, math.ceil(self.level / self._weight_per_degree * (1 - LEVEL_MARGIN))
        if self._limits is None or self._limits[0] != key:
            self._limits, self._version = (key, rules_for(self.problem, *key)), -1
        added = self.plugins and self.plugins.rows
        if self._version != (version := added.version if added else 0):
            self._rules = with_rows(self._limits[1], added.pool if added else [])
            self._version = version
        return self._rules

    def _advance(self, hub: int | None, rounds: int) -> int:
        run, stack = self.run, self._stack
        before, started = stack.counters.copy(), time.perf_counter()
        due = self._due() - run.statistics.nodes + stack.counters[NODES]
        if run.proof and self._resume == descent.REJECT and descent.is_one_design(stack):
            self._parts.append(steps.one_design(self.problem, descent.current_design(stack)))
        status = descent.advance(
            stack,
            self._rules_at(hub),
            self._separator,
            self.level / self._unit,
            rounds,
            self._resume,
            int(min(due, _NEVER)),
        )
        if run.proof:
            self._parts.append(drain(self._separator.recorder.tape))
        seconds, done = time.perf_counter() - started, (stack.counters - before).tolist()
        if status != descent.POINT:
            # The clock sets only how often the search pauses, never where it goes.
            pace = _SLICE_SECONDS * done[ROUNDS] / (seconds + 1e-9)
            self._slice = 1 + int(min(2 * self._slice, pace, 1e5))
        self._resume = descent.BOUND
        self.work += done[ROUNDS]
        run.add_nodes(done[NODES])
        tally = run.statistics.cuts["covering"]
        tally.calls += done[ROUNDS]
        tally.found += done[ROWS]
        tally.seconds += seconds
        return status

    def _judge_design(self) -> None:
        """No row cut the design off, so the problem evaluates it."""
        problem, design = self.problem, descent.current_design(self._stack)
        value = problem.evaluate(design)
        if self.run.consider(design, value) and (value or 0.0) >= self.level:
            return
        self._resume = descent.REJECT
        self._ask_plugins(integral=True, rejected=value is None)
        self.work += 20
        fiedler = lowest(problem.graph(design)).vectors[:, 0]
        existing = float(problem.existing.energies(fiedler).sum()) / self._unit
        energies = problem.candidates.energies(fiedler) / self._unit
        place = remember(self._separator.pool, energies, existing)
        note_entries(self._separator.recorder, place, fiedler)
        self._misses += 1
        if self._misses > 10 and self.level != self._model_level:
            self._recondense()

    def _recondense(self) -> None:
        """The responses are exact only at the level for which they were computed."""
        self._misses, self._model_level = 0, self.level
        if condensing_seconds(self.problem) > self.run.seconds_left:
            return
        model = condense(self.problem, self.level, self._unit, self.run.proof is not None)
        if model is not None:
            self._share(model)
            fresh = new_separator(model, self._most_support, self.run.seed)
            pool, recorder = self._separator.pool, self._separator.recorder
            self._separator = fresh._replace(pool=pool, recorder=recorder)

    def _due(self) -> float:
        """The run's count of nodes from which on a plug-in wants a point."""
        if self.plugins is None:
            return _NEVER
        _, heuristics, rows = self.plugins
        unfinished = self._resume == descent.REBOUND and self._asked[0] == 1
        cuts = 0 if unfinished else rows.separation.due if rows else _NEVER
        return min(heuristics.due, cuts)

    def _ask_plugins(self, *, integral: bool, rejected: bool = False) -> None:
        if self.plugins is None:
            return
        run, stack, (layout, heuristics, rows) = self.run, self._stack, self.plugins
        nodes, number = run.statistics.nodes, int(stack.counters[NODES])
        rounds = self._asked[1] if self._asked[0] == number else 0
        point = self._point(layout, integral, rounds)
        heuristics.visit(lambda: point, nodes, rejected=rejected)
        if rows is None or rounds >= ROOT_ROUNDS:
            return
        if integral or nodes >= rows.separation.due or (number == 1 and rounds):
            self._asked = number, rounds + 1
            for row in rows.separate(point, self.level, nodes):
                dense = np.zeros(layout.gamma)
                np.add.at(dense, row.variables, row.coefficients)
                if descent.add_row_here(stack, dense, row.lower):
                    self._resume = descent.REBOUND

    def _point(self, layout: GraphLayout, integral: bool, round: int) -> Point:
        stack, run, gamma = self._stack, self.run, min(self.level / layout.scale, layout.top)
        at = stack.counters[DEPTH], slice(layout.gamma)
        lower, upper = (np.append(side[at], 0.0) for side in (stack.lps.lower, stack.lps.upper))
        lower[-1], upper[-1] = gamma, layout.top
        depth = 0 if stack.counters[NODES] == 1 else 1 + int(stack.counters[DEPTH])

        def bounds(indices: Ints) -> tuple[Floats, Floats]:
            return lower[indices], upper[indices]

        values = np.append(stack.lps.values[at].clip(lower[:-1], upper[:-1]), gamma)
        # The LP counts edges, so the node has no bound on λ₂ but the run's.
        bound = run.bound or layout.top * layout.scale
        return Point(values, integral, run, bound, depth, run.statistics.nodes, round, bounds)
