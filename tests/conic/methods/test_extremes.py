"""Models whose numbers are far apart. Each case once gave a false answer."""

import math
from functools import partial
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

import bnc
from bnc.api import find_method
from bnc.backends.scip.tree import Tree
from bnc.conic.methods.auto import solve, solve_root
from bnc.conic.methods.continuous import solver
from bnc.conic.methods.outer_approximation import _joins_integers
from bnc.conic.methods.parameters import ConicParameters
from bnc.conic.methods.unbounded import _leads_on
from bnc.conic.problem import ConicProgram
from bnc.conic.problem.scaled import ScaledProgram
from bnc.core.run import Run
from bnc.cvxpy import BNC
from bnc.search.choice import Choice
from tests.soak.conic import _hidden_component, _posed, _priced_subset, _sparse_component

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
DATA = Path(__file__).parent / "data"
x, t, y, n = cp.Variable(), cp.Variable(), cp.Variable(boolean=True), cp.Variable(integer=True)


def maximise(objective, *constraints):
    problem = cp.Problem(cp.Maximize(objective), list(constraints))
    problem.solve(solver=BNC(), node_limit=200)
    stats = problem.solver_stats.extra_stats
    return stats["status"], problem.value, stats["bound"]


def proven(value):
    return "optimal", pytest.approx(value, rel=2e-6), pytest.approx(value, rel=2e-6)


@pytest.mark.parametrize("big", [1e7, 1e13])
@pytest.mark.parametrize("amount", [x, n], ids=["continuous", "integer"])
def test_a_big_m_buys_no_slack(amount, big):
    """amount ≤ M·(1 − y) holds the amount to 0 at y = 1, however large the row's terms are."""
    assert maximise(amount + 6 * y, amount <= big * (1 - y), amount <= 5, amount >= 0) == proven(6)


def test_a_nearly_whole_integer_buys_no_slack():
    """y = 5e-7 passes for 0, so x ≤ 1e7·y must then hold x to 0."""
    program = ConicProgram([-1, 0], [[-1, 1e7]], [0], [("L+", 1)], integer=[1])
    assert program.evaluate(np.array([5, 5e-7])) is None


@pytest.mark.parametrize("unit", [1e-11, 1e-8, 1e9])
def test_a_variable_may_have_any_unit(unit):
    """The same disc, with one axis measured in another unit."""
    disc = cp.norm(cp.hstack([x / unit, n])) <= 1.5
    assert maximise(x / unit + n, disc) == proven(1 + math.sqrt(1.25))


def test_a_tiny_optimum_is_not_zero():
    """Where all the data are about 1e-8, so is the objective."""
    assert maximise(-x, x >= 2e-8 + 1e-8 * y) == proven(-2e-8)


def test_noise_sets_no_unit():
    """A coefficient of 1e-17, or a margin of 1e-12, leaves ordinary variables as they are."""
    assert maximise(x + t, x + 1e-17 * t <= 1, t <= 1, t >= 0, x >= 0) == proven(2)
    assert maximise(2 * x - t + y, cp.norm(cp.hstack([x - 1e-12, 0])) <= t, x <= 5) == proven(6)


def test_a_penalty_neither_hides_other_costs_nor_pays():
    """A slack priced at 1e10 stays at exactly 0."""
    assert maximise(x + y / 2 - 1e10 * t, t >= 0, x <= 1 + t, x >= 0) == proven(1.5)


def test_a_distant_bound_is_no_ray():
    """x ≤ 1e13·t ≤ 1e13 is bounded, and a direction that is only nearly a ray is refused."""
    assert maximise(x, x <= 1e13 * t, t <= 1) == proven(1e13)
    program = ConicProgram([-1, 0], [[-1, 1e7], [0, -1], [1, 0]], [0, 1, 1], [("L+", 3)])
    assert not _leads_on(program, np.zeros(2), np.array([1, 1e-7]))


