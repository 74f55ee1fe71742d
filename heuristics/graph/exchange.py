"""Local search by exchanging edges."""

from __future__ import annotations

from collections.abc import Generator, Iterator

import numpy as np

from bnc.core.plugins import Heuristic, Point, SolveState
from bnc.graph.problem import GraphProblem
from bnc.heuristics.graph.draft import complete, per_cost, skeleton
from bnc.heuristics.graph.greedy import augment
from bnc.heuristics.graph.neighbourhood import Neighbourhood
from bnc.heuristics.graph.parameters import EDGES
from bnc.kernels.arrays import Bools


class EdgeExchange(Heuristic):
    """k-opt for k of 1 and 2. At a local optimum it replaces a few edges at random, and goes on.

    It starts from the incumbent, or from a design of its own, and each call continues the last.
    """

    name = "exchange"
    every = 1000

    def __init__(self, problem: GraphProblem, steps: int = 60) -> None:
        """`steps` is how many neighbourhoods one call searches."""
        self.problem = problem
        self.steps = steps
        self._walk: Iterator[Bools | None] | None = None
        self._walker: SolveState | None = None
        self._best = 0.0

    def propose(self, state: SolveState, point: Point | None) -> Iterator[Bools]:
        if self._walk is None or self._walker is not state or _beaten(self._best, state):
            self._walk, self._walker, self._best = (
                self._wander(state),
                state,
                state.objective or 0.0,
            )
        for _ in range(self.steps):
            if state.should_stop():
                return
            design = next(self._walk, None)
            if design is not None:
                yield design

    def _wander(self, state: SolveState) -> Iterator[Bools | None]:
        """Yields once for each neighbourhood searched: a design if it is the best yet."""
        problem = self.problem
        design: Bools | None = state.incumbent
        while design is None:
            design = complete(problem, per_cost(problem, problem.candidates.weights), state.rng)
            yield design
        home = yield from self._descend(design, state)
        failures = 0
        while home.design.any() and not home.design.all():
            far = failures >= EDGES.restart_after
            design = perturbed(problem, home.design, state, far=far)
            if design is None:
                failures = 0 if far else failures + 1
                yield None
                continue
            found = yield from self._descend(design, state)
            failures += 1
            if far or found.value > home.value * (1 + 1e-9):
                home, failures = found, 0

    def _descend(
        self, design: Bools, state: SolveState
    ) -> Generator[Bools | None, None, Neighbourhood]:
        here = Neighbourhood(self.problem, design, state.rng)
        while True:
            is_record, self._best = here.value > self._best, max(here.value, self._best)
            yield here.design if is_record else None
            better = here.better(1)
            if better is None:
                better = here.better(2)
            if better is None or not self.problem.graph(better).is_connected():
                return here
            there = Neighbourhood(self.problem, better, state.rng)
            if there.value <= here.value:
                return here
            here = there


def perturbed(
    problem: GraphProblem, design: Bools, state: SolveState, *, far: bool
) -> Bools | None:
    """The design with a few edges, or with many, replaced by a noisy greedy choice."""
    rng = state.rng
    chosen = rng.permutation(np.flatnonzero(design))
    kept = design.copy()
    kept[chosen[: min(len(chosen) * 2 // 3 + 1, 20) if far else rng.integers(2, 5)]] = False
    priority = problem.candidates.weights * rng.lognormal(0, 0.5, len(design))
    draft = skeleton(problem, per_cost(problem, priority), rng, kept)
    if draft is None:
        return None
    augment(draft, state, noise=1.0)
    return draft.chosen


def _beaten(best: float, state: SolveState) -> bool:
    return state.objective is not None and state.objective > best * (1 + 1e-8)
