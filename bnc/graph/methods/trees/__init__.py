"""Spanning trees of maximum λ₂ by effective masses. docs/trees.md says why this is exact."""

from __future__ import annotations

import importlib
import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from bnc.core.run import Run
from bnc.graph.methods.trees import subsets
from bnc.graph.methods.trees.contest import Contest, RunContest
from bnc.graph.problem import Edges, GraphProblem
from bnc.graph.problem.edges import DisjointSets
from bnc.graph.problem.rooted import MOST_VERTICES, RootedTrees
from bnc.heuristics.graph.tree_search import TreeSearch
from bnc.kernels.arrays import Bools, Floats
from bnc.kernels.jit import Kernel, kernels_in
from bnc.search.compiling import await_machine_code

Search: TypeAlias = Callable[[Floats, Contest, float, int, float], Iterator[float]]

MEMORY = 1 << 30
"""The bytes that the tables, or the lists, or the open nodes may take."""

_SUBSETS_FIRST = 14
"""Up to so many vertices the subset method is the faster, start-up included."""
_ROUNDING = 1e-10
"""Bounds are raised by this share. Each rounding in a mass, a cap or a path's resistance is the
same as a change of some weights and vertex masses by a share of 2⁻⁵³. λ₂ is monotone and
homogeneous in both, so a few roundings on each of up to 400 levels move it by less than 1e-12."""


def solve(
    problem: GraphProblem,
    run: Run,
    *,
    local_search: bool = True,
    memory: int = MEMORY,
    search: Search | None = None,
) -> bool:
    """Solves a plain spanning-tree problem, until it is proven or the run must stop.

    Returns False if it gave up for want of memory or of compiled code.
    The run then has the best tree and bound. `search` stands in for `roots.search_roots`.
    """
    candidates, n = problem.candidates, problem.size
    heaviest = _heaviest_tree(candidates)
    if heaviest.sum() < n - 1:
        run.exhaust()
        return True
    run.offer(heaviest)
    if len(candidates) == n - 1:
        run.exhaust()
        return True
    # Every tree has an edge no heavier than this one's lightest, and λ₂ ≤ w·n/(n − 1) for each.
    ceiling = float(candidates.weights[heaviest].min()) * n / (n - 1)
    run.tighten(ceiling * (1 + _ROUNDING))
    if n > MOST_VERTICES:
        return False
    kernels = kernels_for(n)
    if local_search:
        run.try_heuristic(TreeSearch(problem))
    if run.should_stop() or not await_machine_code(run, kernels):
        return run.should_stop()
    trees = RootedTrees(candidates)
    contest = RunContest(trees, run, local_search=local_search)
    try:
        for bound in _bounds(trees.resistances, contest, ceiling, memory, search):
            run.tighten(bound * (1 + _ROUNDING))
    except MemoryError:
        return False
    return True


def kernels_for(vertices: int) -> list[Kernel]:
    if vertices > _SUBSETS_FIRST:
        importlib.import_module("bnc.graph.methods.trees.roots")
    return kernels_in(__name__, "bnc.graph.problem")


def _bounds(
    resistances: Floats, contest: Contest, ceiling: float, memory: int, search: Search | None
) -> Iterator[float]:
    """Runs the method that suits the size, and yields its upper bounds."""
    n = len(resistances)
    tables_fit = n <= subsets.MOST_VERTICES and subsets.bytes_needed(n) <= memory
    if n > _SUBSETS_FIRST or not tables_fit:
        from bnc.graph.methods.trees.roots import search_roots

        # The subset method's time is sure, so the branch method gets about as long and no more.
        # Short lists keep its nodes quick.
        most_nodes = 3**n // 200_000 if tables_fit else math.inf
        room = max(subsets.bytes_needed(n) // 128, 250_000) if tables_fit else memory
        try:
            for bound in (search or search_roots)(resistances, contest, ceiling, room, most_nodes):
                ceiling = min(ceiling, bound)
                yield bound
        except MemoryError:
            if not tables_fit:
                raise
    if tables_fit:
        yield from subsets.search_subsets(resistances, contest, ceiling)


def _heaviest_tree(edges: Edges) -> Bools:
    """A spanning forest of the largest weight, by Kruskal's rule."""
    chosen = np.zeros(len(edges), dtype=bool)
    sets = DisjointSets(edges.size)
    for edge in np.argsort(-edges.weights, kind="stable").tolist():
        chosen[edge] = sets.join(int(edges.tails[edge]), int(edges.heads[edge]))
        if sets.count == 1:
            break
    return chosen
