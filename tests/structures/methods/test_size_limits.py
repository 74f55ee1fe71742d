"""A least and a greatest volume for each bar."""

import json

import numpy as np
import pytest
from scipy.optimize import linprog

import bnc
from bnc.robust import Truss, correction, grid
from bnc.structures.problem.size_limits import SizeLimits
from tests.support import structures

METHODS = ("auto", "cuts", "paper", "primal")
FORK = {
    "nodes": {"a": [-1, 0], "b": [0, 1], "c": [-1, -1], "tip": [0, 0]},
    "fixed": ["a", "b", "c"],
    "bars": [["a", "tip"], ["b", "tip"]],
    "loads": [{"tip": [3, 1]}],
    "volume": 4,
}
"""Its compliance is 9/t₁ + 1/t₂, which is least at (3, 1)."""


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("limits", "volumes"),
    [
        ({"max_volumes": 2.5}, [2.5, 1.5]),
        ({"min_volumes": [0, 3]}, [1, 3]),
        ({"max_volumes": [None, 0.5]}, [3.5, 0.5]),
        ({"max_volumes": 1}, [1, 1]),
        ({"min_volumes": 2}, [2, 2]),
        ({"min_volumes": [1, 2], "max_volumes": [1, 2]}, [1, 2]),
        ({"max_volumes": 2.5, "areas": [1, 1.5, 3]}, [1.5, 1.5]),
    ],
    ids=str,
)
def test_a_determinate_truss(tmp_path, limits, volumes, method):
    """From its file: limits that bind, that leave volume unused, and that leave no choice."""
    (path := tmp_path / "fork.json").write_text(json.dumps(FORK | limits))
    truss = bnc.read(path)
    result = bnc.solve(truss, method=method)
    assert result.status == "optimal" and bnc.verify(truss, result).accepted
    assert result.solution["volumes"] == pytest.approx(volumes, rel=1e-5)
    assert result.objective == pytest.approx(9 / volumes[0] + 1 / volumes[1])


def test_members_are_added_under_limits():
    """The console needs far more bars than it starts with, once each may take little."""
    console = grid(6, 5)
    free, held = (
        bnc.solve(t) for t in (console, console.replace(max_volumes=console.budget / 220))
    )
    assert held.status == "optimal" and held.objective > 1.5 * free.objective
    assert np.count_nonzero(held.solution["volumes"]) >= 220


@pytest.mark.parametrize("loading", structures.LOADINGS)
@pytest.mark.parametrize("seed", range(2))
def test_continuous_sizes_match_an_independent_sdp(seed, loading):
    """Random limits, under each kind of load set."""
    truss = structures.random_truss(seed, loading, "continuous")
    truss = structures.with_limits(truss, np.random.default_rng(seed))
    reference = structures.sizes_by_sdp(truss, list(range(len(truss))))
    expected = structures.compliances(truss, reference[None])[0]
    assert bnc.solve(truss).objective == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("limits", "cause"),
    [
        ({"min_volumes": 2.5}, "least volumes add up to 5, above 4"),
        ({"min_volumes": 1, "max_bars": 1}, "2 bars have a least size"),
        ({"min_volumes": 1.2, "max_volumes": 1.8, "areas": [1, 2]}, "limits of a-tip"),
    ],
)
def test_limits_that_leave_no_design(limits, cause):
    """The note says why."""
    result = bnc.solve(Truss(**FORK, **limits))
    assert result.status == "infeasible" and cause in result.notes[0]


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"min_volumes": [1, 2, 3]}, "min_volumes: expected one number, or 2 of them, not 3"),
        ({"min_volumes": [0, 2], "max_volumes": 1}, r"min_volumes\[1\]: 2 is above the 1"),
        ({"max_volumes": [1, 0]}, r"max_volumes\[1\]: expected a positive"),
        ({"min_volumes": -1}, "min_volumes: expected a"),
    ],
)
def test_bad_limits_are_named(tmp_path, limits, message):
    """In a file and in Python."""
    (path := tmp_path / "fork.json").write_text(json.dumps(FORK | limits))
    with pytest.raises(bnc.InputError, match=f"fork.json.*{message}"):
        bnc.read(path)
    with pytest.raises(bnc.InputError, match=message):
        Truss(**FORK, **limits)


def test_verify_and_the_digest_see_the_limits():
    """The free optimum breaks them, and limits that are no limits change nothing."""
    free, held = Truss(**FORK), Truss(**FORK, max_volumes=2.5)
    assert free.digest() == Truss(**FORK, min_volumes=0).digest() != held.digest()
    result = bnc.Result(
        status="optimal", sense="min", objective=4, bound=4, solution={"volumes": [3, 1]}
    )
    assert "a-tip is 3, above 2.5" in bnc.verify(held, result).faults[0]


def test_a_correction_keeps_each_bar_its_limit():
    """The bars come in another order there."""
    truss = Truss(**FORK | {"bars": FORK["bars"][::-1]}, max_volumes=[None, 2.5])
    robust = correction(truss, bnc.solve(truss), 0.1)
    assert (robust.members[0], robust.limits.upper.tolist()) == (["a", "tip"], [2.5, np.inf])


@pytest.mark.parametrize("seed", range(20))
def test_the_knapsack_matches_a_linear_program(seed):
    """`most` is its optimum from above, and `fitted` one of its points that fills the budget."""
    rng = np.random.default_rng(seed)
    lower = rng.random(6) * (rng.random(6) < 0.5)
    upper = lower + rng.choice([0.1, 1, 2, np.inf][: 3 + seed % 2], 6)
    limits, values = SizeLimits(lower, upper), rng.integers(0, 4, 6) * 1.0
    budget = lower.sum() + rng.uniform(0, 8)
    best = -linprog(-values, np.ones((1, 6)), [budget], bounds=np.c_[lower, upper]).fun
    assert best <= limits.most(values, budget, slice(None)) <= best * (1 + 1e-7)
    sizes = limits.fitted(rng.random(6), budget)
    assert (lower <= sizes).all() and (sizes <= upper * (1 + 1e-15)).all()
    assert sizes.sum() == pytest.approx(min(budget, upper.sum()), rel=1e-12)
