"""Programs whose solution lies far from the origin, with ordinary coefficients."""

import math
from pathlib import Path

import numpy as np
import pytest

import bnc
from bnc.conic.problem import ConicProgram

SWITCHES = [
    {},
    {"method": "paper"},
    {"cuts": "no-good", "heuristics": "none"},
    {"cuts": "none", "heuristics": "none"},
]


def chain(decades, *, forced=False, integer=False, copies=1):
    """max y, with x₀ ≥ y and xₖ₊₁ ≥ 10·xₖ, where each xₖ is the sum of `copies` variables."""
    links = np.eye(decades + 1) - 10 * np.eye(decades + 1, k=-1)
    links = np.vstack([links, np.eye(decades + 1)[-1] - np.eye(decades + 1)[0]])
    matrix = np.hstack([-np.eye(len(links), 1), *[links] * copies])
    y = np.eye(matrix.shape[1])[0]
    offset = np.append(np.zeros(len(links)), [-forced, 1])
    whole = range(len(y)) if integer else [0]
    return ConicProgram(
        -y, np.vstack([matrix, y, -y]), offset, [("L+", len(offset))], integer=whole
    )


def assert_optimal(problem, value, **switches):
    result = bnc.solve(problem, **switches)
    assert (result.status, result.objective) == ("optimal", pytest.approx(value, rel=2e-6))
    assert bnc.verify(problem, result).accepted


@pytest.mark.parametrize("switches", SWITCHES)
def test_the_chain_file(switches):
    """Clarabel stops near the origin, at 0. The optimum has a variable of 1e8."""
    assert_optimal(bnc.read(Path(__file__).parent / "data" / "chain.cbf"), -1, **switches)


@pytest.mark.parametrize("decades", [6, 8, 10, 13, 19, 21, 30])
@pytest.mark.parametrize("keywords", [{}, {"forced": True}, {"integer": True}])
def test_a_chain_of_any_length(decades, keywords):
    """Past SCIP's infinity too, and where the only designs are the distant ones."""
    for switches in SWITCHES:
        assert_optimal(chain(decades, **keywords), -1, **switches)


@pytest.mark.parametrize("decades", [6, 9, 12, 20, 30])
@pytest.mark.parametrize("forced", [False, True])
def test_a_chain_that_propagation_cannot_follow(decades, forced):
    """It may be left undecided, with a note, but no bound is false."""
    problem = chain(decades, forced=forced, copies=2)
    result = bnc.solve(problem, heuristics="none")
    assert result.bound == pytest.approx(-1)
    assert result.status == "optimal" or "cannot decide" in result.notes[0]


@pytest.mark.parametrize("decades", [8, 12, 25])
def test_a_faint_slope_that_never_ends_gets_no_bound(decades):
    """max x₀ along the chain is unbounded, though x₀ gains next to nothing from the last."""
    links = (np.eye(decades + 1) - 10 * np.eye(decades + 1, k=-1))[1:]
    first, last = np.eye(decades + 1)[[0, -1]]
    matrix = np.vstack([links, last - first, first])
    problem = ConicProgram(-first, matrix, np.zeros(len(matrix)), [("L+", len(matrix))])
    result = bnc.solve(problem, node_limit=200)
    assert result.bound is None and result.status != "infeasible"


@pytest.mark.parametrize("switches", SWITCHES)
def test_a_faint_slope_over_a_vast_range_counts(switches):
    """max x₀ + y/2 with xₖ₊₁ ≥ 1000·xₖ and x₃ ≤ 1e9·(1 + y) is 2.5."""
    links = np.c_[(np.eye(4) - 1e3 * np.eye(4, k=-1))[1:], np.zeros(3)]
    first, last, y = np.eye(5)[[0, 3, 4]]
    matrix = np.vstack([links, 1e9 * y - last, first, last - first, y, -y])
    offset = [0, 0, 0, 1e9, 0, 0, 0, 1]
    problem = ConicProgram(first + y / 2, matrix, offset, [("L+", 8)], integer=[4], sense="max")
    assert_optimal(problem, 2.5, **switches)


@pytest.mark.parametrize("power", [20, 30, 50])
@pytest.mark.parametrize("switches", SWITCHES)
def test_a_large_exponential_is_not_infeasibility(power, switches):
    """min t with t ≥ exp(n) and n between power − 1/2 and power."""
    matrix, offset = [[1, 0], [0, 0], [0, 1], [0, 1], [0, -1]], [0, 1, 0, 0.5 - power, power]
    problem = ConicProgram([1, 0], matrix, offset, [("EXP", 3), ("L+", 2)], integer=[1])
    assert_optimal(problem, math.exp(power), **switches)


@pytest.mark.parametrize("switches", SWITCHES)
def test_a_small_cost_makes_a_short_chain_faint(switches):
    """The gain is only 3e6, but the cost that pulls along it is 1e-3 of the others."""
    problem = bnc.read(Path(__file__).parent / "data" / "faint-multiplier.cbf")
    assert_optimal(problem, 2476.4462966683454, **switches)
