"""Tabu search over every one-for-one exchange of edges."""

from __future__ import annotations

from collections.abc import Generator, Iterator

import numpy as np

from bnc.core.plugins import Heuristic, Point, SolveState
from bnc.graph.problem import GraphProblem
from bnc.graph.problem.modes import Modes
from bnc.heuristics.graph.barrier_walk import Walk, walk
from bnc.heuristics.graph.draft import Draft, complete, per_cost, skeleton
from bnc.heuristics.graph.exchange import perturbed
from bnc.heuristics.graph.greedy import augment
from bnc.heuristics.graph.parameters import TABU
from bnc.heuristics.graph.starts import around_hubs, best_edge
from bnc.kernels.arrays import Bools
from bnc.kernels.jit import are_ready, kernels_in

_BETTER = 1 + 2e-7


class TabuSearch(Heuristic):
    """λ₂ is flat wherever it is multiple, so this walks by det(L − σI), with σ somewhat below λ₂.

    At each step it also tests every exchange against the best λ₂ of the climb. It starts from the
    incumbent, and each call continues the last, for longer while they fail.
    """

    name = "tabu"
    every = 1000

    def __init__(self, problem: GraphProblem) -> None:
        self.problem, size = problem, problem.size
        self._setting_up = 4e5 + 150 * size**2 + size**3 / 6 + 30 * len(problem.candidates)
        """The work of one walk before its first step."""
        self._effort = max(TABU.first_effort, TABU.least_walks * self._setting_up)
        self._work = self._best = 0.0
        self._search: Iterator[Bools | None] | None = None
        self._searcher: SolveState | None = None

    @property
    def applies(self) -> bool:
        """One exchange cannot keep a cycle, and the walk has no rule for a hub."""
        problem = self.problem
        return problem.size <= TABU.most_nodes and not problem.is_cycle and problem.hub_degree <= 1

    def propose(self, state: SolveState, point: Point | None) -> Iterator[Bools]:
        if not self.applies or not are_ready(kernels_in(Walk.__module__)):
            return
        before, last = state.objective or 0.0, self._work + self._effort
        if self._search is None or self._searcher is not state or before > self._best * _BETTER:
            self._search, self._searcher, self._best = self._wander(state), state, before
        for design in self._search:
            if design is not None:
                yield design
            if self._work >= last or state.should_stop():
                break
        if self._best <= before * _BETTER and self._effort < TABU.most_effort:
            self._effort *= TABU.growth

    def _wander(self, state: SolveState) -> Iterator[Bools | None]:
        """Yields after each walk: a design if it is the best yet."""
        problem = self.problem
        home: Bools | None = state.incumbent
        if home is None:
            home = complete(problem, per_cost(problem, problem.candidates.weights), state.rng)
        if home is None or not home.any() or home.all():
            return
        home, record = yield from self._climb(home, state)
        for build in (self._around_hubs, self._by_gains):
            if (start := (yield from build(state))) is not None:
                design, value = yield from self._climb(start, state)
                if value > record:
                    home, record = design, value
        while True:
            self._work += min(problem.budget, 20) * self._setting_up / 4
            yield None
            start = perturbed(problem, home, state, far=state.rng.random() < 0.5)
            if start is not None:
                design, value = yield from self._climb(start, state)
                if value >= record * (1 - TABU.tolerance):
                    home, record = design, max(value, record)

    def _around_hubs(self, state: SolveState) -> Generator[None, None, Bools | None]:
        draft = around_hubs(self.problem, state.rng)
        self._work += self._setting_up
        yield None
        if draft is None:
            return None
        augment(draft, state)
        return draft.chosen

    def _by_gains(self, state: SolveState) -> Generator[None, None, Bools | None]:
        problem = self.problem
        draft = skeleton(problem, per_cost(problem, problem.candidates.weights), state.rng)
        while draft is not None and draft.fitting().any():
            draft.add(best_edge(draft))
            self._work += 2 * self._setting_up
            yield None
        return None if draft is None else draft.chosen

    def _climb(
        self, design: Bools, state: SolveState
    ) -> Generator[Bools | None, None, tuple[Bools, float]]:
        """Walks from the design, and from each better one, until a few walks have failed."""
        modes, failures = Modes(self.problem.graph(design), 0.0), 0
        # Where rounding hides λ₂, the walks would be blind.
        while failures < TABU.patience and modes.values[0] > 1e4 * modes.error:
            is_record = modes.values[0] > self._best
            self._best = max(self._best, float(modes.values[0]))
            yield design if is_record else None
            failures += 1
            if (found := self._walk_from(design, modes, state)) is not None:
                draft = Draft(self.problem, found)
                augment(draft, state)
                there = Modes(self.problem.graph(draft.chosen), 0.0)
                if there.values[0] > modes.values[0] * (1 + 1e-8):
                    design, modes, failures = draft.chosen, there, 0
        return design, float(modes.values[0])

    def _walk_from(self, design: Bools, modes: Modes, state: SolveState) -> Bools | None:
        """A design that seems better, if the walk meets one."""
        problem, edges, rng = self.problem, self.problem.candidates, state.rng
        members, value = np.flatnonzero(design), modes.values[0]
        step_work = len(edges) * (10 + len(members) / 3) + 2 * problem.size**2 + 1000
        steps = int(np.clip(TABU.walk_share * self._setting_up / step_work, *TABU.steps))
        path = Walk(
            edges.tails,
            edges.heads,
            edges.weights,
            problem.costs,
            members,
            np.where(design, steps, -1),
            np.full(len(members), -1),
            problem.spare_degrees - edges[design].degrees(),
            np.array([min(problem.cost_limit - problem.costs[design].sum(), 1e300)]),
            np.empty((problem.size, len(members))),
            np.empty((2, max(problem.size, len(members)))),
        )
        margin = np.exp(rng.uniform(*np.log(TABU.margins)))
        barrier = modes.resolvent(value * (1 - margin))[0]
        target, below = modes.resolvent(value * _BETTER)[0], modes.count_below(value * _BETTER)
        kept = rng.integers(0, 2 + min(len(members) // 3, TABU.tenure), steps)
        tenures = np.column_stack([kept, rng.integers(2, 3 * TABU.tenure, steps)])
        found = np.full(len(members), -1)
        self._work += self._setting_up + step_work * walk(
            path, barrier, target, below, tenures, found
        )
        return None if found[0] < 0 else np.bincount(found, minlength=len(edges)) > 0
