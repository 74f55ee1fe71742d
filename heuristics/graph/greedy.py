"""Greedy Fiedler augmentation."""

from __future__ import annotations

from collections.abc import Iterator

from bnc.core.plugins import Heuristic, Point, SolveState
from bnc.graph.problem import GraphProblem
from bnc.graph.problem.spectrum import lowest
from bnc.heuristics.graph.draft import Draft, per_cost, skeleton
from bnc.heuristics.graph.parameters import EDGES
from bnc.kernels.arrays import Bools


class GreedyFiedler(Heuristic):
    """Connects the graph by heavy edges, then adds the edge of largest w·(vᵢ − vⱼ)², repeatedly.

    That is the rate at which an edge raises λ₂, where v is the current Fiedler vector.
    """

    name = "greedy"

    def __init__(self, problem: GraphProblem) -> None:
        self.problem = problem

    def propose(self, state: SolveState, point: Point | None) -> Iterator[Bools]:
        problem = self.problem
        draft = skeleton(problem, per_cost(problem, problem.candidates.weights), state.rng)
        if draft is not None:
            augment(draft, state)
            yield draft.chosen


def augment(draft: Draft, state: SolveState, noise: float = 0.0) -> None:
    """Spends what is left of a connected draft's budget; all at once if the solve must stop."""
    problem = draft.problem
    batch = 1 + draft.edges_left // EDGES.greedy_rounds
    while draft.fitting().any():
        fiedler = lowest(problem.graph(draft.chosen)).vectors[:, 0]
        gains = per_cost(problem, problem.candidates.energies(fiedler))
        gains = gains * state.rng.lognormal(0, noise, len(gains))
        draft.fill(gains, draft.edges_left if state.should_stop() else batch)
