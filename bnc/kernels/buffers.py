"""Matrices that lie in flat buffers, for sizes that change from call to call.

Their intrinsics call BLAS and LAPACK directly, so an entry that uses them need not allocate.
"""

from __future__ import annotations

import numpy as np

from bnc.kernels.arrays import Floats, Floats2
from bnc.kernels.dense import cholesky
from bnc.kernels.jit import compiled
from bnc.kernels.simd import dot


@compiled(intrinsic="bnc.kernels.buffers_llvm:rows_in")
def rows_in(flat: Floats, start: int, rows: int, columns: int) -> Floats2:
    return flat[start : start + rows * columns].reshape(rows, columns)


@compiled(intrinsic="bnc.kernels.buffers_llvm:matrix_in")
def matrix_in(flat: Floats, start: int, order: int) -> Floats2:
    return flat[start : start + order * order].reshape(order, order)


@compiled(intrinsic="bnc.kernels.buffers_llvm:multiply")
def multiply(left: Floats2, right: Floats2, out: Floats2) -> None:
    """out = left · right. No matrix of a product may be empty."""
    np.dot(left, right, out)


@compiled(intrinsic="bnc.kernels.buffers_llvm:multiply_rows")
def multiply_rows(left: Floats2, right: Floats2, out: Floats2) -> None:
    """out = left · rightᵀ."""
    np.dot(left, right.T, out)


@compiled(intrinsic="bnc.kernels.buffers_llvm:multiply_columns")
def multiply_columns(left: Floats2, right: Floats2, out: Floats2) -> None:
    """out = leftᵀ · right."""
    np.dot(left.T, right, out)


@compiled(intrinsic="bnc.kernels.buffers_llvm:large_cholesky")
def large_cholesky(matrix: Floats2) -> bool:
    """`cholesky` of the whole matrix, in place. For orders in the hundreds it is much faster."""
    return cholesky(matrix, matrix, len(matrix), 0.0)


@compiled(fastmath=True)
def invert_factor(factor: Floats2, upper: Floats2, out: Floats2) -> None:
    """out = (LLᵀ)⁻¹, for the factor that `cholesky` gives. `upper` gets L⁻ᵀ."""
    order = len(factor)
    for i in range(order):
        for j in range(order):
            upper[i, j] = 0.0
    for i in range(order):
        row, scale = factor[i], factor[i, i]
        for j in range(i):
            upper[j, i] = -scale * dot(upper[j, j:], row[j:], i - j)
        upper[i, i] = scale
    multiply_rows(upper, upper, out)
