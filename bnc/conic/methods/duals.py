"""The dual values of a program without integers."""

from __future__ import annotations

import numpy as np

from bnc.conic.methods.auto import solve, solve_root
from bnc.conic.methods.continuous.dual_cones import inside
from bnc.conic.methods.parameters import DUAL_TOLERANCE
from bnc.conic.problem import ConicProgram
from bnc.conic.problem.cones import LINEAR
from bnc.conic.problem.scaled import ScaledProgram
from bnc.conic.problem.subproblems import Answer
from bnc.core.run import Run
from bnc.cuts.conic import FAMILIES
from bnc.heuristics.conic import HEURISTICS
from bnc.kernels.arrays import Floats
from bnc.search.choice import Choice


def solve_with_duals(problem: ConicProgram, run: Run, choice: Choice) -> Floats | None:
    """Solves the program, and gives a multiplier z for each row that its constructor took.

    z is in the dual cones, with Aᵀz the cost to minimise. For an infeasible program Aᵀz = 0 and
    b·z < 0. None if the solve found no such z: there may be none.
    """
    choice.check_names(FAMILIES, HEURISTICS)
    subproblems, root = solve_root(problem, run)
    if not run.should_stop():
        solve(problem, run, choice)
    scaled = subproblems.scaled
    if run.unbounded or run.contradicted:
        return None
    z = _multipliers(scaled, root)
    if run.incumbent is None:
        holds = run.settled and _refutes(scaled, z)
    else:
        z = z * scaled.cost.any()
        holds = _supports(scaled, z, run.incumbent / scaled.sizes)
    factors = np.concatenate([[], *scaled.factors.values()])
    return problem.given_multipliers(z * factors) if holds else None


def _refutes(scaled: ScaledProgram, z: Floats) -> bool:
    gain, terms = -float(scaled.offset @ z), abs(scaled.matrix).T @ np.abs(z)
    return gain > 0 and np.abs(scaled.matrix.T @ z).max() <= DUAL_TOLERANCE * max(terms.max(), gain)


def _supports(scaled: ScaledProgram, z: Floats, x: Floats) -> bool:
    """Whether z is stationary, and its dual objective is the cost of x."""
    cost = scaled.cost
    terms = np.abs(cost) + abs(scaled.matrix).T @ np.abs(z)
    gap, size = cost @ x + scaled.offset @ z, np.abs(cost) @ np.maximum(np.abs(x), 1.0)
    return bool(
        np.abs(cost - scaled.matrix.T @ z).max() <= DUAL_TOLERANCE * terms.max()
        and abs(gap) <= DUAL_TOLERANCE * (size + np.abs(scaled.offset) @ np.abs(z))
    )


def _multipliers(scaled: ScaledProgram, root: Answer) -> Floats:
    """Those of the scaled rows. A row of constants alone never reaches the solver."""
    if root.duals:
        parts = (inside(block, root.duals[cone]) for cone, block in scaled.blocks.items())
        return np.concatenate(list(parts))
    z = np.zeros(len(scaled.offset))
    for cone in (cone for cone in LINEAR if cone in scaled.blocks):
        block = scaled.blocks[cone]
        misses = block.offset if cone == "L=" else np.minimum(block.offset, 0.0)
        z[scaled.spans[cone]] = -misses * (np.diff(block.matrix.indptr) == 0)
    return z
