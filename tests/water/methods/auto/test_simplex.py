import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import csc_array

from bnc.kernels.sparse_lu import (
    empty_factor,
    factorise,
    replace_column,
    solve_backward,
    solve_forward,
)
from bnc.water.methods.auto.simplex import CUT_OFF, OPTIMAL, empty_program, simplex


def by_columns(matrix):
    sparse = csc_array(matrix)
    return sparse.indptr.astype(np.uint32), sparse.indices.astype(np.uint32), sparse.data


def random_program(seed, groups=8, others=9):
    """Identity, penalised slacks, a few boxed columns, then six columns per group."""
    rng, rows = np.random.default_rng(seed), groups + others
    group_rows = np.array([[g, *groups + rng.permutation(others + 1)[:5]] for g in range(groups)])
    boxed = rng.normal(size=(rows, 4)) * (rng.random((rows, 4)) < 0.3)
    plain, group = 3 * rows + 4, np.repeat(np.arange(groups), 6)
    shape, grouped = rng.normal(size=(len(group), 4)), np.zeros((rows + 1, len(group)))
    for j, (a, b, c, d) in enumerate(shape):
        grouped[group_rows[group[j]], j] = 1, a, b, c, -c, d
    matrix = np.hstack([np.eye(rows), np.eye(rows), -np.eye(rows), boxed, grouped[:rows]])

    program, iterate = empty_program(rows, plain, matrix.shape[1], group_rows)
    for target, source in zip(program[:3], by_columns(matrix), strict=True):
        target[: len(source)] = source
    program.group[plain:], program.shape[plain:] = group, shape[:, :3]
    program.tie[plain:] = shape[:, 3]
    program.cost[rows:] = [*[100] * 2 * rows, *rng.normal(size=4), *rng.random(len(group))]
    program.upper[rows:], program.upper[plain - 4 : plain] = np.inf, 0.5
    program.rhs[:] = [*[1] * groups, *0.3 * rng.normal(size=others)]
    return matrix, program, iterate


def optimum(matrix, program):
    bounds = np.column_stack([np.zeros_like(program.upper), program.upper])
    return linprog(program.cost, A_eq=matrix, b_eq=program.rhs, bounds=bounds).fun


@pytest.mark.parametrize("seed", range(10))
def test_the_simplex_agrees_with_highs(seed):
    """From the identity, and again from its own basis after bounds and costs change."""
    matrix, program, iterate = random_program(seed)
    rng, factor = np.random.default_rng(seed), empty_factor(len(matrix))
    for _ in range(4):
        outcome, value, _ = simplex(program, matrix.shape[1], iterate, factor, np.inf, 1e-9, 9999)
        assert outcome == OPTIMAL
        assert value == pytest.approx(optimum(matrix, program), abs=1e-6)
        assert matrix @ iterate.x == pytest.approx(program.rhs, abs=1e-7)
        program.upper[rng.integers(program.plain, matrix.shape[1], 6)] = 0.0
        program.cost[rng.integers(program.plain, matrix.shape[1], 6)] /= 2


def test_the_simplex_stops_at_its_cutoff():
    """Between the cutoff and the optimum."""
    matrix, program, iterate = random_program(0)
    best, factor = optimum(matrix, program), empty_factor(len(matrix))
    outcome, value, _ = simplex(program, matrix.shape[1], iterate, factor, best - 0.5, 1e-9, 9999)
    assert outcome == CUT_OFF and best - 0.5 < value <= best + 1e-6


@pytest.mark.parametrize("seed", range(5))
def test_the_factors_solve_both_ways(seed):
    """After a singular basis is mended, and after each change of a column."""
    rng, size = np.random.default_rng(seed), 30
    sparse = rng.normal(size=(size, size)) * (rng.random((size, size)) < 0.15)
    sparse[:, 1] = 2 * sparse[:, 0]
    matrix, basis = np.hstack([np.eye(size), sparse]), np.arange(size, 2 * size)
    factor = empty_factor(size)
    assert not factorise(factor, *by_columns(matrix), basis)
    assert factorise(factor, *by_columns(matrix), basis)
    dense, solved = matrix[:, basis], np.zeros(size)
    for steps in range(size, size + 5):
        column = rng.normal(size=size)
        solve_backward(factor, steps, column.copy(), solved)
        assert dense.T @ solved == pytest.approx(column)
        solve_forward(factor, steps, column.copy(), solved)
        assert dense @ solved == pytest.approx(column)
        position = int(np.abs(solved).argmax())
        replace_column(factor, steps, position, solved)
        dense[:, position] = column
