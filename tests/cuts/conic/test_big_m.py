import itertools
from fractions import Fraction

import numpy as np
import pytest

from bnc.core.plugins import Point, Row
from bnc.cuts.conic.big_m import BigMCuts, tightened

IS_INTEGER = np.array([True, True, False, False])


def exact_slack(row, point):
    terms = zip(row.coefficients, point[row.variables], strict=True)
    return sum(Fraction(a) * Fraction(x) for a, x in terms) - Fraction(row.lower)


def random_row(rng):
    """Of two integers and two continuous variables. It binds where the integers are worst."""
    lower = np.append(rng.integers(-3, 2, 2), -(10 ** rng.uniform(-1, 4, 2)))
    upper = np.append(lower[:2] + rng.integers(1, 3, 2), 10 ** rng.uniform(-1, 4, 2))
    slopes = rng.choice([-1, 1], 4) * 10 ** rng.uniform([3, 0, -1, -1], [12, 12, 0, 0])
    side = slopes[:2] @ np.where(slopes > 0, lower, upper)[:2] + rng.normal()
    wholes = (np.arange(low, high + 1) for low, high in zip(lower[:2], upper[:2], strict=True))
    reals = (np.linspace(low, high, 5) for low, high in zip(lower[2:], upper[2:], strict=True))
    points = np.array(list(itertools.product(*wholes, *reals)))
    return Row(range(4), slopes, side), lower, upper, points


@pytest.mark.parametrize("seed", range(20))
def test_a_tightened_row_holds_the_same_whole_points(seed):
    row, lower, upper, points = random_row(np.random.default_rng(seed))
    tight = tightened(row, lower, upper, IS_INTEGER)
    assert np.abs(tight.coefficients).max() <= 2.1e4
    for point in points:
        before, after = exact_slack(row, point), exact_slack(tight, point)
        assert after >= 0 if before >= 0 else after <= before + 0.01


@pytest.mark.parametrize("seed", range(20))
def test_a_local_cut_keeps_its_nodes_designs_and_removes_the_rest(seed):
    row, lower, upper, points = random_row(rng := np.random.default_rng(seed))
    family = BigMCuts([row], 4)
    for point in points:
        is_fixed = IS_INTEGER & (rng.random(4) < 0.7)
        node = np.where(is_fixed, point, [lower, upper])
        cuts = list(family.separate(Point(point, True, None, bounds=lambda at, n=node: n[:, at])))
        assert cuts or not is_fixed[:2].all() or exact_slack(row, point) > -0.01
        for cut in cuts:
            inside = points[((node[0] <= points) & (points <= node[1])).all(axis=1)]
            assert cut.local
            assert all(exact_slack(cut, x) >= 0 for x in inside if exact_slack(row, x) >= 0)
