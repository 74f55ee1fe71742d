"""Dueck's great deluge, for spanning trees under a degree limit."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bnc.core.plugins import Heuristic, Point, SolveState
from bnc.graph.problem import GraphProblem
from bnc.graph.problem.rooted import MOST_VERTICES, NO_PARENT, RootedTrees, connectivity, exceeds
from bnc.heuristics.graph.draft import complete
from bnc.heuristics.graph.parameters import DELUGE
from bnc.kernels.arrays import Bools, Floats2, Ints, Ints2
from bnc.kernels.jit import are_ready, compiled, kernels_in

_REHANG, _SWAP_PARENTS, _SWAP_PLACES = range(3)


class TreeDeluge(Heuristic):
    """Takes any random move that keeps λ₂ above a level, and raises that level slowly.

    The test is one elimination. Each call floods a few times, starting well below the incumbent.
    """

    name = "deluge"
    every = 1000

    def __init__(self, problem: GraphProblem) -> None:
        self.problem = problem

    @property
    def applies(self) -> bool:
        problem = self.problem
        return problem.is_tree and not problem.is_plain_tree and problem.size <= MOST_VERTICES

    def propose(self, state: SolveState, point: Point | None) -> Iterator[Bools]:
        if not self.applies or not are_ready(kernels_in(__name__, "bnc.graph.problem")):
            return
        problem, rng, n = self.problem, state.rng, self.problem.size
        trees = RootedTrees(problem.candidates)
        resistances, nearest = trees.resistances, np.argsort(trees.resistances, axis=1)
        count = DELUGE.moves_per_vertex * n
        for _ in range(DELUGE.floods):
            design = state.incumbent
            if design is None:
                design = complete(problem, problem.candidates.weights, rng)
            if design is None:
                return
            parents, scratch = trees.parents(design), np.empty((2, n))
            value = connectivity(resistances, parents)
            level, idle = value * rng.uniform(*DELUGE.first_level), 0
            while idle < DELUGE.patience and not state.should_stop():
                first = rng.integers(n, size=count)
                second = nearest[first, ((n - 1) * rng.random(count) ** 2).astype(np.int64)]
                moves = np.column_stack([rng.integers(3, size=count), first, second])
                _try_moves(resistances, parents, problem.spare_degrees, moves, level, scratch)
                reached = connectivity(resistances, parents)
                idle = idle + 1 if reached < level * (1 + 1e-6) else 0
                level = min(level * (1 + DELUGE.rise), reached * (1 - 1e-9))
            yield trees.design(parents)


@compiled(entry=True, allocates=True)
def _try_moves(
    resistances: Floats2, parents: Ints, most: Ints, moves: Ints2, level: float, scratch: Floats2
) -> None:
    """A move is its kind and two vertices. `most` limits their degrees."""
    n = len(parents)
    trial, degrees = np.empty(n, np.int64), np.empty(n, np.int64)
    for k in range(len(moves)):
        kind, one, other = moves[k, 0], moves[k, 1], moves[k, 2]
        if kind == _REHANG and parents[one] == NO_PARENT:
            continue
        for v in range(n):
            trial[v], degrees[v] = parents[v], 0
        if kind == _REHANG:
            trial[one] = other
        else:
            trial[one], trial[other] = parents[other], parents[one]
        fits = True
        for v in range(n):
            if kind == _SWAP_PLACES and trial[v] in (one, other):
                trial[v] = one + other - trial[v]
            if trial[v] != NO_PARENT:
                degrees[v] += 1
                degrees[trial[v]] += 1
        for v in range(n):
            fits &= degrees[v] <= most[v]
        if fits and exceeds(resistances, trial, level, scratch):
            for v in range(n):
                parents[v] = trial[v]
