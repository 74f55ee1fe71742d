import itertools

import cvxpy as cp
import numpy as np
import pytest

import bnc
from bnc.cvxpy import BNC

VECTORS = np.random.default_rng(0).normal(size=(6, 3))
OUTER = [np.outer(vector, vector) for vector in VECTORS]


@pytest.mark.parametrize(
    ("atom", "exact"),
    [
        (cp.lambda_min, lambda matrix: np.linalg.eigvalsh(matrix)[0]),
        (cp.log_det, lambda matrix: np.linalg.slogdet(matrix)[1]),
        (
            lambda m: -cp.norm(m - 3 * np.eye(3), "fro"),
            lambda m: -np.linalg.norm(m - 3 * np.eye(3)),
        ),
        (lambda m: -cp.norm(m - 3 * np.eye(3), 2), lambda m: -np.linalg.norm(m - 3 * np.eye(3), 2)),
        (lambda m: -cp.sum_squares(m - 2), lambda m: -((m - 2) ** 2).sum()),
    ],
)
def test_atoms_match_enumeration(atom, exact):
    """Choosing 4 of 6 experiments; the bound comes back in the problem's own sense."""
    chosen = cp.Variable(6, boolean=True)
    information = sum(chosen[k] * OUTER[k] for k in range(6))
    problem = cp.Problem(cp.Maximize(atom(information) + 10), [cp.sum(chosen) == 4])
    problem.solve(solver=BNC())
    best = 10 + max(exact(sum(four)) for four in itertools.combinations(OUTER, 4))
    assert problem.status == cp.OPTIMAL
    assert problem.value == pytest.approx(best, rel=1e-5)
    assert problem.solver_stats.extra_stats["bound"] == pytest.approx(best, rel=1e-5)


def test_boolean_matrix_gives_the_best_tree():
    """λ₂ written in cvxpy agrees with the connectivity solver."""
    weights = np.triu(np.random.default_rng(1).uniform(1, 9, (5, 5)), 1)
    weights += weights.T
    edges = cp.Variable((5, 5), boolean=True)
    adjacency = cp.multiply(weights, edges)
    laplacian = cp.diag(cp.sum(adjacency, axis=1)) - adjacency
    constraints = [edges == edges.T, cp.sum(edges) <= 8]
    problem = cp.Problem(cp.Maximize(cp.lambda_min(laplacian + 100 * np.ones((5, 5)))), constraints)
    problem.solve(solver=BNC())
    tree = bnc.solve(bnc.GraphProblem.from_matrix(weights))
    assert problem.value == pytest.approx(tree.objective, rel=1e-5)


@pytest.mark.parametrize("centre", [0.5, 1e3, 3e4])
def test_large_squares_keep_their_digits(centre):
    """cvxpy's t ≥ x² is a cone with rows t + 1 and t − 1, whose difference must not be lost."""
    x, y = cp.Variable(integer=True), cp.Variable()
    problem = cp.Problem(cp.Minimize(cp.square(x) + cp.square(y)), [x + y >= 2 * centre])
    problem.solve(solver=BNC())
    assert problem.status == cp.OPTIMAL
    best = round(centre) ** 2 + (2 * centre - round(centre)) ** 2
    assert problem.solution.opt_val == pytest.approx(best, rel=3e-6)


def test_statuses():
    """Infeasible, unbounded, a limit with a design and a limit without one."""
    x = cp.Variable(2, integer=True)
    infeasible = cp.Problem(cp.Minimize(0), [cp.norm(x - 0.5) <= 0.6])
    assert (infeasible.solve(solver=BNC()), infeasible.status) == (np.inf, cp.INFEASIBLE)
    unbounded = cp.Problem(cp.Maximize(x[0]), [cp.abs(x[0]) <= x[1], x <= np.inf])
    assert (unbounded.solve(solver=BNC()), unbounded.status) == (np.inf, cp.UNBOUNDED)
    y = cp.Variable(12, integer=True)
    rng = np.random.default_rng(0)
    hard = cp.Problem(cp.Minimize(cp.norm(rng.normal(size=(14, 12)) @ y - 5 * rng.normal(size=14))))
    with pytest.warns(UserWarning, match="inaccurate"):
        hard.solve(solver=BNC(node_limit=1))
    assert hard.status == cp.USER_LIMIT
    assert 0 < hard.solver_stats.extra_stats["bound"] < hard.value
    hard.solve(solver=BNC(), gap=0.9)
    assert (hard.status, hard.solver_stats.extra_stats["status"]) == (cp.OPTIMAL, "gap_limit")
    with pytest.raises(cp.SolverError, match="time_limit"):
        hard.solve(solver=BNC(), time_limit=0, warm_start=False)


