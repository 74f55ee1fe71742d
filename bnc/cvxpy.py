"""bnc as a cvxpy solver: `problem.solve(solver=BNC())`."""

from __future__ import annotations

import operator
import sys
from collections import defaultdict
from collections.abc import Callable
from typing import Any, ClassVar
from weakref import WeakValueDictionary

import numpy as np
from cvxpy import settings
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.constraints import SOC, ExpCone, PowCone3D, PowConeND, SvecPSD
from cvxpy.error import SolverError
from cvxpy.reductions.cvx_attr2constr import lower_value
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.solver import expand_cones
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values
from cvxpy.utilities.psd_utils import TriangleKind
from scipy import sparse

from bnc.api import execute, find_method
from bnc.conic.methods.duals import solve_with_duals
from bnc.conic.methods.start import start_from_values
from bnc.conic.problem import ConicProgram
from bnc.core.errors import InputError, unknown_name
from bnc.core.result import OPTIMAL_GAP, Result, relative_gap
from bnc.core.run import Limits, Run
from bnc.kernels.arrays import Bools, Floats
from bnc.search.choice import Choice

__all__ = ["BNC"]

_OPTIONS = ("time_limit", "node_limit", "gap", "cuts", "heuristics", "seed", "verbose")
_STATUSES = {
    "optimal": settings.OPTIMAL,
    "gap_limit": settings.OPTIMAL,
    "infeasible": settings.INFEASIBLE,
    "unbounded": settings.UNBOUNDED,
}
_VARIABLES: WeakValueDictionary[int, Any] = WeakValueDictionary()
"""The users' variables, by their ids and those of cvxpy's copies, which have no values."""


class _Outcome(Result):
    duals: Floats | None = None
    """For cvxpy's rows, in its conventions."""


class BNC(ConicSolver):
    """Solves mixed-integer programs over second-order, exponential, power and semidefinite cones.

    It takes the keywords `time_limit`, `node_limit`, `gap`, `cuts`, `heuristics`, `seed` and
    `verbose` of `bnc.solve`, here or in `problem.solve`. Afterwards
    `problem.solver_stats.extra_stats` holds "bound", "gap", "status", "nodes", "cuts" and
    "heuristics". A stop with a design is `user_limit`; one without raises SolverError.

    A problem without integer variables also gets dual values. With `warm_start`, the variables'
    values are a starting design.
    """

    MIP_CAPABLE = True
    SUPPORTED_CONSTRAINTS: ClassVar = [
        *ConicSolver.SUPPORTED_CONSTRAINTS,
        SOC,
        ExpCone,
        PowCone3D,
        PowConeND,
        SvecPSD,
    ]
    MI_SUPPORTED_CONSTRAINTS = SUPPORTED_CONSTRAINTS
    EXP_CONE_ORDER: ClassVar = [2, 1, 0]
    # The upper triangle by columns is the lower one by rows.
    PSD_TRIANGLE_KIND = TriangleKind.UPPER
    PSD_SQRT2_SCALING = False

    def __init__(self, **options: Any) -> None:
        self._options = _checked(options)
        self._originals: list[Any] = []
        """The variables of the problem that cvxpy is compiling."""

    def name(self) -> str:
        return "BNC"

    def import_solver(self) -> None:
        """Nothing more is needed."""

    def cite(self, data: Any) -> str:
        return "@misc{bnc, title = {bnc: a branch-and-cut solver for network design}}"

    def can_solve(self, problem_form: Any) -> bool:
        """Raises SolverError with the cause, which cvxpy's own message would not give."""
        supported = frozenset(self.SUPPORTED_CONSTRAINTS)
        if refused := expand_cones(problem_form.cones().copy(), supported)[0] - supported:
            names = ", ".join(sorted(cone.__name__ for cone in refused))
            raise SolverError(f"BNC does not support constraints of the kind {names}")
        if problem_form._gp and problem_form.is_mixed_integer():
            raise SolverError(
                "BNC cannot solve a geometric program with integer variables: "
                "with gp=True, cvxpy drops their integrality"
            )
        problem = problem_form._problem
        self._originals = problem.variables()
        # For a solver that takes bounds, cvxpy bounds each nonlinear atom too. That is 5e21 for
        # exp(x) with x ≤ 50, which ruins the scaling.
        self.BOUNDED_VARIABLES = all(issubclass(atom, AffAtom) for atom in problem.atoms())
        return True

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: Any = None,
    ) -> _Outcome:
        # cvxpy passes this option of its own on to every solver.
        given = {name: value for name, value in solver_opts.items() if name != "use_quad_obj"}
        options = {**self._options, **_checked(given)}
        program, kept = _program(data)
        gap, duals = options.get("gap", OPTIMAL_GAP), None
        limits = Limits.of(options.get("time_limit"), options.get("node_limit"), gap)

        def method(program: ConicProgram, run: Run, choice: Choice) -> None:
            nonlocal duals
            is_mixed = bool(len(program.integer))
            if not is_mixed and (found := solve_with_duals(program, run, choice)) is not None:
                duals = _duals(data[self.DIMS], kept, found)
            # An interior-point method gains nothing from a start, unless it is cut short.
            if warm_start and not run.settled:
                start_from_values(program, run, _values(data[settings.PARAM_PROB]))
            if is_mixed:
                find_method(program, "auto")(program, run, choice)

        run = Run(program, limits, options.get("seed", 0))
        choice = Choice.of(options.get("cuts"), options.get("heuristics"))
        execute(method, run, choice, verbose=verbose or options.get("verbose", False))
        outcome = _Outcome(**vars(run.result("auto")))
        outcome.duals = duals
        return outcome

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        _remember(self._originals, problem.variables)
        self._originals = []
        data, inverse_data = super().apply(problem)
        data[settings.BOOL_IDX] = [int(index[0]) for index in problem.x.boolean_idx]
        data[settings.INT_IDX] = [int(index[0]) for index in problem.x.integer_idx]
        data[settings.OFFSET] = inverse_data[settings.OFFSET]
        return data, inverse_data

    def invert(self, result: _Outcome, inverse_data: Any) -> Any:
        # cvxpy 1.9.0 takes an empty table to promise a dual for every constraint.
        duals = None
        if result.duals is not None:
            constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
            duals = get_dual_values(result.duals, extract_dual_value, constraints)
        extra = {name: result.stats[name] for name in ("nodes", "cuts", "heuristics")}
        extra |= {"status": result.status, "bound": result.bound, "gap": result.gap}
        attributes = {
            settings.SOLVE_TIME: result.stats["seconds"],
            settings.NUM_ITERS: result.stats["nodes"],
            settings.EXTRA_STATS: extra,
        }
        status = _STATUSES.get(result.status, settings.USER_LIMIT)
        if status in settings.INF_OR_UNB:
            return failure_solution(status, attributes, duals)
        if result.solution is None or result.objective is None:
            raise SolverError(f"BNC found no feasible point, and ended with {result.status}")
        if result.status == "bound_only":
            status = settings.OPTIMAL_INACCURATE
        values = {inverse_data[self.VAR_ID]: np.array(result.solution["x"])}
        return Solution(status, _Objective(result.objective, extra), values, duals, attributes)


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


