"""A reduced block's map x ↦ Σ xᵢAᵢ, its adjoint, and its part of the Schur complement."""

from __future__ import annotations

from bnc.conic.methods.semidefinite.reduction import DENSE, ORDER, PACKED, TERM, VECTOR, Reduced
from bnc.kernels.arrays import Floats, Floats2
from bnc.kernels.buffers import matrix_in, multiply, multiply_columns, multiply_rows, rows_in
from bnc.kernels.jit import compiled
from bnc.kernels.simd import add_multiple, dot

SCRATCH_ROWS = 5
"""Each holds any matrix of a block: square, or with a row for each vector or dense unknown."""


@compiled(fastmath=True)
def combination(node: Reduced, block: int, x: Floats, out: Floats2, scratch: Floats2) -> None:
    """out = Σ xᵢAᵢ."""
    this, after, order = node.blocks[block], node.blocks[block + 1], len(out)
    vectors, terms, half = (
        rows_in(node.vectors, *_vectors(node, block)),
        node.terms,
        matrix_in(scratch[0], 0, order),
    )
    if len(vectors):
        mixed = rows_in(scratch[1], 0, len(vectors), order)
        _clear(scratch[1], vectors.size)
        for t in range(this[TERM], after[TERM]):
            weight = x[terms[3 * t]] * node.weights[t]
            add_multiple(mixed[terms[3 * t + 1]], vectors[terms[3 * t + 2]], weight, order)
        multiply_columns(vectors, mixed, half)
    else:
        _clear(scratch[0], order * order)
        for t in range(this[TERM], after[TERM]):
            half[terms[3 * t + 1], terms[3 * t + 2]] += x[terms[3 * t]] * node.weights[t]
    packed = rows_in(node.packed, *_packed(node, block))
    if len(packed):
        total, k = scratch[1], 0
        _clear(total, packed.shape[1])
        for d in range(len(packed)):
            add_multiple(total, packed[d], x[node.dense[this[DENSE] + d]], packed.shape[1])
        for i in range(order):
            add_multiple(half[i], total[k:], 1.0, i)
            k += i + 1
            half[i, i] += total[k - 1] / 2
    for i in range(order):
        for j in range(order):
            out[i, j] = half[i, j] + half[j, i]


@compiled(fastmath=True)
def add_adjoint(node: Reduced, block: int, matrix: Floats2, out: Floats, scratch: Floats2) -> None:
    """outᵢ += ⟨Aᵢ, matrix⟩. The matrix need not be symmetric, nor lie in the first three rows."""
    _add_terms(node, block, matrix, out, scratch)
    packed, first = rows_in(node.packed, *_packed(node, block)), node.blocks[block, DENSE]
    if len(packed):
        _fold(matrix, scratch[0])
        for d in range(len(packed)):
            out[node.dense[first + d]] += dot(packed[d], scratch[0], packed.shape[1])


@compiled(fastmath=True)
def add_schur(
    node: Reduced, block: int, inverse: Floats2, dual: Floats2, schur: Floats2, scratch: Floats2
) -> None:
    """Adds ⟨Aᵢ, S⁻¹AⱼY⟩ at (i, j) or at (j, i), once for each pair."""
    this, after, order = node.blocks[block], node.blocks[block + 1], len(dual)
    vectors, terms, weights = (
        rows_in(node.vectors, *_vectors(node, block)),
        node.terms,
        node.weights,
    )
    left, right = inverse, dual
    if len(vectors):
        count = len(vectors)
        left, right = matrix_in(scratch[1], 0, count), matrix_in(scratch[2], 0, count)
        images = rows_in(scratch[0], 0, count, order)
        multiply(vectors, inverse, images)
        multiply_rows(images, vectors, left)
        multiply(vectors, dual, images)
        multiply_rows(images, vectors, right)
    terms, weights = terms[3 * this[TERM] : 3 * after[TERM]], weights[this[TERM] : after[TERM]]
    for t in range(len(weights)):
        unknown, u, v = terms[3 * t], terms[3 * t + 1], terms[3 * t + 2]
        row, left_u, left_v, right_u, right_v = schur[unknown], left[u], left[v], right[u], right[v]
        weight = weights[t]
        for s in range(len(weights)):
            other, p, q = terms[3 * s], terms[3 * s + 1], terms[3 * s + 2]
            if other > unknown:
                break
            total = left_v[p] * right_u[q] + left_v[q] * right_u[p]
            total += left_u[p] * right_v[q] + left_u[q] * right_v[p]
            row[other] += weight * weights[s] * total

    packed, dense = rows_in(node.packed, *_packed(node, block)), node.dense[this[DENSE] :]
    if not len(packed):
        return
    folded = rows_in(scratch[4], 0, len(packed), packed.shape[1])
    whole, half = matrix_in(scratch[3], 0, order), matrix_in(scratch[0], 0, order)
    for d in range(len(packed)):
        k = 0
        for i in range(order):
            for j in range(i + 1):
                whole[i, j] = whole[j, i] = packed[d, k]
                k += 1
        multiply(whole, dual, half)
        multiply(inverse, half, whole)
        _fold(whole, folded[d])
        _add_terms(node, block, whole, schur[dense[d]], scratch)
    pairs = matrix_in(scratch[0], 0, len(packed))
    multiply_rows(packed, folded, pairs)
    for d in range(len(packed)):
        for e in range(d + 1):
            schur[dense[d], dense[e]] += pairs[d, e]


@compiled(fastmath=True)
def _add_terms(node: Reduced, block: int, matrix: Floats2, out: Floats, scratch: Floats2) -> None:
    """`add_adjoint`, for the unknowns that are not dense."""
    vectors, terms, order = rows_in(node.vectors, *_vectors(node, block)), node.terms, len(matrix)
    images = rows_in(scratch[0], 0, len(vectors), order)
    if len(vectors):
        multiply(vectors, matrix, images)
    for t in range(node.blocks[block, TERM], node.blocks[block + 1, TERM]):
        u, v = terms[3 * t + 1], terms[3 * t + 2]
        if len(vectors):
            total = dot(images[u], vectors[v], order)
            total += total if u == v else dot(images[v], vectors[u], order)
        else:
            total = matrix[u, v] + matrix[v, u]
        out[terms[3 * t]] += node.weights[t] * total


@compiled(fastmath=True)
def _fold(matrix: Floats2, out: Floats) -> None:
    """The triangle whose product with that of a symmetric A is ⟨A, matrix⟩."""
    k = 0
    for i in range(len(matrix)):
        for j in range(i):
            out[k + j] = matrix[i, j] + matrix[j, i]
        out[k + i] = matrix[i, i]
        k += i + 1


@compiled(inline=True)
def _clear(values: Floats, count: int) -> None:
    for k in range(count):
        values[k] = 0.0


@compiled(inline=True)
def _vectors(node: Reduced, block: int) -> tuple[int, int, int]:
    """Where the block's start, and their shape."""
    start, order = node.blocks[block, VECTOR], node.blocks[block, ORDER]
    return start, (node.blocks[block + 1, VECTOR] - start) // order, order


@compiled(inline=True)
def _packed(node: Reduced, block: int) -> tuple[int, int, int]:
    order = node.blocks[block, ORDER]
    count = node.blocks[block + 1, DENSE] - node.blocks[block, DENSE]
    return node.blocks[block, PACKED], count, order * (order + 1) // 2
