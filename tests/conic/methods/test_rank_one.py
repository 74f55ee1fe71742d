import itertools

import numpy as np
import pytest

import bnc
from bnc.conic.methods.rank_one.sectors import Sector, cover


def triangle(matrix):
    """The coefficients of ⟨matrix, M⟩ on M's lower triangle."""
    return (matrix * (2 - np.eye(len(matrix))))[np.tril_indices(len(matrix))]


def program(form, entries):
    """The least ⟨form, M⟩ over M of rank one, with some entries fixed."""
    unit = np.eye(len(triangle(form)))
    rows = unit[[i * (i + 1) // 2 + j for i, j in entries]]
    return bnc.ConicProgram(
        triangle(form),
        np.vstack([rows, unit]),
        np.append(-np.array(list(entries.values())), np.zeros(len(unit))),
        [("L=", len(rows)), ("RANK1", len(form))],
    )


@pytest.mark.parametrize("heuristics", [None, []])
@pytest.mark.parametrize("seed", [0, 2])
def test_signs_match_enumeration(seed, heuristics):
    """With a unit diagonal, M is v·vᵀ for a vector of signs. The convex optimum is lower."""
    form = np.random.default_rng(seed).normal(size=(7, 7))
    form += form.T
    problem = program(form, {(i, i): 1 for i in range(7)})
    signs = np.array(list(itertools.product([-1, 1], repeat=7)))
    best = ((signs @ form) * signs).sum(axis=1).min()
    result = bnc.solve(problem, heuristics=heuristics)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-5))
    assert bnc.verify(problem, result).accepted
    assert bnc.bound(problem, relaxation="continuous").bound < best - 1e-3


@pytest.mark.parametrize(
    ("entries", "status", "objective"),
    [
        ({(0, 0): 1, (1, 0): 0, (1, 1): 1}, "infeasible", None),
        ({(0, 0): 1, (1, 0): 3}, "optimal", -10),
        ({(1, 0): 0}, "unbounded", None),
    ],
)
def test_the_rank_decides_the_status(entries, status, objective):
    """Without the limit on rank, the first is feasible and the second unbounded."""
    result = bnc.solve(program(-np.eye(2), entries), node_limit=500)
    assert result.status == status
    assert result.objective == (objective and pytest.approx(objective, rel=1e-5))


def test_verify_names_a_block_of_rank_two():
    """The identity is semidefinite, and no design."""
    result = bnc.Result(
        status="optimal", sense="min", objective=2, bound=2, solution={"x": [1, 0, 1]}
    )
    assert "rank-one block 1 of 1" in bnc.verify(program(np.eye(2), {(0, 0): 1}), result).faults[0]


@pytest.mark.parametrize("seed", range(30))
def test_no_direction_is_lost(seed):
    """Through covering, narrowing and splitting, some sector's rows always keep v·vᵀ."""
    rng = np.random.default_rng(seed)
    v = rng.normal(size=4) * 10 ** rng.uniform(-2, 2, 4) * (rng.random(4) < 0.8)
    matrix = np.outer(v, v)
    slack = np.abs(matrix) * rng.choice([0.01, 0.5, 3], (2, 4, 4))
    slack[rng.random(slack.shape) < 0.2 * (seed % 2)] = np.inf
    least, most = (
        matrix - np.maximum(slack[0], slack[0].T),
        matrix + np.maximum(slack[1], slack[1].T),
    )
    entries = matrix[np.tril_indices(4)]

    def keeps(sector: Sector | None):
        rows = sector and sector.products()[0]
        return sector is not None and (rows @ entries >= -1e-12 * (abs(rows) @ abs(entries))).all()

    sectors = cover(least, most, 10 ** rng.uniform(-1, 1, 4))
    for _ in range(12):
        sector = next(filter(keeps, sectors))
        coordinate = rng.choice([k for k in range(4) if k != sector.pivot])
        sectors = [half.narrowed(least, most) for half in sector.halves(coordinate, rng.normal())]
    assert any(map(keeps, sectors))


@pytest.mark.parametrize("seed", range(10))
def test_rounding_does_not_turn_a_row_against_a_direction_on_its_faces(seed):
    """For M = t·v·vᵀ such a row is all rounding, and is then scaled up to t ≥ 0 or to t ≤ 0."""
    rng = np.random.default_rng(seed)
    v = rng.normal(size=4) * 10 ** rng.uniform(-2, 2, 4)
    below, above = rng.choice([0, 0, 0.5], (2, 4))
    rows = Sector(0, v / v[0] - below, v / v[0] + above).products()[0]
    assert (rows @ np.outer(v, v)[np.tril_indices(4)] > 0).all()
