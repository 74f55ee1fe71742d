"""Simulated annealing of a small graph that takes many edges."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from bnc.core.plugins import Heuristic, Point, SolveState
from bnc.graph.problem import GraphProblem
from bnc.graph.problem.modes import Modes
from bnc.heuristics.graph.annealing_moves import ODDS, Melt, try_moves
from bnc.heuristics.graph.draft import complete, per_cost
from bnc.heuristics.graph.parameters import ANNEALING
from bnc.kernels.arrays import Bools
from bnc.kernels.jit import are_ready, kernels_in
from bnc.kernels.simd import padded


class Annealing(Heuristic):
    """It moves an edge's end, a whole edge, or two edges' ends past each other.

    The energy is that of `modal`: −log(det(L − σI) / det(L − ρI)), for ρ < σ < λ₂. Both close in
    on λ₂ as it cools. Each call melts the incumbent, and cools more slowly than the last.
    """

    name = "annealing"
    every = 1000

    def __init__(self, problem: GraphProblem) -> None:
        self.problem = problem
        self._moves = ANNEALING.first_sweeps * problem.budget * (problem.budget + problem.size)

    @property
    def applies(self) -> bool:
        problem = self.problem
        return problem.size <= ANNEALING.most_nodes and problem.hub_degree <= 1

    @property
    def pays(self) -> bool:
        """Whether it is worth its time beside a tabu search."""
        problem, count = self.problem, len(self.problem.candidates)
        return (
            not (problem.is_tree or problem.is_cycle)
            and problem.budget >= ANNEALING.least_budget * problem.size
            and count >= ANNEALING.least_density * math.comb(problem.size, 2)
            and math.log(math.comb(count, problem.budget)) >= ANNEALING.least_choices
        )

    def propose(self, state: SolveState, point: Point | None) -> Iterator[Bools]:
        if not self.applies or not are_ready(kernels_in(Melt.__module__)):
            return
        problem, design = self.problem, state.incumbent
        if design is None:
            design = complete(problem, per_cost(problem, problem.candidates.weights), state.rng)
        if design is not None and design.any():
            moves = min(self._moves, ANNEALING.most_moves)
            self._moves = moves * ANNEALING.growth
            yield from self._cool(self._melt(design), moves, state)

    def _melt(self, design: Bools) -> Melt:
        problem, edges = self.problem, self.problem.candidates
        between, order = np.full((problem.size, problem.size), -1), np.argsort(edges.weights)
        between[edges.tails[order], edges.heads[order]] = order
        between[edges.heads[order], edges.tails[order]] = order
        return Melt(
            np.column_stack([edges.tails, edges.heads]),
            edges.weights,
            problem.costs,
            between,
            np.flatnonzero(design),
            design.copy(),
            problem.spare_degrees - edges[design].degrees(),
            np.array([min(problem.cost_limit - problem.costs[design].sum(), 1e300)]),
            np.zeros(padded(problem.size)),
        )

    def _cool(self, melt: Melt, moves: int, state: SolveState) -> Iterator[Bools]:
        """Yields each design that beats the incumbent at the end of a stage."""
        problem, size, rng = self.problem, self.problem.size, state.rng
        stages = max(moves // ANNEALING.stage_moves, ANNEALING.least_stages)
        # A graph with few cycles has far to fall when an edge moves.
        branching = max(2 * (len(melt.members) + len(problem.existing)) / size - 1, 1)
        first_margin = rng.uniform(*ANNEALING.first_margin) / branching
        margins = np.geomspace(first_margin, ANNEALING.last_margin, stages)
        temperatures = np.geomspace(*ANNEALING.temperatures, stages)
        inverses, shares = np.zeros((2, size, len(melt.column))), (np.arange(ODDS) + 0.5) / ODDS
        for margin, temperature in zip(margins, temperatures, strict=True):
            modes = Modes(problem.graph(melt.chosen), 0.0)
            value = modes.values[0]
            if value > (state.objective or 0.0) * (1 + 1e-9):
                yield melt.chosen.copy()
            # Where rounding hides λ₂, the moves would be blind.
            if state.should_stop() or value < 1e4 * modes.error:
                return
            # ρ is twice as far below λ₂ as σ is.
            for k, inverse in enumerate(inverses, 1):
                inverse[:, :size] = modes.resolvent(value * (1 - k * margin))[0]
            draws = rng.integers(2**62, size=moves // stages)
            try_moves(melt, inverses, draws, shares**temperature)