@pytest.mark.parametrize(
    ("objective", "constraints", "optimum"),
    [
        (1e-9 * x + y, [x >= 0], math.inf),
        (1e-9 * n + y, [n >= 0], math.inf),
        (1e-9 * x + y, [x >= 1, x <= 1e12 * t, t <= 1, t >= 0.5], 1001),
        (n, [n <= cp.log(x), x <= math.exp(25.5)], 25),
    ],
    ids=["faint cost", "faint integer cost", "faint cost far out", "flat logarithm"],
)
def test_a_slow_gain_is_not_overlooked(objective, constraints, optimum):
    """A slope below the solvers' tolerances adds up. There may be no bound, but no false one."""
    _, _, bound = maximise(objective, *constraints)
    assert bound is None or bound >= optimum * (1 - 1e-7)


def test_a_large_exponential_is_reached():
    """exp(30) is found, though no LP can hold its tangent."""
    matrix, offset = [[1, 0], [0, 0], [0, 1], [0, 1]], [0, 1, 0, -29.5]
    program = ConicProgram([1, 0], matrix, offset, [("EXP", 3), ("L+", 1)], integer=[1])
    assert bnc.solve(program, node_limit=20).objective == pytest.approx(math.exp(30), rel=1e-4)


def test_a_block_too_large_for_clarabel_is_left_to_the_cuts(monkeypatch):
    """Past the limit on memory, the same optimum is proved without it, and a note says so."""
    monkeypatch.setattr(solver, "PARAMETERS", ConicParameters(most_dense_entries=8))
    monkeypatch.setattr(solver, "minimise", None)
    program = ConicProgram([1, -4], [[1, 0], [0, 1], [0, 0]], [0, 0, 1], [("PSD", 2)], integer=[1])
    result = bnc.solve(program)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-4))
    assert "too large" in result.notes[0]


@pytest.mark.parametrize("cuts", [None, "separation"])
def test_a_big_m_does_not_hide_tiny_variables(cuts):
    """A cone of variables near 1e-6, beside loose rows that suggest 1, keeps its optimum."""
    result = bnc.solve(bnc.read(DATA / "tiny-variables.cbf"), cuts=cuts, heuristics="none", seed=91)
    assert (result.status, result.objective) == (
        "optimal",
        pytest.approx(7057085.168314725, rel=1e-6),
    )


def test_a_flat_cone_of_integers_keeps_its_points():
    """0 ≥ ‖Ax + b‖² gives steep cuts that are nearly whole, which SCIP's zero-half cuts misread."""
    result = bnc.solve(bnc.read(DATA / "flat-cone.cbf"), method="paper", seed=42)
    assert (result.status, result.objective) == ("optimal", 2)


def test_the_relaxation_alone_is_rescaled_too():
    """`bound` finds the units that `solve` does, and so the bound that its root has."""
    problem = bnc.read(DATA / "tiny-variables.cbf")
    run, bounds = Run(problem), set()
    run.watchers.append(lambda run: bounds.add(run.bound))
    solve(problem, run, Choice())
    assert (solve_root(problem, Run(problem))[0].scaled.sizes != problem.sizes).any()
    assert bnc.bound(problem, relaxation="continuous").bound in bounds - {None}


def test_a_point_of_the_lp_gains_nothing_from_the_tolerance():
    """Without the certificate cuts too, the design is the subproblem's."""
    cuts = "semidefinite,extended,eigenvector,initial,separation,relaxation"
    problem = bnc.read(DATA / "lp-point-gains.cbf")
    result = bnc.solve(problem, cuts=cuts, heuristics="rounding", gap=0.05, seed=71)
    assert result.objective == pytest.approx(0.014162668343, rel=1e-5)


def test_a_gap_that_the_lp_leaves_is_closed():
    """Eigenvector cuts alone do nothing for the other cones."""
    result = bnc.solve(bnc.read(DATA / "open-gap.cbf"), cuts="eigenvector", seed=14)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-1008.78877, rel=1e-5))


def test_a_whole_point_on_a_boundary_survives_its_tangents():
    """Two tangents miss the optimum by 1e-11. SCIP's mixed-integer rounding then cut it off."""
    cuts = "initial,extended,eigenvector,certificate,semidefinite,separation,minors3,minors4"
    cuts += ",relaxation,minors2,no-good"
    result = bnc.solve(bnc.read(DATA / "boundary-point.cbf"), cuts=cuts, heuristics="none", seed=39)
    assert (result.status, result.objective) == ("optimal", -4)


