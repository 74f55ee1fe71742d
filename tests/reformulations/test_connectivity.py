import pytest

import bnc
from tests.support.graphs import LIMITS, assert_solved, random_problem


@pytest.mark.parametrize("features", [[], *([name] for name in LIMITS), None], ids=str)
def test_limits_alone_and_combined(features):
    """The general conic method proves what brute force finds, or that there is no design."""
    for seed in range(1 if features is not None else 5):
        problem = random_problem(seed, features, edges=9)
        assert_solved(problem, bnc.solve(problem, method="conic"))


def test_its_plug_ins_are_the_conic_ones():
    """Their rows are checked against a graph, and a graph's own families are unknown."""
    problem = random_problem(1, ["hub"], edges=9)
    best = bnc.solve(problem)
    result = bnc.solve(problem, method="conic", cuts="initial,separation", check_cuts=best)
    assert result.objective == pytest.approx(best.objective)
    assert any("passed the check" in note for note in result.notes)
    with pytest.raises(bnc.InputError, match="unknown cut family 'cutset'"):
        bnc.solve(problem, method="conic", cuts="cutset")
