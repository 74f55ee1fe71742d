"""The semidefinite relaxation (2.11): edges may be taken in part."""

from __future__ import annotations

import math
import warnings

import numpy as np

from bnc.core.run import Run
from bnc.graph.methods.cutting_planes import find_design
from bnc.graph.methods.parameters import PARAMETERS
from bnc.graph.methods.relaxations.convex import ConvexMaster
from bnc.graph.methods.relaxations.outer import relax
from bnc.graph.methods.screening import ceiling, screen
from bnc.graph.problem import GraphProblem
from bnc.kernels.arrays import Floats
from bnc.search.choice import Choice


def sdp_bound(problem: GraphProblem, run: Run, choice: Choice) -> None:
    """Solves it through cvxpy. The dual's eigenvectors then certify its value in an LP.

    So the bound does not rest on the conic solver's tolerances, and holds wherever that stops.
    """
    if not screen(problem, run):
        return
    run.tighten(ceiling(problem))
    vectors = _dual_vectors(problem, run) if problem.size <= PARAMETERS.most_conic_nodes else []
    if relax(problem, run, rounds=PARAMETERS.bound_rounds, tolerance=1e-6, vectors=vectors) is None:
        find_design(problem, run)


def _dual_vectors(problem: GraphProblem, run: Run) -> list[Floats]:
    import cvxpy as cp

    top = ceiling(problem)
    model = ConvexMaster(problem, top, top, integer=False)
    # W·1 = 0, so W ⪰ 0 exactly when it is so without one node, and only then has it an interior.
    semidefinite = model.matrix()[1:, 1:] >> 0
    limit = {"time_limit": run.seconds_left / 2} if math.isfinite(run.seconds_left) else {}
    try:
        with warnings.catch_warnings(action="ignore"):
            program = cp.Problem(model.objective, [*model.constraints, semidefinite])
            program.solve(solver=cp.CLARABEL, **limit)
    except cp.SolverError:
        return []
    dual = semidefinite.dual_value
    if dual is None or not np.isfinite(dual).all():
        return []
    return [np.append(0.0, vector) for vector in np.linalg.eigh(np.atleast_2d(dual))[1].T]
