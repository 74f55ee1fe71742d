"""Spanning trees under a degree limit."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from bnc.core.run import Run
from bnc.graph.methods.trees import subsets
from bnc.graph.methods.trees.incumbent import Incumbent
from bnc.graph.methods.trees.parameters import PARAMETERS, ROUNDING
from bnc.graph.methods.trees.sizes import best_unit_tree
from bnc.graph.problem import GraphProblem
from bnc.graph.problem.rooted import MOST_VERTICES, NO_PARENT, RootedTrees
from bnc.kernels.jit import kernels_in
from bnc.search.compiling import await_machine_code


def solve(problem: GraphProblem, run: Run, improve: Callable[[], None]) -> None:
    """Goes on from the run's tree, as far as the problem's size allows."""
    size, degree = problem.size, int(problem.spare_degrees.max())
    if size > MOST_VERTICES:
        return
    trees = RootedTrees(problem.candidates)
    _bound_by_sizes(trees, degree, run)
    fits = subsets.bytes_needed(size, degree) <= PARAMETERS.memory
    if run.should_stop() or size > PARAMETERS.most_subset_vertices or not fits:
        return
    if size > PARAMETERS.subsets_first:
        improve()
    if await_machine_code(run, kernels_in(subsets.__name__, "bnc.graph.problem")):
        incumbent = Incumbent(trees, run, local_search=False)
        subsets.search_subsets(run, incumbent, run.bound or math.inf, degree)


def _bound_by_sizes(trees: RootedTrees, degree: int, run: Run) -> None:
    """As if every pair had the heaviest weight. Where it has, that solves the problem."""
    parents, ceiling = best_unit_tree(trees.size, degree)
    run.tighten(ceiling / float(trees.resistances.min()) * (1 + ROUNDING))
    children = np.flatnonzero(parents != NO_PARENT)
    if np.isfinite(trees.resistances[children, parents[children]]).all():
        run.offer(trees.design(parents))