def test_silent_unless_verbose(capfd):
    """Progress shows on request only, and a misspelt option is named."""
    x = cp.Variable(integer=True)
    problem = cp.Problem(cp.Minimize(cp.exp(x) - 3 * x))
    problem.solve(solver=BNC())
    assert capfd.readouterr() == ("", "")
    problem.solve(solver=BNC(verbose=True))
    assert "bound" in capfd.readouterr().err
    with pytest.raises(bnc.InputError, match="did you mean 'time_limit'"):
        problem.solve(solver=BNC(), timelimit=1)


@pytest.mark.parametrize(("sense", "power"), [(cp.Minimize, -1), (cp.Maximize, 1)])
def test_a_geometric_program_gets_its_own_bound(sense, power):
    """cvxpy hands over the logarithm, and the bound comes back without it."""
    x = cp.Variable(pos=True)
    problem = cp.Problem(sense(x**power), [x <= 2.5])
    problem.solve(solver=BNC(), gp=True)
    stats = problem.solver_stats.extra_stats
    assert stats["bound"] == pytest.approx(2.5**power, rel=1e-6)
    assert stats["status"] == "optimal" and stats["gap"] <= 1e-6


def test_arithmetic_on_the_value_leaves_the_bound_alone():
    """Only cvxpy's own negation and exponential move it."""
    n = cp.Variable(integer=True)
    problem = cp.Problem(cp.Minimize(n), [n >= 1.5])
    problem.solve(solver=BNC())
    value = problem.solution.opt_val
    assert (-value, np.exp(value), np.ones(1) @ [value]) == (-2, np.exp(2), 2)
    assert problem.solver_stats.extra_stats["bound"] == pytest.approx(2)


def test_integers_in_a_geometric_program_are_refused():
    """cvxpy would drop their integrality, and n = 2.5 would pass for optimal."""
    n = cp.Variable(integer=True, pos=True)
    with pytest.raises(cp.SolverError, match="geometric program with integer"):
        cp.Problem(cp.Minimize(1 / n), [n <= 2.5]).solve(solver=BNC(), gp=True)


def test_a_refused_cone_is_named():
    """bnc takes every cone that cvxpy has today, so this solver lacks one on purpose."""

    class Narrow(BNC):
        SUPPORTED_CONSTRAINTS = tuple(set(BNC.SUPPORTED_CONSTRAINTS) - {cp.ExpCone})

    with pytest.raises(cp.SolverError, match="kind ExpCone"):
        cp.Problem(cp.Minimize(cp.exp(cp.Variable()))).solve(solver=Narrow())


def test_power_cones_with_integers():
    """t ≤ n^0.7 in three dimensions, and a weighted mean of three integers in four."""
    n, t = cp.Variable(3, integer=True), cp.Variable()
    problem = cp.Problem(cp.Maximize(t - n[0] / 2), [cp.PowCone3D(n[0], 1.0, t, 0.7)])
    assert problem.solve(solver=BNC()) == pytest.approx(3**0.7 - 1.5)
    weights, prices = np.array([0.2, 0.3, 0.5]), np.array([2, 3, 4])
    problem = cp.Problem(cp.Maximize(t), [cp.PowConeND(n, t, weights), prices @ n <= 23])
    baskets = np.array(list(itertools.product(range(12), repeat=3)))
    best = (baskets[baskets @ prices <= 23] ** weights).prod(axis=1).max()
    assert problem.solve(solver=BNC()) == pytest.approx(best)


@pytest.mark.parametrize("seed", range(4))
def test_duals_match_clarabel(seed):
    """Every cone at once, each in a scale of its own, with a bound of infinity among the rows."""
    rng, x = np.random.default_rng(seed), cp.Variable(6, bounds=[-4, 4])

    def rows(count, centre):
        return 10.0 ** rng.integers(-1, 3) * (rng.normal(size=(count, 6)) @ x + centre)

    square = cp.reshape(rows(9, 2 * np.eye(3).ravel()), (3, 3), order="C")
    cone, growth, mean = rows(4, [2, 0, 0, 0]), rows(3, [0, 1, 3]), rows(4, [1, 1, 1, 0])
    constraints = [
        rows(1, 0) == 0,
        rows(2, 1) >= 0,
        cp.sum_squares(x) <= 1.5,
        cp.SOC(cone[0], cone[1:]),
        square + square.T >> 0,
        cp.ExpCone(*growth),
        cp.PowCone3D(*rows(3, [1, 1, 0]), 0.3),
        cp.PowConeND(mean[:3], mean[3], np.array([0.25, 0.25, 0.5])),
    ]
    objective, found = cp.Maximize(50 * rng.normal(size=6) @ x), []
    for solver, more in (BNC(), [x[0] <= np.inf]), ("CLARABEL", []):
        cp.Problem(objective, more + constraints).solve(solver=solver)
        found.append([np.ravel(v.value) for c in constraints for v in c.dual_variables])
    for ours, theirs in zip(*found, strict=True):
        assert ours == pytest.approx(theirs, abs=5e-3 * (1 + np.abs(theirs).max()))


