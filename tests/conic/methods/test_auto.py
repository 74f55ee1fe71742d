import csv
import functools
import itertools
import math

import numpy as np
import pytest

import bnc
from bnc.backends import clarabel
from bnc.conic.problem import ConicProgram
from tests.support.conic import assemble, optimum, random_parts

SWITCHES = [
    {},
    {"cuts": "separation", "heuristics": "none"},
    {"cuts": "certificate"},
    {"cuts": "initial,separation,extended"},
    {"cuts": "initial,certificate,separation,relaxation"},
    {"cuts": "semidefinite,minors2,minors3,minors4,eigenvector"},
    {"cuts": "none", "heuristics": "none"},
    {"method": "paper"},
]


@functools.cache
def known(seed):
    return optimum(*random_parts(seed))


def assert_solved(result, value):
    if value is None:
        assert result.status == "infeasible"
    else:
        assert result.status == "optimal"
        assert result.objective == pytest.approx(value, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("seed", range(24))
def test_every_switch_matches_enumeration(seed):
    """Each part of the method can be left out, and the answer stays the same."""
    problem = assemble(*random_parts(seed))
    for switches in SWITCHES:
        result = bnc.solve(problem, **switches)
        assert_solved(result, known(seed))
        assert bnc.verify(problem, result).accepted


@pytest.mark.parametrize("seed", range(24))
def test_scaling_a_block_changes_nothing(seed):
    """Blocks times 1e-5 or 1e6, and a cost times 1e-6 or 1e7, give the same design."""
    cost, *rest = random_parts(seed)
    factor = (1e-6, 1e7)[seed % 2]
    result = bnc.solve(assemble(cost * factor, *rest, scales=(1e6, 1e-5, 1e6)[seed % 2 :]))
    assert result.status == ("infeasible" if known(seed) is None else "optimal")
    if known(seed) is not None:
        assert result.objective / factor == pytest.approx(known(seed), rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_stalled_subproblems_prune_nothing(seed, monkeypatch):
    """With Clarabel cut short at every call, separation alone still proves the optimum."""
    value, settings = known(seed), clarabel._settings
    monkeypatch.setattr(clarabel, "_settings", lambda changes: settings({"max_iter": 2}))
    assert_solved(bnc.solve(assemble(*random_parts(seed))), value)


@pytest.mark.parametrize("seed", range(8))
def test_bound_is_valid_at_any_stop(seed):
    """The relaxation and a search cut short both bound the optimum."""
    problem = assemble(*random_parts(seed))
    sign = 1 if problem.sense == "min" else -1
    for result in bnc.bound(problem, relaxation="continuous"), bnc.solve(problem, node_limit=1):
        assert known(seed) is None or sign * (result.bound - known(seed)) <= 1e-6


def parabola(cost, cone="PSD", **keywords):
    """Variables t and x, with t ≥ x²."""
    if cone == "PSD":
        return ConicProgram(cost, [[1, 0], [0, 1], [0, 0]], [0, 0, 1], [("PSD", 2)], **keywords)
    return ConicProgram(cost, [[1, 0], [0, 0], [0, 1]], [0, 0.5, 0], [("QR", 3)], **keywords)


@pytest.mark.parametrize("cone", ["PSD", "QR"])
@pytest.mark.parametrize("switches", SWITCHES[:4])
def test_first_lp_is_unbounded(cone, switches):
    """min t − 4x with t ≥ x² and x a free integer is −4, though no initial cut bounds it."""
    assert_solved(bnc.solve(parabola([1, -4], cone, integer=[1]), **switches), -4)


@pytest.mark.parametrize("cone", ["PSD", "QR"])
def test_shallow_cuts_do_not_cycle(cone):
    """Near x = 1000, unit cuts are violated by less than the LP's tolerance."""
    result = bnc.solve(parabola([1, -2000.6], cone, integer=[1]), node_limit=2000)
    assert_solved(result, 1000**2 - 2000.6 * 1000)


def test_unbounded_needs_a_design_and_a_whole_ray():
    """An unbounded relaxation gives "unbounded" only if the integers can follow it."""
    wedge = ConicProgram([-1, 0], [[0, 1], [2, 0]], [0, 0], [("Q", 2)], integer=[0, 1])
    result = bnc.solve(wedge)
    assert (result.status, result.objective, result.bound) == ("unbounded", None, None)
    no_integer_fits = ConicProgram(
        [0, -1], [[1, 0], [-1, 0]], [-0.2, 0.8], [("L+", 2)], integer=[0]
    )
    assert bnc.solve(no_integer_fits).status == "infeasible"
    odd = ConicProgram([0, 0, -1], [[2, 2, 0]], [-1], [("L=", 1)], integer=[0, 1])
    assert bnc.solve(odd, node_limit=200).status == "infeasible"


@pytest.mark.parametrize("integer", [[], [1]])
def test_unbounded_without_a_ray_is_never_optimal(integer):
    """max x with t ≥ x², or with t ≥ exp(x), has no certificate either way: it gets no bound."""
    logarithm = ConicProgram(
        [0, -1], [[1, 0], [0, 0], [0, 1]], [0, 1, 0], [("EXP", 3)], integer=integer
    )
    for problem in parabola([0, -1], integer=integer), logarithm:
        result = bnc.solve(problem, node_limit=100)
        assert result.status in ("unbounded", "bound_only", "node_limit")
        assert result.bound is None


@pytest.mark.parametrize("integer", [[], [1]])
def test_a_distant_solution_is_not_infeasibility(integer):
    """t ≥ x² with x ≥ 1e5 has no point within the reach of Clarabel's certificate, but has one."""
    matrix = [[1, 0], [0, 0], [0, 1], [0, 1]]
    problem = ConicProgram(
        [1, 0], matrix, [0, 0.5, 0, -1e5], [("QR", 3), ("L+", 1)], integer=integer
    )
    result = bnc.solve(problem, node_limit=100)
    assert result.objective == pytest.approx(1e10, rel=1e-5)
    assert result.bound is None or result.bound <= 1e10 * (1 + 1e-6)


def test_without_integers_no_tree_is_built():
    """A continuous program goes straight to the conic solver."""
    result = bnc.solve(parabola([1, -3], constant=10))
    assert_solved(result, 7.75)
    assert result.stats["nodes"] == 0 and not result.stats["cuts"]


@pytest.mark.parametrize(
    ("problem", "value"),
    [
        (parabola([0, 0], integer=[1], constant=3), 3),
        (parabola([1, 0], integer=[1]), 0),
        (parabola([-1, 4], integer=[1], sense="max", constant=-100), -96),
        (ConicProgram([1], [[2]], [-3], [("PSD", 1)], integer=[0]), 2),
        (
            ConicProgram(
                [1, 0], [[1, 0], [0, 0], [0, 0]], [-1.5, 0, 0], [("PSD", 2)], integer=[0, 1]
            ),
            2,
        ),
        (ConicProgram([1], [[0], [1]], [-1, 0], [("L+", 2)], integer=[0]), None),
        (ConicProgram([1], [[0], [0], [1]], [1, 2, 0], [("Q", 2), ("L+", 1)]), None),
        (ConicProgram([0], np.zeros((0, 1)), [], [], integer=[0]), 0),
        (
            ConicProgram(
                [1e-5, 0], [[1, 0], [0, 1], [0, 0]], [0, -0.3, 1], [("PSD", 2)], integer=[1]
            ),
            9e-7,
        ),
    ],
    ids=[
        "no objective",
        "zero",
        "max",
        "1x1",
        "zero row",
        "false row",
        "false cone",
        "no rows",
        "tiny",
    ],
)
def test_degenerate_programs(problem, value):
    """The shapes that have tripped other solvers."""
    assert_solved(bnc.solve(problem), value)


@pytest.mark.parametrize(("price", "value"), [(-1.0, -10), (-9.0, -11)])
@pytest.mark.parametrize("bounded_below", [True, False])
def test_indicator_applies_only_when_on(price, value, bounded_below):
    """y = 1 earns its price and limits x to 2; otherwise x may reach 10."""
    matrix, offset = [[-1, 0], [-1, 0], [1, 0]], [2, 10, 0]
    rows = 3 if bounded_below else 2
    problem = ConicProgram(
        [-1, price], matrix[:rows], offset[:rows], [("L+", rows)], indicators={0: 1}
    )
    assert_solved(bnc.solve(problem), value)


def test_public_optima(public):
    """The quick public files have their published status and value."""
    slow = ("MkP", "CLS", "sssd", "10_0", "flowc", "ck_", "clay", "estein5", "port_", "uflquad")
    for row in csv.DictReader((public / "conic" / "optima.csv").read_text().splitlines()):
        path = public / "conic" / row["file"]
        if not any(name in row["file"] for name in slow):
            result = bnc.solve(bnc.read(path))
            assert result.status == row["status"], path.name
            if row["objective"]:
                assert math.isclose(result.objective, float(row["objective"]), rel_tol=1e-4), (
                    path.name
                )


@pytest.mark.parametrize("method", ["semidefinite", "outer-approximation", "paper"])
@pytest.mark.parametrize("seed", range(3))
def test_a_block_that_is_singular_at_every_design(method, seed):
    """L(z) ⪰ t·(I − 11ᵀ/n) has the null vector 1, along which a cut's numbers are all rounding."""
    pairs, lower = np.array(list(itertools.combinations(np.eye(5), 2))), np.tril_indices(5)
    edges = (pairs[:, 0] - pairs[:, 1]) * np.random.default_rng(seed).uniform(1, 3, (10, 1))
    laplacians = edges[:, :, None] * edges[:, None]
    block = np.c_[laplacians[:, *lower].T, (1 / 5 - np.eye(5))[lower]]
    matrix = np.vstack([np.eye(10, 11), -np.eye(10, 11), [-1] * 10 + [0], block])
    offset = np.repeat([0, 1, 5, 0], [10, 10, 1, 15])
    cones = [("L+", 21), ("PSD", 5)]
    program = ConicProgram(np.eye(11)[-1], matrix, offset, cones, integer=range(10), sense="max")
    designs = np.array(list(itertools.combinations(laplacians, 5))).sum(axis=1)
    result = bnc.solve(program, method=method)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(np.linalg.eigvalsh(designs)[:, 1].max(), rel=1e-5)
