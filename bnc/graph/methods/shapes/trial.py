"""Chooses between the search by shapes and the covering search.

Neither is always the faster, and they differ by orders of magnitude. So each lowers the bound with
a fraction of a second's work, and the shapes go on if they get clearly further.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bnc.core.run import Run
from bnc.graph.methods.covering.level_search import LevelSearch
from bnc.graph.methods.levels import LevelBrancher, Probes
from bnc.graph.methods.orderly import rows
from bnc.graph.methods.shapes import labelling
from bnc.graph.methods.shapes.parameters import PARAMETERS
from bnc.graph.methods.shapes.search import ShapeSearch
from bnc.graph.problem import GraphProblem
from bnc.kernels.jit import are_ready, kernels_in


def shapes_win(problem: GraphProblem, run: Run) -> bool:
    """Never in a run with a proof, which has no rule for them."""
    if run.proof is not None or not run.objective or not _suits(problem):
        return False
    has_won = run.checkpoint.recall(__name__)
    if has_won is None:
        try:
            gap = _gap_after_probes(LevelSearch(run), PARAMETERS.covering_work)
        except MemoryError:
            return False
        has_won = (
            gap >= PARAMETERS.easy_gap
            and are_ready(kernels_in(labelling.__name__, rows.__name__))
            and _try_shapes(run, PARAMETERS.lead * gap)
        )
    if not run.should_stop():
        run.checkpoint.keep(__name__, lambda: has_won)
    return bool(has_won)


def _suits(problem: GraphProblem) -> bool:
    edges = problem.candidates
    heaviest = np.sort(edges.weights)[-problem.budget :]
    return (
        problem.size <= PARAMETERS.most_nodes
        and problem.budget <= PARAMETERS.most_edges_a_node * problem.size
        and problem.has_only_budget
        and not len(problem.existing)
        and not edges.is_parallel().any()
        and heaviest.mean() >= PARAMETERS.least_evenness * heaviest[-1]
    )


def _try_shapes(run: Run, goal: float) -> bool:
    """Whether the gap gets below the goal. The trial ends there, as no worker shares it."""
    search = ShapeSearch(run)

    def is_over() -> bool:
        # One shape may take far longer than the whole trial.
        return (run.gap or 0.0) < goal or search.rounds > PARAMETERS.shape_rounds

    return _gap_after_probes(search, PARAMETERS.shape_work, is_over) < goal


def _gap_after_probes(
    search: LevelBrancher, work: int, is_over: Callable[[], bool] = lambda: False
) -> float:
    run = search.run
    with run.until(lambda: (run.gap or 0.0) < PARAMETERS.least_gap or is_over()):
        Probes(search).advance(work)
    return run.gap or 0.0
