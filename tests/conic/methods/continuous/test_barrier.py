import itertools

import cvxpy as cp
import numpy as np
import pytest

from bnc.conic.methods.continuous.solver import ContinuousSolver
from bnc.conic.problem.scaled import ScaledProgram
from bnc.core.run import Run
from bnc.cvxpy import BNC
from tests.support.conic import assemble, optimal_points, random_parts

PIECES = 12


def path_through_gates(over, *, local):
    """The least bending of a quartic spline in [0, 1] that passes over or under three gates.

    Each piece is written on [0, 1] if `local`, and else on its own twelfth of that.
    """
    heights = np.random.default_rng(1).uniform(0.35, 0.65, 3)
    spline, one, rows = cp.Variable((PIECES, 5)), np.eye(5)[0], []
    ends = [(0, 1) if local else (j / PIECES, (j + 1) / PIECES) for j in range(PIECES)]

    def at(j, share, order):
        a, b = ends[j]
        slope = np.linalg.matrix_power(np.diag(np.arange(1.0, 5), 1) * (b - a), order)
        return (a + share * (b - a)) ** np.arange(5) @ slope @ spline[j]

    def squares(order, factor):
        gram, pairs = cp.Variable((order, order), PSD=True), np.ndindex(order, order)
        return sum(gram[i, j] * np.roll(factor, i + j) for i, j in pairs)

    for j, (a, b) in enumerate(ends):
        low, high = 0, 1
        if j % 4 == 3:
            height, is_over = heights[j // 4], over[j // 4]
            low, high = (height + 0.2) * is_over, height - 0.2 + (1.2 - height) * is_over
        for margin in spline[j] - low * one, high * one - spline[j]:
            rows.append(margin == squares(3, one) + squares(2, [-a * b, a + b, -1, 0, 0]))
        rows += [at(j, 0, d) == (at(j - 1, 1, d) if j else 0.5 * (d == 0)) for d in range(3)]
    bends = [at(j, share, 2) for j in range(PIECES) for share in (1 / 3, 2 / 3, 1)]
    return cp.Problem(cp.Minimize(PIECES**2 * cp.norm(cp.hstack(bends))), rows)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate", "ignore:.*subexpressions")
def test_a_poor_basis_is_proved():
    """Clarabel's multipliers prove nothing here. The reference has a good basis."""
    over = cp.Parameter(3)
    reference, values = path_through_gates(over, local=True), []
    for over.value in map(np.array, itertools.product((0, 1), repeat=3)):
        values.append(reference.solve(solver="CLARABEL"))
    problem = path_through_gates(cp.Variable(3, boolean=True), local=False)
    assert problem.solve(solver=BNC(node_limit=50)) == pytest.approx(min(values), rel=2e-6)
    assert problem.status == cp.OPTIMAL


@pytest.mark.parametrize("seed", range(8))
def test_its_bounds_match_cvxpy(seed):
    """On each feasible assignment, with equalities and every cone that it takes."""
    cost, pieces, integer, _ = random_parts(seed, integers=1, cones=("Q", "QR", "PSD"))
    problem = assemble(cost, pieces, integer, "min")
    solver = ContinuousSolver(ScaledProgram(problem), Run(problem))
    for design in optimal_points(cost, pieces, integer, "min"):
        x = np.round(design)
        answer = solver._attempt(solver._form, x, x, 1.0, {}, barrier_gap=5e-8)
        assert answer.bound == pytest.approx(cost @ design, abs=1e-5)
        assert problem.evaluate(answer.x) == pytest.approx(answer.bound, abs=1e-6)