def _program(data: dict[str, Any]) -> tuple[ConicProgram, Bools]:
    """The program, whose first rows are cvxpy's, and which of those it has."""
    dims, booleans, width = data[ConicSolver.DIMS], data[settings.BOOL_IDX], len(data[settings.C])
    lower, upper = np.full(width, -np.inf), np.full(width, np.inf)
    lower[booleans], upper[booleans] = 0.0, 1.0
    if data[settings.LOWER_BOUNDS] is not None:
        lower = np.maximum(lower, data[settings.LOWER_BOUNDS])
    if data[settings.UPPER_BOUNDS] is not None:
        upper = np.minimum(upper, data[settings.UPPER_BOUNDS])
    identity, height = sparse.eye_array(width), len(data[settings.B])
    matrix = sparse.vstack([-data[settings.A], identity, -identity], format="csr")
    offset = np.concatenate([data[settings.B], -lower, upper])
    # A bound of infinity is no bound.
    kept, inequalities = offset < np.inf, slice(dims.zero, dims.zero + dims.nonneg)
    kept[: inequalities.start] = kept[inequalities.stop : height] = True
    program = ConicProgram(
        data[settings.C],
        matrix[kept],
        offset[kept],
        [
            ("L=", dims.zero),
            ("L+", int(kept[inequalities].sum())),
            *(("Q", size) for size in dims.soc),
            *(("PSD", order) for order in dims.psd),
            *[("EXP", 3)] * dims.exp,
            *(("POW", 3, (exponent, 1 - exponent)) for exponent in dims.p3d),
            *(("POW", len(exponents) + 1, exponents) for exponents in dims.pnd),
            ("L+", int(kept[height:].sum())),
        ],
        integer=booleans + data[settings.INT_IDX],
        constant=float(data[settings.OFFSET]),
    )
    return program, kept[:height]


def _duals(dims: Any, kept: Bools, multipliers: Floats) -> Floats:
    duals = np.zeros(len(kept))
    duals[kept] = multipliers[: kept.sum()]
    start = dims.zero + dims.nonneg + sum(dims.soc)
    for order in dims.psd:
        # A multiplier off the diagonal stands for two entries of the dual matrix.
        rows, columns = np.tril_indices(order)
        duals[start + np.flatnonzero(rows != columns)] /= 2
        start += len(rows)
    # cvxpy reads an exponential cone's dual in its own order, whatever the solver's.
    exponential = slice(start, start + 3 * dims.exp)
    duals[exponential] = duals[exponential].reshape(-1, 3)[:, ::-1].ravel()
    return duals


def _remember(originals: list[Any], compiled: list[Any]) -> None:
    """A copy of a symmetric variable keeps its id, and one of a bounded variable only its name."""
    ids, copied = {variable.id for variable in compiled}, defaultdict(list)
    for variable in reversed(originals):
        _VARIABLES[variable.id] = variable
        if variable.id not in ids:
            copied[variable.name(), variable.shape].append(variable)
    for variable in sorted(compiled, key=operator.attrgetter("id")):
        if variable.id not in _VARIABLES and (alike := copied[variable.name(), variable.shape]):
            _VARIABLES[variable.id] = alike.pop()


def _values(compiled: Any) -> Floats:
    """Of the variables in the program's order, with NaN for those that have none."""
    values = np.full(compiled.x.size, np.nan)
    for variable in compiled.variables:
        given, first = _VARIABLES.get(variable.id, variable), compiled.var_id_to_col[variable.id]
        if given.value is not None:
            values[first : first + variable.size] = np.ravel(lower_value(given), order="F")
    return values
