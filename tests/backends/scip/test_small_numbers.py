import itertools

import numpy as np
import pytest

from bnc.backends.scip.conditioning import (
    SMALLEST_COEFFICIENT,
    Conditioner,
    scaled_down,
)
from bnc.backends.scip.search import branch_and_cut
from bnc.core.master import LARGEST_SCALED, Master
from bnc.core.plugins import Row
from bnc.core.run import Run
from tests.support.knapsack import BallKnapsack, Tangent


def is_well_scaled(row):
    sizes = np.abs(row.coefficients)
    return sizes.min() >= 0.999 * SMALLEST_COEFFICIENT and sizes.max() <= 1.001 * LARGEST_SCALED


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
        for row in Conditioner(lower, upper).rows(Row([0, 1], [1, slope], *sides)):
            assert is_well_scaled(row)
            assert row.violation(point) <= 1e-14 * np.abs(row.coefficients).max()


def test_a_huge_number_is_not_infinity():
    """SCIP would find no point in a row whose lower side is 1e25."""
    (row,) = Conditioner(np.zeros(2), np.full(2, 1e4)).rows(Row([0, 1], [1e22, 1e21], lower=1e25))
    assert row.lower < 1e19
    assert row.violation(np.array([1001, 0])) < 0 < row.violation(np.array([999, 0]))


@pytest.mark.parametrize("seed", range(20))
def test_a_conditioned_row_keeps_every_point_and_has_no_tiny_term(seed):
    """Tiny terms on wide variables go into the sides, or the row is scaled up or padded."""
    rng = np.random.default_rng(seed)
    coefficients = rng.choice([-1, 1], 4) * np.append(1, 10 ** rng.uniform(-12, -7, 3))
    lower, upper = -rng.choice([0, 1e9, np.inf], 4), rng.choice([1, 1e9, np.inf], 4)
    for corner in itertools.product(*np.clip([lower, upper], -1e10, 1e10).T):
        point = np.array(corner)
        level = coefficients @ point
        for sides in (level, np.inf), (-np.inf, level), (level, level):
            other = rng.normal(size=4)
            given = [Row(range(4), coefficients, *sides), Row(range(4), other, upper=other @ point)]
            for row in Conditioner(lower, upper).first_rows(given):
                assert is_well_scaled(row)
                assert (
                    row.violation(point)
                    <= 1e-14 * np.abs(row.coefficients) @ abs(point[row.variables]) + 1e-9
                )


@pytest.mark.parametrize("noise", [3e-11, -1e-14, 6e-17, -1e-40])
def test_noise_on_a_free_variable_leaves_a_row_its_strength(noise):
    """x + noise·y = 1 is padded by a row that comes after it, and that brings in a free w."""
    rows = [
        Row([0, 1], [1, noise], 1, 1),
        Row([1, 2], [1, -0.01], upper=5),
        Row([0, 2], [-1, 2], lower=-3),
    ]
    *_, below, above = Conditioner(np.full(3, -np.inf), np.full(3, np.inf)).first_rows(rows)
    assert is_well_scaled(below) and is_well_scaled(above)
    assert below.violation(np.array([1 - 1e-6, 2, 3])) > 1e-5
    assert above.violation(np.array([1 + 1e-6, 2, 3])) > 1e-5
    for y, w in (2, 3), (-1e9, 0), (1e7, 1e9):
        point = np.array([1 - noise * y, y, w])
        assert max(below.violation(point), above.violation(point)) <= 1e-12


def test_a_local_row_pads_no_other():
    conditioner = Conditioner(np.full(2, -np.inf), np.full(2, np.inf))
    conditioner.rows(Row([1], [1], upper=0, local=True))
    assert not conditioner.rows(Row([0, 1], [1, 1e-14], lower=1))


def test_a_row_that_is_scaled_down_keeps_a_side_that_scip_would_round_away():
    """x ≤ 0.005 + 1e9·z would become a row whose side is 3e-10."""
    row = scaled_down(Row([0, 1], [1, -1e9], upper=0.005))
    assert is_well_scaled(row)
    assert row.violation(np.array([0.005, 0])) < -1e-9 < 0 < row.violation(np.array([1, 0]))


def test_a_design_that_beats_the_bound_is_not_called_optimal():
    """It shows that the bound was false, so the run drops the bound and says so."""
    problem = BallKnapsack(0)
    run = Run(problem)
    run.tighten(2.0)
    run.offer(np.zeros(len(problem.values)))
    result = run.result()
    assert (result.objective, result.bound, result.status) == (5, None, "bound_only")
    assert "disproved" in result.notes[0]
