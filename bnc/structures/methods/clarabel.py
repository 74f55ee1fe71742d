"""Runs a published formulation through a general conic solver."""

from __future__ import annotations

import math
import warnings

import cvxpy as cp

from bnc.core.errors import InputError
from bnc.core.run import Run
from bnc.kernels.arrays import Floats
from bnc.structures.problem.continuous import Sizing
from bnc.structures.problem.inequality import EnergyInequality
from bnc.structures.problem.scaled import Scaled

TOLERANCE = 1e-11
MOST_ENTRIES = 1.5e7


def check_size(order: int, count: int) -> None:
    """Clarabel holds a dense square over the entries of each of `count` matrices of this order."""
    if count * (order * (order + 1) / 2) ** 2 > MOST_ENTRIES:
        raise InputError("this instance is too large for the published formulation; use auto")


def solve_program(program: cp.Problem, run: Run) -> bool:
    """Whether there is a point to read. How good it is, the design and the bound will show."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            program.solve(
                solver=cp.CLARABEL,
                time_limit=run.seconds_left,
                tol_gap_abs=TOLERANCE,
                tol_gap_rel=TOLERANCE,
                tol_feas=TOLERANCE,
                chordal_decomposition_enable=False,
                direct_solve_method="faer",
                max_threads=1,
                accept_unknown=True,
            )
        except cp.SolverError:
            return False
    return all(variable.value is not None for variable in program.variables())


def sizing_of(scaled: Scaled, scaled_sizes: Floats, inequality: EnergyInequality) -> Sizing:
    # A trace of every member keeps a size that was rounded to 0 from making a mechanism.
    sizes = scaled.sizes(scaled_sizes.clip(1e-13 * scaled_sizes.max()))
    return Sizing(sizes, scaled.structure.worst_compliance(sizes) or math.inf, inequality)
