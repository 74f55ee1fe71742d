"""Compiled steps on small dense matrices, where a call into LAPACK costs more than the work."""

from __future__ import annotations

import numpy as np

from bnc.kernels.arrays import Floats
from bnc.kernels.jit import compiled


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
def cholesky(matrix: Floats) -> bool:
    """Overwrites the lower triangle with L, its diagonal inverted. False if not definite."""
    size = np.uint64(len(matrix))
    one, two, three, four = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(4)
    for j in range(size):
        pivot = matrix[j, j]
        for k in range(j):
            pivot -= matrix[j, k] * matrix[j, k]
        if not pivot > 0:
            return False
        scale = 1 / np.sqrt(pivot)
        matrix[j, j] = scale
        i = j + one
        # Four rows at a time share each load of row j.
        while i + four <= size:
            a = b = c = d = 0.0
            for k in range(j):
                entry = matrix[j, k]
                a += matrix[i, k] * entry
                b += matrix[i + one, k] * entry
                c += matrix[i + two, k] * entry
                d += matrix[i + three, k] * entry
            matrix[i, j] = (matrix[i, j] - a) * scale
            matrix[i + one, j] = (matrix[i + one, j] - b) * scale
            matrix[i + two, j] = (matrix[i + two, j] - c) * scale
            matrix[i + three, j] = (matrix[i + three, j] - d) * scale
            i += four
        while i < size:
            a = 0.0
            for k in range(j):
                a += matrix[i, k] * matrix[j, k]
            matrix[i, j] = (matrix[i, j] - a) * scale
            i += one
    return True


@compiled(fastmath=True)
def solve(factor: Floats, vector: Floats) -> None:
    """Overwrites the vector with (LLᵀ)⁻¹ times it."""
    size = len(factor)
    for i in range(size):
        total = vector[i]
        for k in range(i):
            total -= factor[i, k] * vector[k]
        vector[i] = total * factor[i, i]
    for i in range(size - 1, -1, -1):
        entry = vector[i] * factor[i, i]
        vector[i] = entry
        for k in range(i):
            vector[k] -= factor[i, k] * entry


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
