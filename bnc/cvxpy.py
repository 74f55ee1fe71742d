"""bnc as a cvxpy solver: `problem.solve(solver=BNC())`."""

from __future__ import annotations

import operator
import sys
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from cvxpy import settings
from cvxpy.constraints import SOC, ExpCone, SvecPSD
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.utilities.psd_utils import TriangleKind
from scipy import sparse

from bnc.api import solve
from bnc.conic.problem import ConicProgram
from bnc.core.errors import InputError, unknown_name
from bnc.core.result import OPTIMAL_GAP, Result, relative_gap

__all__ = ["BNC"]

_OPTIONS = ("time_limit", "node_limit", "gap", "cuts", "heuristics", "seed", "verbose")
_STATUSES = {
    "optimal": settings.OPTIMAL,
    "gap_limit": settings.OPTIMAL,
    "infeasible": settings.INFEASIBLE,
    "unbounded": settings.UNBOUNDED,
}


class BNC(ConicSolver):
    """Solves mixed-integer programs over second-order, exponential and semidefinite cones.

    It takes the keywords `time_limit`, `node_limit`, `gap`, `cuts`, `heuristics`, `seed` and
    `verbose` of `bnc.solve`, here or in `problem.solve`. Afterwards
    `problem.solver_stats.extra_stats` holds "bound", "gap", "status", "nodes", "cuts" and
    "heuristics". A stop with a design is `user_limit`; one without raises SolverError.
    """

    MIP_CAPABLE = True
    SUPPORTED_CONSTRAINTS: ClassVar = [*ConicSolver.SUPPORTED_CONSTRAINTS, SOC, ExpCone, SvecPSD]
    MI_SUPPORTED_CONSTRAINTS = SUPPORTED_CONSTRAINTS
    EXP_CONE_ORDER: ClassVar = [2, 1, 0]
    # The upper triangle by columns is the lower one by rows.
    PSD_TRIANGLE_KIND = TriangleKind.UPPER
    PSD_SQRT2_SCALING = False

    def __init__(self, **options: Any) -> None:
        self._options = _checked(options)

    def name(self) -> str:
        return "BNC"

    def import_solver(self) -> None:
        """Nothing more is needed."""

    def cite(self, data: Any) -> str:
        return "@misc{bnc, title = {bnc: a branch-and-cut solver for network design}}"

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: Any = None,
    ) -> Result:
        # cvxpy passes this option of its own on to every solver.
        given = {name: value for name, value in solver_opts.items() if name != "use_quad_obj"}
        options = {**self._options, **_checked(given)}
        options["verbose"] = verbose or options.get("verbose", False)
        return solve(_program(data), **options)

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        data, inverse_data = super().apply(problem)
        data[settings.BOOL_IDX] = [int(index[0]) for index in problem.x.boolean_idx]
        data[settings.INT_IDX] = [int(index[0]) for index in problem.x.integer_idx]
        data[settings.OFFSET] = inverse_data[settings.OFFSET]
        return data, inverse_data

    def invert(self, result: Result, inverse_data: Any) -> Any:
        extra = {name: result.stats[name] for name in ("nodes", "cuts", "heuristics")}
        extra |= {"status": result.status, "bound": result.bound, "gap": result.gap}
        attributes = {
            settings.SOLVE_TIME: result.stats["seconds"],
            settings.NUM_ITERS: result.stats["nodes"],
            settings.EXTRA_STATS: extra,
        }
        status = _STATUSES.get(result.status, settings.USER_LIMIT)
        if status in settings.INF_OR_UNB:
            return failure_solution(status, attributes)
        if result.solution is None or result.objective is None:
            raise SolverError(f"BNC found no feasible point, and ended with {result.status}")
        if result.status == "bound_only":
            status = settings.OPTIMAL_INACCURATE
        values = {inverse_data[self.VAR_ID]: np.array(result.solution["x"])}
        return Solution(status, _Objective(result.objective, extra), values, None, attributes)


class _Objective(float):
    """Takes the bound along when cvxpy turns the objective back into the user's.

    cvxpy never tells a solver that the problem was a maximisation, or the logarithm of a geometric
    program. It negates this value instead, and takes its exponential.
    """

    _stats: dict[str, Any]

    def __new__(cls, value: float, stats: dict[str, Any] | None = None) -> _Objective:
        objective = super().__new__(cls, value)
        objective._stats = {} if stats is None else stats
        return objective

    def __neg__(self) -> float:
        return self._mapped(operator.neg) if _called_by_cvxpy() else -float(self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        if ufunc is np.exp and _called_by_cvxpy():
            return self._mapped(np.exp)
        plain = (float(item) if isinstance(item, _Objective) else item for item in inputs)
        return getattr(ufunc, method)(*plain, **keywords)

    def _mapped(self, function: Callable[[float], float]) -> _Objective:
        value, stats = float(function(float(self))), self._stats
        if stats.get("bound") is not None:
            stats["bound"] = float(function(stats["bound"]))
            stats["gap"] = relative_gap(value, stats["bound"])
            # The gap that was met is that of the logarithms.
            if stats["status"] == "optimal" and stats["gap"] > OPTIMAL_GAP:
                stats["status"] = "gap_limit"
        return _Objective(value, stats)


def _called_by_cvxpy() -> bool:
    """Whether the caller's caller is one of cvxpy's reductions: a user may negate the value too."""
    return str(sys._getframe(2).f_globals.get("__name__")).startswith("cvxpy.reductions.")


def _checked(options: dict[str, Any]) -> dict[str, Any]:
    for name in options:
        if name not in _OPTIONS:
            raise InputError(unknown_name("option", name, _OPTIONS))
    return options


def _program(data: dict[str, Any]) -> ConicProgram:
    dims, booleans = data[ConicSolver.DIMS], data[settings.BOOL_IDX]
    picks = sparse.eye_array(len(data[settings.C]), format="csr")[booleans]
    offset = np.concatenate([data[settings.B], np.zeros(len(booleans)), np.ones(len(booleans))])
    matrix = sparse.vstack([-data[settings.A], picks, -picks], format="csr")
    # A bound of infinity is no bound.
    vacuous = np.zeros(len(offset), dtype=bool)
    inequalities = slice(dims.zero, dims.zero + dims.nonneg)
    vacuous[inequalities] = offset[inequalities] == np.inf
    return ConicProgram(
        data[settings.C],
        matrix[~vacuous],
        offset[~vacuous],
        [
            ("L=", dims.zero),
            ("L+", dims.nonneg - int(vacuous.sum())),
            *(("Q", size) for size in dims.soc),
            *(("PSD", order) for order in dims.psd),
            *[("EXP", 3)] * dims.exp,
            ("L+", 2 * len(booleans)),
        ],
        integer=booleans + data[settings.INT_IDX],
        constant=float(data[settings.OFFSET]),
    )