@pytest.mark.parametrize(
    ("name", "switches", "optimum"),
    [
        ("rows", {"cuts": "no-good", "heuristics": "none", "seed": 31}, -0.9216397468),
        ("cone", {"heuristics": "rounding", "seed": 50}, -0.5090887473),
        ("units", {"seed": 95}, 127105.78348),
    ],
)
def test_a_design_gains_nothing_where_large_terms_cancel(name, switches, optimum):
    """A fit to a distant target has points within the tolerance that beat every exact design."""
    result = bnc.solve(bnc.read(DATA / f"cancelling-{name}.cbf"), **switches)
    assert (result.objective, result.bound) == pytest.approx((optimum, optimum), rel=2e-6)


@pytest.mark.parametrize(("equality", "joined"), [([1, 0, 1, 0], False), ([1, 0, 1, 1], True)])
def test_an_equality_does_not_hide_a_cone_s_integers(equality, joined):
    """t ≥ |x| has tangents in two integers if x is their sum, and then gets no rounding cuts."""
    matrix, cones = [equality, [0, 1, 0, 0], [1, 0, 0, 0]], [("L=", 1), ("Q", 2)]
    program = ConicProgram([0, 1, 0, 0], matrix, [0, 0, 0], cones, integer=[2, 3])
    assert _joins_integers(ScaledProgram(program)) == joined


def test_a_balance_joins_no_integers():
    """In x + u + v = m + n, the integers do not define x."""
    matrix, cones = [[1, 0, 1, 1, -1, -1], *np.eye(6)[[1, 0]]], [("L=", 1), ("Q", 2)]
    program = ConicProgram(np.eye(6)[1], matrix, [0, 0, 0], cones, integer=[4, 5])
    assert not _joins_integers(ScaledProgram(program))


@pytest.mark.parametrize(
    ("name", "switches", "optimum"),
    [
        ("rounding", {"method": "paper", "seed": 58}, -0.06550431796),
        ("unproven", {"heuristics": "none"}, -11.06787019),
    ],
)
def test_a_point_that_cancellation_flatters_disproves_no_bound(name, switches, optimum):
    """One misses a row only by its rounding. The other's integers have only a loose bound."""
    result = bnc.solve(bnc.read(DATA / f"cancelling-{name}.cbf"), **switches)
    sign = 1 if result.sense == "min" else -1
    assert sign * (result.bound - optimum) <= 1e-5 * abs(optimum)
    assert result.objective is None or sign * (result.objective - optimum) >= -1e-4 * abs(optimum)


@pytest.mark.parametrize(
    ("shape", "seeds", "optimum"),
    [
        (_sparse_component, (10_000_067, 1), -1.9156113),
        *((partial(_hidden_component, reach=np.inf), (10_000_067, k), 1.9156113) for k in (1, 3)),
        (_priced_subset, (30, 0), -1.0818201),
        (_priced_subset, (73, 0), -1.0751233),
    ],
)
def test_no_row_is_so_large_that_its_multiplier_may_have_the_wrong_sign(
    shape, seeds, optimum, monkeypatch
):
    """Rows of 1e7 or more came from noise in an eigenvector, or from a big M.

    The LP's value then passed the optimum.
    """
    model = shape(np.random.default_rng([seeds[0], 3]))
    case, largest, point = _posed(model, np.random.default_rng(seeds[1]), 0), [], Tree.point

    def measured(tree, **settings):
        largest.extend(np.abs(row.getVals()).max() for row in tree.model.getLPRowsData())
        return point(tree, **settings)

    monkeypatch.setattr(Tree, "point", measured)
    run = Run(case.problem)
    run.offer(case.runner_up)
    find_method(case.problem, "outer-approximation")(case.problem, run, Choice(None, ()))
    assert run.result().status == "optimal"
    assert run.objective == pytest.approx(optimum, rel=1e-6)
    # Presolve adds up the coefficients of two equal variables.
    assert max(largest) <= 201
