"""The relaxation by 2×2 minors as the mixed-integer second-order cone program (3.4)."""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np

from bnc.core.errors import InputError
from bnc.core.run import Run
from bnc.graph.methods.cutting_planes import find_design
from bnc.graph.methods.relaxations.convex import ConvexMaster
from bnc.graph.methods.relaxations.minors import diagonal_ceiling
from bnc.graph.methods.screening import screen
from bnc.graph.problem import GraphProblem
from bnc.heuristics.graph import GreedyFiedler
from bnc.search.choice import Choice

_MOST_NODES = 25
_WIDEST = 1e7
"""Past this ratio of the heaviest edge to λ₂, the solver's tolerances would decide the answer."""


def misocp_bound(problem: GraphProblem, run: Run, choice: Choice) -> None:
    """Has cvxpy give the cones Wᵢⱼ² ≤ WᵢᵢWⱼⱼ to SCIP whole. Its value is that of `minors2`."""
    if problem.size > _MOST_NODES:
        raise InputError(f"misocp takes up to {_MOST_NODES} nodes; minors2 gives the same bound")
    if not screen(problem, run):
        return
    top = diagonal_ceiling(problem)
    run.tighten(top)
    if not run.try_heuristic(GreedyFiedler(problem)):
        find_design(problem, run)
    if run.objective is None or run.should_stop():
        return
    if (problem.existing + problem.candidates).weights.max() > _WIDEST * run.objective:
        raise InputError("the weights are too far apart for misocp; minors2 gives the same bound")
    model = ConvexMaster(problem, run.objective, top, integer=True)
    scip = _solve(model, run.seconds_left)
    run.add_nodes(scip.getNTotalNodes())
    run.interrupted |= scip.getStatus() == "userinterrupt"
    # A design is known, so any other ending is a numerical failure.
    if scip.getStatus() in ("optimal", "timelimit", "userinterrupt"):
        bound = -scip.getDualbound() * model.layout.scale * (1 + 1e-6)
        # So is a bound that the design beats, which the run would take for a proof of it.
        if bound >= run.objective:
            run.tighten(bound)
        else:
            run.cannot_decide("SCIP's bound on the cone program is below a known design")


def _solve(model: ConvexMaster, seconds: float) -> Any:
    """Returns SCIP's model: cvxpy itself reports no bound from a search that was stopped."""
    import cvxpy as cp

    matrix = model.matrix()
    i, j = np.triu_indices(model.layout.problem.size, 1)
    sides = cp.vstack([2 * matrix[i, j], matrix[i, i] - matrix[j, j]])
    cones = cp.SOC(matrix[i, i] + matrix[j, j], sides)
    program = cp.Problem(model.objective, [*model.constraints, cones])
    limit = {"limits/time": seconds} if math.isfinite(seconds) else {}
    with warnings.catch_warnings(action="ignore"):
        data, chain, _ = program.get_problem_data(cp.SCIP)
        options = {"scip_params": {"nlp/disable": True, **limit}}
        return chain.solve_via_data(program, data, solver_opts=options)["model"]
