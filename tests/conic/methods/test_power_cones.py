import numpy as np
import pytest

import bnc
from tests.support.conic import POWER_CONES, assemble, optimum, random_parts


@pytest.mark.parametrize("seed", range(6))
def test_random_programs_match_enumeration(seed):
    """Power cones of several sides and tails, their duals, and the dual exponential cone."""
    parts = random_parts(100 + seed, cones=POWER_CONES)
    result, best = bnc.solve(assemble(*parts, scales=(1.0, 1e4, 1e-3))), optimum(*parts)
    assert result.status == ("infeasible" if best is None else "optimal")
    assert result.objective == pytest.approx(best, abs=2e-5)


@pytest.mark.parametrize("side", [0, 1], ids=["integer", "held by a row"])
@pytest.mark.parametrize("exponent", [0.02, 0.3])
def test_a_side_of_zero_leaves_no_tail(exponent, side):
    """max t − 2n + 1 with t ≤ n^α: a side of 1e-9 in place of n = 0 would pass for t = 1e-9^α."""
    unit = np.eye(3)
    matrix = [unit[0] - unit[1], unit[0], -unit[0], unit[side], 0 * unit[0], unit[2]]
    cones = [("L+", 3), ("POW", 3, (exponent, 1 - exponent))]
    problem = bnc.ConicProgram(
        [-2, 0, 1], matrix, [0, 0, 5, 0, 1, 0], cones, integer=[0], sense="max", constant=1
    )
    result = bnc.solve(problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(1, abs=1e-6))


def test_a_whole_side_of_zero_has_no_tolerance():
    """t ≤ n^0.1 holds t to 0 at n = 0, though (1e-6)^0.1 is a quarter."""
    cones = [("POW", 3, (0.1, 0.9))]
    problem = bnc.ConicProgram([0, 1], [[1, 0], [0, 0], [0, 1]], [0, 1, 0], cones, integer=[0])
    assert problem.evaluate(np.array([0, 1e-4])) is None
    assert problem.evaluate(np.array([0, 1e-8])) is not None
