"""The plain functions on flat buffers, against numpy."""

import numpy as np
import pytest

from bnc.kernels import buffers


def test_products_land_in_views_of_a_buffer():
    left, right = np.random.default_rng(0).normal(size=(2, 3, 4))
    flat = np.zeros(40)
    buffers.multiply_rows(left, right, buffers.matrix_in(flat, 1, 3))
    buffers.multiply_columns(left, right, buffers.matrix_in(flat, 10, 4))
    buffers.multiply(buffers.matrix_in(flat, 1, 3), right, buffers.rows_in(flat, 26, 3, 4))
    products = [left @ right.T, left.T @ right, left @ right.T @ right]
    assert flat == pytest.approx(np.concatenate([[0], *map(np.ravel, products), [0, 0]]))


def test_a_factor_gives_the_inverse():
    root = np.random.default_rng(0).normal(size=(11, 11))
    factor, (upper, inverse) = root @ root.T, np.ones((2, 11, 11))
    assert buffers.large_cholesky(factor)
    buffers.invert_factor(factor, upper, inverse)
    assert inverse == pytest.approx(np.linalg.inv(root @ root.T))
