"""Compiled steps on small dense matrices, where a call into LAPACK costs more than the work."""

from __future__ import annotations

from typing import Any

import numpy as np

from bnc.kernels.arrays import Floats
from bnc.kernels.jit import compiled
from bnc.kernels.simd import dot


@compiled(fastmath=True)
def product(left: Floats, right: Floats, out: Floats) -> None:
    np.dot(left, right, out)


@compiled(fastmath=True, inline=True)
def inner(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(left.shape[0]):
        for j in range(left.shape[1]):
            total += left[i, j] * right[i, j]
    return total


@compiled(fastmath=True, inline=True)
def combine(a: float, left: Floats, b: float, right: Floats, out: Floats) -> None:
    """out = a·left + b·right."""
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = a * left[i, j] + b * right[i, j]


@compiled(fastmath=True, inline=True)
def transpose(matrix: Floats, out: Floats) -> None:
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = matrix[j, i]


@compiled(fastmath=True, inline=True)
def add_quadratic_forms(
    rows: Floats, matrix: Floats, sign: float, scratch: Floats, out: Floats
) -> None:
    """outᵢ += sign · rᵢᵀ·matrix·rᵢ, for each row rᵢ. `scratch` is shaped like the rows."""
    product(rows, matrix, scratch)
    for i in range(len(rows)):
        total = 0.0
        for k in range(rows.shape[1]):
            total += scratch[i, k] * rows[i, k]
        out[i] += sign * total


@compiled(fastmath=True)
def cholesky(matrix: Floats, factor: Floats, order: int, shift: float) -> bool:
    """LLᵀ = matrix + shift·I, for the leading block of that order and a shift ≥ 0.

    Only the lower triangle is read. `factor`, which may be the matrix itself, gets L with its
    diagonal inverted. False unless every pivot is above a thousandth of the shift.
    """
    size, scale = np.uint64(order), 0.0
    for j in range(size):
        for i in range(j, size, np.uint64(4)):
            p, q, r = _next_three(i, size)
            a, b, c, d = matrix[i, j], matrix[p, j], matrix[q, j], matrix[r, j]
            for k in range(j):
                entry = factor[j, k]
                a -= factor[i, k] * entry
                b -= factor[p, k] * entry
                c -= factor[q, k] * entry
                d -= factor[r, k] * entry
            if i == j:
                if not a + shift > 1e-3 * shift:
                    return False
                scale = 1 / np.sqrt(a + shift)
            factor[i, j], factor[p, j] = a * scale, b * scale
            factor[q, j], factor[r, j] = c * scale, d * scale
        factor[j, j] = scale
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
    size = np.uint64(len(factor))
    for i in range(size):
        for j in range(size):
            upper[i, j] = 0.0
    for i in range(size):
        scale = factor[i, i]
        for j in range(np.uint64(0), i, np.uint64(4)):
            p, q, r = _next_three(j, i)
            a = b = c = d = 0.0
            for k in range(j, i):
                entry = factor[i, k]
                a -= upper[j, k] * entry
                b -= upper[p, k] * entry
                c -= upper[q, k] * entry
                d -= upper[r, k] * entry
            upper[j, i], upper[p, i] = a * scale, b * scale
            upper[q, i], upper[r, i] = c * scale, d * scale
        upper[i, i] = scale
    transpose(upper, lower)
    product(upper, lower, out)


@compiled(inline=True)
def _next_three(row: int, end: int) -> tuple[Any, Any, Any]:
    """Rows go four at a time, to share loads. The last one repeats to fill the last group.

    They are unsigned, which spares each access the test for a negative index.
    """
    first, last = np.uint64(row), np.uint64(end) - np.uint64(1)
    second, third, fourth = first + np.uint64(1), first + np.uint64(2), first + np.uint64(3)
    return min(second, last), min(third, last), min(fourth, last)
