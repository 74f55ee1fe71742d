"""The compiled Cholesky factorisation, run here by the interpreter, against numpy."""

import numpy as np
import pytest

from bnc.kernels.dense import cholesky, invert, solve


@pytest.mark.parametrize("order", [1, 5, 11])
@pytest.mark.parametrize("in_place", [False, True])
def test_it_solves_with_the_shifted_leading_block(order, in_place):
    """Nothing above the diagonal or beyond the block is read."""
    rng = np.random.default_rng(order)
    root, side = rng.normal(size=(order, order)), rng.normal(size=order)
    matrix = np.full((order + 2, order + 2), np.nan)
    matrix[np.tril_indices(order)] = (root @ root.T)[np.tril_indices(order)]
    factor = matrix if in_place else np.zeros_like(matrix)
    assert cholesky(matrix, factor, order, 0.5)
    solved, (upper, lower, inverse) = side.copy(), np.zeros((3, order, order))
    solve(factor, solved, order)
    invert(factor[:order, :order], upper, lower, inverse)
    assert inverse == pytest.approx(np.linalg.inv(root @ root.T + 0.5 * np.eye(order)))
    assert solved == pytest.approx(inverse @ side)


@pytest.mark.parametrize("last", [0.0, -1e-300, np.nan])
def test_a_matrix_that_is_not_definite_fails(last):
    assert not cholesky(np.diag([1.0, last]), np.zeros((2, 2)), 2, 0.0)
