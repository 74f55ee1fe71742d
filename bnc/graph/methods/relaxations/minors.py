"""The relaxations of the thesis's chapter 3: only W's small principal minors are semidefinite."""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np

from bnc.backends.scip.search import Goal
from bnc.core.errors import InputError
from bnc.core.run import Run
from bnc.cuts.graph import FAMILIES
from bnc.graph.methods.cutting_planes import find_design, search
from bnc.graph.methods.parameters import EIGENVALUE_MARGIN, PARAMETERS, SCIP_MARGIN, WIDEST_WEIGHTS
from bnc.graph.methods.relaxations.convex import ConvexMaster
from bnc.graph.methods.screening import ceiling, screen
from bnc.graph.problem import GraphProblem
from bnc.heuristics.graph import GreedyFiedler
from bnc.search.choice import Choice


def minors_bound(problem: GraphProblem, run: Run, choice: Choice, *, order: int) -> None:
    """The master (3.5) with cuts on the minors of this order, until none is violated."""
    if not screen(problem, run):
        return
    names = ("cutset", f"minors{order}")
    search(
        problem,
        run,
        diagonal_ceiling(problem),
        lambda layout: [FAMILIES[name](layout) for name in names],
        goal=Goal.RELAXATION,
    )
    if run.bound is None:
        run.tighten(ceiling(problem))


def diagonal_ceiling(problem: GraphProblem) -> float:
    """What Wᵢᵢ ≥ 0 already implies, so that a limit on γ adds nothing to the relaxation."""
    least = float((problem.existing + problem.candidates).strengths().min())
    return least * problem.size / (problem.size - 1) * (1 + EIGENVALUE_MARGIN)


def misocp_bound(problem: GraphProblem, run: Run, choice: Choice) -> None:
    """(3.4): has cvxpy give the cones Wᵢⱼ² ≤ WᵢᵢWⱼⱼ to SCIP whole. It equals `minors2`."""
    if problem.size > (most := PARAMETERS.most_conic_nodes):
        raise InputError(f"misocp takes up to {most} nodes; minors2 gives the same bound")
    if not screen(problem, run):
        return
    top = diagonal_ceiling(problem)
    run.tighten(top)
    if not run.try_heuristic(GreedyFiedler(problem)):
        find_design(problem, run)
    if run.objective is None or run.should_stop():
        return
    if (problem.existing + problem.candidates).weights.max() > WIDEST_WEIGHTS * run.objective:
        raise InputError("the weights are too far apart for misocp; minors2 gives the same bound")
    model = ConvexMaster(problem, run.objective, top, integer=True)
    scip = _solve(model, run.seconds_left)
    run.add_nodes(scip.getNTotalNodes())
    run.interrupted |= scip.getStatus() == "userinterrupt"
    # A design is known, so any other ending is a numerical failure.
    if scip.getStatus() in ("optimal", "timelimit", "userinterrupt"):
        bound = -scip.getDualbound() * model.layout.scale * (1 + SCIP_MARGIN)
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
