import itertools

import numpy as np
import pytest

from bnc.backends.scip.conditioning import SMALLEST_COEFFICIENT, conditioned, without_tiny_terms
from bnc.backends.scip.search import branch_and_cut
from bnc.core.master import Master
from bnc.core.plugins import Row
from bnc.core.run import Run
from tests.support.knapsack import BallKnapsack, Tangent


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize("nodes", [3, np.inf])
def test_costs_that_vanish_in_the_masters_scale_still_count(seed, sense, nodes):
    """With a scale 1e12 times too large, a stop has a true bound and the end the true optimum."""
    problem = BallKnapsack(seed, sense=sense)
    master = Master(sense, 1e12, 5)
    master.add_variables(len(problem.values), cost=problem.values / 1e12, integer=True)
    run = Run(problem)
    branch_and_cut(master, run, np.round, [Tangent(problem)], node_limit=nodes)
    assert run.sign * (run.bound - problem.optimum()) <= 1e-9
    assert nodes == 3 or (run.result().status, run.objective) == ("optimal", problem.optimum())


@pytest.mark.parametrize("seed", range(20))
def test_no_term_is_too_tiny_to_matter(seed):
    """x + 5e-14·y ≥ 1 has the point x = 0, y = 2e13, whatever else is known of y."""
    slope = [5e-14, -5e-14, 1e-17, -1e-30][seed % 4]
    point = np.array([0, 1 / slope])
    end = [np.inf, 0, 1e6, 3, np.inf][seed // 4]
    lower, upper = np.sort([[0, 1], [-np.sign(slope) * end, slope * np.inf]]).T
    for sides in (1, np.inf), (1, 1), (1, 2):
        row = conditioned(Row([0, 1], [1, slope], *sides), lower, upper)
        assert np.abs(row.coefficients).min() >= 0.999 * SMALLEST_COEFFICIENT
        assert row.violation(point) <= 1e-14 * np.abs(row.coefficients).max()


def test_a_huge_number_is_not_infinity():
    """SCIP would find no point in a row whose lower side is 1e25."""
    row = conditioned(Row([0, 1], [1e22, 1e21], lower=1e25), np.zeros(2), np.full(2, 1e4))
    assert row.lower < 1e19
    assert row.violation(np.array([1001, 0])) < 0 < row.violation(np.array([999, 0]))


@pytest.mark.parametrize("seed", range(20))
def test_a_conditioned_row_keeps_every_point_and_has_no_tiny_term(seed):
    """Tiny terms on wide variables go into the sides, or the row is scaled up."""
    rng = np.random.default_rng(seed)
    coefficients = rng.choice([-1, 1], 4) * np.append(1, 10 ** rng.uniform(-12, -7, 3))
    lower, upper = -rng.choice([0, 1e9, np.inf], 4), rng.choice([1, 1e9, np.inf], 4)
    for corner in itertools.product(*np.clip([lower, upper], -1e10, 1e10).T):
        point = np.array(corner)
        level = coefficients @ point
        for sides in (level, np.inf), (-np.inf, level), (level, level):
            row = without_tiny_terms(Row(range(4), coefficients, *sides), lower, upper)
            assert np.abs(row.coefficients).min() >= 0.999 * SMALLEST_COEFFICIENT
            assert (
                row.violation(point)
                <= 1e-14 * np.abs(row.coefficients) @ abs(point[row.variables]) + 1e-9
            )


def test_a_design_that_beats_the_bound_is_not_called_optimal():
    """It shows that the bound was false, so the run drops the bound and says so."""
    problem = BallKnapsack(0)
    run = Run(problem)
    run.tighten(2.0)
    run.offer(np.zeros(len(problem.values)))
    result = run.result()
    assert (result.objective, result.bound, result.status) == (5, None, "bound_only")
    assert "disproved" in result.notes[0]
