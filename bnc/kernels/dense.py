"""Compiled steps on small dense matrices, where a call into LAPACK costs more than the work."""

from __future__ import annotations

import numpy as np

from bnc.kernels.arrays import Floats
from bnc.kernels.jit import compiled
from bnc.kernels.simd import dot


@compiled(fastmath=True)
def product(left: Floats, right: Floats, out: Floats) -> None:
    np.dot(left, right, out)


@compiled(fastmath=True)
def inner(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(left.shape[0]):
        for j in range(left.shape[1]):
            total += left[i, j] * right[i, j]
    return total


@compiled(fastmath=True)
def combine(a: float, left: Floats, b: float, right: Floats, out: Floats) -> None:
    """out = a·left + b·right."""
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = a * left[i, j] + b * right[i, j]


@compiled(fastmath=True)
def transpose(matrix: Floats, out: Floats) -> None:
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = matrix[j, i]


@compiled(fastmath=True)
def cholesky(matrix: Floats, factor: Floats, order: int, shift: float) -> bool:
    """LLᵀ = matrix + shift·I, for the leading block of that order and a shift ≥ 0.

    Only the lower triangle is read. `factor`, which may be the matrix itself, gets L with its
    diagonal inverted. False unless every pivot is above a thousandth of the shift.
    """
    size = np.uint64(order)
    one, two, three, four = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(4)
    for j in range(size):
        pivot = matrix[j, j] + shift
        for k in range(j):
            pivot -= factor[j, k] * factor[j, k]
        if not pivot > 1e-3 * shift:
            return False
        scale = 1 / np.sqrt(pivot)
        factor[j, j] = scale
        i = j + one
        # Four rows at a time share each load of row j.
        while i + four <= size:
            a = b = c = d = 0.0
            for k in range(j):
                entry = factor[j, k]
                a += factor[i, k] * entry
                b += factor[i + one, k] * entry
                c += factor[i + two, k] * entry
                d += factor[i + three, k] * entry
            factor[i, j] = (matrix[i, j] - a) * scale
            factor[i + one, j] = (matrix[i + one, j] - b) * scale
            factor[i + two, j] = (matrix[i + two, j] - c) * scale
            factor[i + three, j] = (matrix[i + three, j] - d) * scale
            i += four
        while i < size:
            a = 0.0
            for k in range(j):
                a += factor[i, k] * factor[j, k]
            factor[i, j] = (matrix[i, j] - a) * scale
            i += one
    return True


@compiled(fastmath=True)
def solve_lower(factor: Floats, vector: Floats, order: int) -> None:
    """Overwrites the vector with L⁻¹ times it."""
    for i in range(order):
        vector[i] = (vector[i] - dot(factor[i], vector, i)) * factor[i, i]


@compiled(fastmath=True)
def solve_upper(factor: Floats, vector: Floats, order: int) -> None:
    """Overwrites the vector with L⁻ᵀ times it."""
    for i in range(order - 1, -1, -1):
        entry = vector[i] * factor[i, i]
        vector[i] = entry
        for k in range(np.uint64(i)):
            vector[k] -= factor[i, k] * entry


@compiled(fastmath=True, inline=True)
def solve(factor: Floats, vector: Floats, order: int) -> None:
    """Overwrites the vector with (LLᵀ)⁻¹ times it."""
    solve_lower(factor, vector, order)
    solve_upper(factor, vector, order)


@compiled(fastmath=True)
def invert(factor: Floats, upper: Floats, lower: Floats, out: Floats) -> None:
    """out = (LLᵀ)⁻¹. The two others are scratch."""
    size = len(factor)
    for i in range(size):
        for j in range(size):
            upper[i, j] = 0.0
    for i in range(size):
        for j in range(i):
            total = 0.0
            for k in range(np.uint64(j), np.uint64(i)):
                total -= factor[i, k] * upper[j, k]
            upper[j, i] = total * factor[i, i]
        upper[i, i] = factor[i, i]
    transpose(upper, lower)
    product(upper, lower, out)
