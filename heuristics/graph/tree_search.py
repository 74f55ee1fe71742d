"""Local search for a spanning tree of large λ₂."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bnc.core.plugins import Heuristic, Point, SolveState
from bnc.core.problem import Design
from bnc.graph.problem import GraphProblem
from bnc.graph.problem.rooted import (
    MOST_VERTICES,
    NO_PARENT,
    RootedTrees,
    central_trees,
    connectivity,
    exceeds,
    shortest_paths,
)
from bnc.heuristics.graph.parameters import TREES
from bnc.heuristics.graph.tree_annealing import annealed
from bnc.kernels.arrays import Floats, Floats2, Ints, Ints2
from bnc.kernels.jit import compiled


class TreeSearch(Heuristic):
    """Grows shortest-path trees from the most central vertices, and re-hangs their subtrees."""

    name = "tree-search"

    def __init__(self, problem: GraphProblem) -> None:
        self._problem = problem

    def propose(self, state: SolveState, point: Point | None) -> Iterator[Design]:
        problem = self._problem
        if (
            not problem.is_plain_tree
            or problem.size > MOST_VERTICES
            or not problem.candidates.is_connected()
        ):
            return
        trees = RootedTrees(problem.candidates)
        resistances, large = trees.resistances, problem.size >= TREES.large
        for _, start in central_trees(resistances)[: TREES.large_starts if large else TREES.starts]:
            best = start
            yield trees.design(best)
            for tree in annealed(resistances, start, state.rng) if large else ():
                best = tree
                if state.should_stop():
                    yield trees.design(best)
                    return
            yield trees.design(improved(resistances, best))


def improved(resistances: Floats, parents: Ints) -> Ints:
    """The tree after some sweeps that give each vertex a new parent wherever that raises λ₂.

    The parents tried are those on the vertex's shortest ways to the root.
    """
    parents = parents.copy()
    ways = resistances + shortest_paths(resistances, int(parents.argmin()))[0]
    hosts = np.argsort(ways, axis=1, kind="stable")[:, : TREES.parents].copy()
    for _ in range(TREES.sweeps):
        if not _sweep(resistances, parents, hosts):
            break
    return parents


@compiled(entry=True, allocates=True)
def _sweep(resistances: Floats2, parents: Ints, hosts: Ints2) -> bool:
    n = len(parents)
    scratch = np.empty((2, n))
    value = start = connectivity(resistances, parents)
    for child in range(n):
        for parent in hosts[child]:
            old = parents[child]
            # No tree's λ₂ reaches twice its lightest weight.
            if old != NO_PARENT and parent != old and value * resistances[child, parent] < 2:
                parents[child] = parent
                if exceeds(resistances, parents, value * (1 + 1e-9), scratch):
                    value = connectivity(resistances, parents)
                else:
                    parents[child] = old
    return value > start
