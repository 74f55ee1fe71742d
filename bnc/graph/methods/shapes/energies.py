"""Test vectors for a shape, from a guess at its weights."""

from __future__ import annotations

from bnc.graph.methods.shapes.parameters import LABELLING
from bnc.kernels.arrays import Floats, Floats2, Floats3, Ints2
from bnc.kernels.jit import compiled
from bnc.kernels.simd import add_multiple, dot, padded


@compiled(fastmath=True)
def soft_vectors(ends: Ints2, weights: Floats, level: float, matrices: Floats3) -> Floats2:
    """The columns of (L − σI)⁻², for a σ below λ₂ and the level. They are mostly its low modes."""
    inverse, square = matrices[0], matrices[1]
    size, width, margin = len(inverse), padded(len(inverse)), LABELLING.margin
    for _ in range(6):
        for i in range(size):
            for j in range(width):
                inverse[i, j] = 1.0 if j < size else 0.0
            inverse[i, i] -= level * (1 - margin)
        for e in range(len(ends)):
            i, j = ends[e, 0], ends[e, 1]
            inverse[i, i] += weights[e]
            inverse[j, j] += weights[e]
            inverse[i, j] -= weights[e]
            inverse[j, i] -= weights[e]
        if _invert(inverse):
            break
        margin *= 2.5
    for i in range(size):
        for j in range(width):
            square[i, j] = 0.0
        for k in range(size):
            add_multiple(square[i], inverse[k], inverse[i, k], width)
    return square


@compiled(fastmath=True, inline=True)
def _invert(matrix: Floats2) -> bool:
    """In place. False unless it is positive definite."""
    width = padded(len(matrix))
    for k in range(len(matrix)):
        if not matrix[k, k] > 1e-6:
            return False
        row, scale = matrix[k], 1 / matrix[k, k]
        row[k] = 1.0
        for j in range(width):
            row[j] *= scale
        for i in range(len(matrix)):
            if i != k:
                factor, matrix[i, k] = matrix[i, k], 0.0
                add_multiple(matrix[i], row, -factor, width)
    return True


@compiled
def measure(ends: Ints2, vectors: Floats2, scratch: Floats, energies: Floats) -> bool:
    """Fills in each edge's Σ (vᵢ − vⱼ)² over the columns v, for Σ |v − mean|² = 1.

    Both are sums of squared differences, so each errs by a small share of itself.
    """
    size, width, norm = len(vectors), padded(len(vectors)), 0.0
    for j in range(width):
        scratch[j] = 0.0
    for i in range(size):
        for k in range(i):
            for j in range(width):
                scratch[j] += (vectors[i, j] - vectors[k, j]) ** 2
    for j in range(width):
        norm += scratch[j] / size
    if not 1e-100 < norm < 1e100:
        return False
    for e in range(len(ends)):
        one, other = vectors[ends[e, 0]], vectors[ends[e, 1]]
        for j in range(width):
            scratch[j] = one[j] - other[j]
        energies[e] = dot(scratch, scratch, width) / norm
    return True
