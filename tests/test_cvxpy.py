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
        hard.solve(solver=BNC(), time_limit=0)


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
