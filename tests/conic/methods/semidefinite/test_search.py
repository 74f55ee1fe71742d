"""The semidefinite search as a whole, and the choice between it and outer approximation."""

import itertools

import numpy as np
import pytest

import bnc
from benchmarks.misdp_families import build
from benchmarks.semidefinite import RECORDED
from bnc.conic.methods.semidefinite.choice import suits, takes
from bnc.conic.methods.semidefinite.parameters import SEARCH
from bnc.conic.problem import ConicProgram
from bnc.conic.problem.cones import symmetric
from bnc.core.plugins import CutFamily, Row
from tests.conic.methods.test_plugins import recorder
from tests.soak.forcing import patched

ONE_OF_EACH = [
    *("cls-24-32-4-1", "mkp-4-4-3-1", "random-30-30-30-1-1"),
    *("rip-10-15-3-1", "spca-10-15-3-1", "truss-3-3-2-2-1"),
]


@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_each_family_has_scip_sdp_s_optimum(name):
    """Without a cut, and in about as many nodes."""
    result, known = bnc.solve(program := build(name)), RECORDED[name]
    assert result.status == "optimal" and not bnc.verify(program, result).faults
    assert result.objective == pytest.approx(float(known["optimum"]), rel=2e-5)
    assert not result.stats["cuts"] and result.stats["nodes"] < 3 * int(known["scipsdp_nodes"])


@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_each_family_has_a_design_within_ten_nodes(name):
    result = bnc.solve(build(name), node_limit=10)
    assert result.bound <= float(RECORDED[name]["optimum"]) + 1e-3 <= result.objective + 2e-3


def test_least_squares_agrees_with_enumeration():
    """t is the Schur complement of the block, for each choice of three columns."""
    program, errors = build("cls-10-16-3-4"), []
    block = program.blocks["PSD"]
    for chosen in itertools.combinations(range(16), 3):
        matrix = symmetric(block.matrix @ np.isin(range(17), chosen) + block.offset)
        errors.append(matrix[-1, :-1] @ np.linalg.solve(matrix[:-1, :-1], matrix[-1, :-1]))
    result = bnc.solve(program)
    assert result.bound <= min(errors) <= result.objective <= min(errors) * (1 + 1e-6)


@pytest.mark.parametrize(
    "switches",
    [
        {"method": "paper"},
        {"method": "outer-approximation"},
        {"cuts": "initial,separation"},
        {"cuts": "default,eigenvector"},
    ],
)
def test_outer_approximation_runs_when_it_or_its_cuts_are_named(switches):
    program = build("cls-6-14-2-3")
    result = bnc.solve(program, **switches)
    assert suits(program) and "separation" in result.stats["cuts"]
    assert result.objective == pytest.approx(bnc.solve(program).objective, rel=1e-5)


@pytest.mark.parametrize("cone", [("EXP", 3), ("POW", 3, (1, 1)), ("RANK1", 2)])
def test_any_other_cone_is_declined(cone):
    program = build("cls-6-14-2-3")
    program = program.variant(more=(np.zeros((3, len(program))), [1.0, 0.0, 0.0], [cone]))
    assert not takes(program)
    result = bnc.solve(program, method="semidefinite", node_limit=1)
    assert "Outer approximation ran" in result.notes[0]


def test_an_unbounded_program_is_handed_on():
    """min −t with [[t, x], [x, 1]] ⪰ 0."""
    program = ConicProgram([-1, 0], [[1, 0], [0, 1], [0, 0]], [0, 0, 1], [("PSD", 2)], integer=[1])
    assert bnc.solve(program, method="semidefinite").status == "unbounded"


def test_free_variables_get_a_bound_from_corrected_multipliers():
    """min t − 4x with the same block: no box holds its designs."""
    program = ConicProgram([1, -4], [[1, 0], [0, 1], [0, 0]], [0, 0, 1], [("PSD", 2)], integer=[1])
    result = bnc.solve(program, method="semidefinite")
    assert result.status == "optimal" and result.objective == pytest.approx(-4)
    assert not result.stats["cuts"]


def test_outer_approximation_takes_over_where_its_bound_is_better():
    """At most 20.5 of 41 binaries: SCIP rounds that down, and branching takes ages."""
    cost = -1 - 1e-3 * np.random.default_rng(0).random(41)
    matrix = np.vstack([np.eye(41), -np.eye(41), -np.ones(41), np.eye(3, 41)])
    offset = [*np.repeat([0, 1], 41), 20.5, 1, 0, 1]
    program = ConicProgram(cost, matrix, offset, [("L+", 83), ("PSD", 2)], integer=range(41))
    with patched(SEARCH, "trial_work", 1e7):
        result = bnc.solve(program, node_limit=1000)
    assert result.status == "optimal" and result.stats["cuts"]
    assert result.objective == pytest.approx(np.sort(cost)[:20].sum())


