"""Rounding of the relaxation in which edges may be taken in part."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bnc.core.plugins import Heuristic, Point, SolveState
from bnc.graph.problem import GraphProblem
from bnc.graph.problem.spectrum import lowest
from bnc.heuristics.graph.draft import Draft, complete, per_cost
from bnc.heuristics.graph.parameters import EDGES
from bnc.kernels.arrays import Bools, Floats


class Rounding(Heuristic):
    """Takes the edges that a relaxed solution uses most, then draws edges as often as it does."""

    name = "rounding"
    every = 100

    def __init__(self, problem: GraphProblem, draws: int = 10) -> None:
        self.problem = problem
        self.draws = draws

    def propose(self, state: SolveState, point: Point | None) -> Iterator[Bools]:
        problem = self.problem
        amounts = self._relax(state) if point is None else point.values[: len(problem.candidates)]
        amounts = np.clip(amounts, 0.0, 1.0)
        for draw in range(1 + self.draws):
            drawn = _systematic_sample(amounts, state.rng) if draw else 0.0
            design = complete(problem, amounts + drawn, state.rng)
            if design is not None:
                yield design
            elif state.should_stop():
                return

    def _relax(self, state: SolveState) -> Floats:
        """With no LP to round, a few Frank-Wolfe steps stand in for it."""
        problem = self.problem
        amounts = np.full(len(problem.candidates), problem.budget / max(len(problem.candidates), 1))
        for step in range(EDGES.frank_wolfe_steps):
            if state.should_stop():
                break
            fiedler = lowest(problem.graph(amounts)).vectors[:, 0]
            corner = Draft(problem)
            corner.fill(per_cost(problem, problem.candidates.energies(fiedler)))
            amounts += (corner.chosen - amounts) * 2 / (step + 3)
        return amounts


def _systematic_sample(amounts: Floats, rng: np.random.Generator) -> Floats:
    """Madow's sampling: each edge comes with its amount as its chance, and the total is kept.

    Files list neighbouring edges together, so keeping their order spreads the sample out.
    """
    return np.diff(np.floor(np.append(0.0, np.cumsum(amounts)) + rng.random()))