def test_a_row_of_constants_proves_infeasibility():
    """It never reaches the interior-point method, and still gets its multiplier."""
    x = cp.Variable()
    rows = [x >= 0, 0 * x >= 1]
    assert cp.Problem(cp.Minimize(x), rows).solve(solver=BNC()) == np.inf
    assert rows[0].dual_value == 0 < rows[1].dual_value


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_warm_start():
    """Values are a design before any search, though cvxpy's own variables have none."""
    rng = np.random.default_rng(0)
    data, target = rng.normal(size=(9, 6)), 5 * rng.normal(size=9)
    y, s = cp.Variable(4, integer=True, bounds=[-9, 9]), cp.Variable(2, boolean=True)
    problem = cp.Problem(cp.Minimize(cp.norm(data @ cp.hstack([y, s]) - target)))
    solver = BNC(time_limit=0)
    for start in ([1, 2, 3, 4], [0, 0, -1, 0]):
        y.value, s.value = np.array(start), np.array([1, 0])
        expected = problem.objective.value
        assert problem.solve(solver=solver) == pytest.approx(expected)
        assert (problem.status, list(y.value)) == (cp.USER_LIMIT, start)
    s.value = None
    assert problem.solve(solver=solver) <= expected + 1e-6
    with pytest.raises(cp.SolverError, match="no feasible point"):
        problem.solve(solver=solver, warm_start=False)
    # A start that is not feasible is passed over.
    best = problem.solve(solver=BNC(), warm_start=False)
    wider = cp.Problem(problem.objective, [cp.sum(y) <= cp.sum(y.value)])
    y.value = np.full(4, 9)
    assert wider.solve(solver=BNC()) == pytest.approx(best)


def test_the_last_solution_does_not_outlive_a_small_change():
    """It is within the tolerance of the new rows, and better than their optimum."""
    x, z = cp.Variable(), cp.Variable(boolean=True)
    least, most = cp.Parameter(value=1e6), cp.Parameter(value=2e6)
    problem = cp.Problem(cp.Minimize(x - 1e6 + z), [x >= least, x <= most, z >= 1])
    assert problem.solve(solver=BNC()) == pytest.approx(1)
    least.value += 0.5
    assert problem.solve(solver=BNC()) == pytest.approx(1.5)
    most.value = 1e6
    assert problem.solve(solver=BNC()) == np.inf


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_warm_start_of_bounded_variables_with_one_name():
    """cvxpy solves for copies of them."""
    first, second = (cp.Variable(name="n", integer=True, bounds=[0, 9]) for _ in range(2))
    first.value, second.value = 3, 7
    problem = cp.Problem(cp.Minimize(cp.abs(first) + 10 * cp.abs(second)))
    assert problem.solve(solver=BNC(time_limit=0)) == pytest.approx(73)


@pytest.mark.filterwarnings("error")
def test_bounds_do_not_spread_to_the_atoms():
    """cvxpy would bound the exponential by 5e21, and warn of the logarithm of −50."""
    n = cp.Variable(integer=True, bounds=[-50, 50])
    problem = cp.Problem(cp.Minimize(cp.exp(n) - 30 * cp.log(n)))
    assert problem.solve(solver=BNC()) == pytest.approx(min(np.exp([2, 3]) - 30 * np.log([2, 3])))
    assert problem.get_problem_data(BNC())[0]["upper_bounds"] is None


def test_solving_from_the_data_gives_a_result():
    problem = cp.Problem(cp.Minimize(x := cp.Variable()), [x >= 1])
    data, chain, _ = problem.get_problem_data(BNC())
    assert chain.solve_via_data(problem, data).status == "optimal"


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_warm_start_of_a_symmetric_matrix():
    """cvxpy solves for its triangle, under the same id."""
    matrix, n = cp.Variable((2, 2), PSD=True), cp.Variable(integer=True)
    problem = cp.Problem(cp.Minimize(cp.trace(matrix)), [matrix[0, 1] == n, n >= 1])
    matrix.value, n.value = np.array([[7.0, 2], [2, 5]]), 2
    assert problem.solve(solver=BNC(time_limit=0)) == pytest.approx(12)