def test_outer_approximation_is_stopped_where_its_bound_is_worse():
    program = build("truss-3-3-2-2-1")
    with patched(SEARCH, "trial_work", 2e7), patched(SEARCH, "trial_nodes", 5):
        result = bnc.solve(program)
    assert result.status == "optimal" and result.stats["cuts"]
    assert result.stats["nodes"] < bnc.solve(program).stats["nodes"] + 50


class Triangles(CutFamily):
    """Two pairs that share a part put the third in it."""

    name = "triangles"

    def __init__(self, layout):
        order = layout.problem.blocks["PSD"].listed()[0][1]
        pair = np.zeros((order, order), dtype=int)
        pair[np.triu_indices(order, 1)] = range(len(layout.problem))
        i, j, k = np.array(list(itertools.permutations(range(order), 3))).T
        self.triples = (pair + pair.T)[[i, j, i], [j, k, k]].T[i < k]

    def separate(self, point):
        violated = self.triples[point.values[self.triples] @ [1, 1, -1] > 1.01]
        return [Row(triple, [1, 1, -1], upper=1) for triple in violated]


def test_an_added_family_tightens_the_relaxation():
    program = build("mkp-4-4-3-1")
    plain, added = (bnc.solve(program, cuts=cuts) for cuts in (None, ["default", Triangles]))
    assert added.status == "optimal" and added.objective == plain.objective
    assert list(added.stats["cuts"]) == ["triangles"]
    assert added.stats["nodes"] < plain.stats["nodes"] / 2


def test_an_added_heuristic_starts_once_and_sees_the_nodes():
    calls = []
    result = bnc.solve(build("cls-10-16-3-4"), heuristics=[recorder(calls)])
    points = [point for _, point in calls]
    assert result.status == "optimal" and list(result.stats["heuristics"]) == ["recorder"]
    assert points[0] is None and None not in points[1:] and points[-1].depth > 0


@pytest.mark.parametrize("most", [2e7, 3e9])
def test_an_integer_at_a_bound_that_the_relaxation_leaves_out(most):
    """The most n + t with n ≤ `most`, and t the least eigenvalue of four vectors out of eight.

    The relaxation's point runs past that bound, and in the second case to 1e27.
    """
    vectors, lower = np.random.default_rng(0).normal(size=(8, 3)), np.tril_indices(3)
    squares, unit = vectors[:, :, None] * vectors[:, None], np.eye(10)
    chosen, n, t = unit[:8], unit[8], unit[9]
    block = squares[:, *lower].T @ chosen - np.outer(np.eye(3)[lower], t)
    program = ConicProgram(
        n + t,
        np.vstack([chosen, -chosen, n, -n, -chosen.sum(axis=0), block, -n, chosen[0], 0 * n]),
        [*[0] * 8, *[1] * 8, most, most, 4, *[0] * 6, 1.5 * most, 0, 1],
        [("L+", 19), ("PSD", 3), ("PSD", 2)],
        integer=range(9),
        sense="max",
        constant=-most,
    )
    sums = squares[list(itertools.combinations(range(8), 4))].sum(axis=1)
    result = bnc.solve(program, method="semidefinite", time_limit=20)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(np.linalg.eigvalsh(sums)[:, 0].max(), rel=1e-5)


def test_a_long_second_order_cone_moves_to_the_search_once_it_proves_hard():
    """The best three columns of ten. Outer approximation adds no cuts after its nodes."""
    rng, (z, x, t) = np.random.default_rng(0), np.split(np.eye(21), [10, 20])
    data, target = rng.normal(size=(20, 10)), rng.normal(size=20)
    program = ConicProgram(
        t,
        np.vstack([3 * z - x, 3 * z + x, -z, -z.sum(axis=0), t, data @ x]),
        [*[0] * 20, *[1] * 10, 3, 0, *-target],
        [("L+", 31), ("Q", 21)],
        integer=range(10),
    )
    subsets = (data[:, list(chosen)] for chosen in itertools.combinations(range(10), 3))
    best = min(np.linalg.lstsq(columns, target)[1][0] for columns in subsets) ** 0.5
    with patched(SEARCH, "first_cut_nodes", 2):
        result = bnc.solve(program)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))
    assert result.stats["cuts"] == bnc.solve(program, node_limit=2).stats["cuts"]
