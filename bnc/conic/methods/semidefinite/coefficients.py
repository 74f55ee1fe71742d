"""Each variable's matrix in each block, in the form that makes the Schur complement cheapest.

A sparse matrix is a sum of terms w·(uvᵀ + vuᵀ) in unit vectors, and one of low rank is such a sum
in its eigenvectors. A pair of terms costs a few products, whatever the block's order. The other
matrices are dense, and each costs two matrix products (Fujisawa, Kojima and Nakata, 1997).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from bnc.conic.methods.semidefinite.model import Model
from bnc.conic.methods.semidefinite.parameters import SEARCH
from bnc.kernels.arrays import Floats, Floats2, Ints, Ints2

PAIR_WORK, PRODUCT_WORK = 3.0, 0.07
"""That of a pair of terms, and of one multiplication within a matrix product."""


class Coefficients(NamedTuple):
    """The bound never reads these, so they may be inexact."""

    starts: Ints2
    """By block, and one more: its first term, number of `vectors`, and dense variable."""
    terms: Ints2
    """Its variable, u and v, by rising variable. From the block's order on, u is an eigenvector."""
    weights: Floats
    vectors: Floats
    dense: Ints


class _Sum(NamedTuple):
    first: Ints
    second: Ints
    weights: Floats
    vectors: Floats2 | None = None


def factorise(model: Model) -> Coefficients:
    matrix = sparse.csr_array((model.values, model.columns.astype(int), model.starts.astype(int)))
    starts, terms, weights = [(0, 0, 0)], [np.empty((0, 3), np.int64)], [np.empty(0)]
    vectors, dense = [np.empty(0)], []
    known: dict[tuple[int, bytes, bytes], _Sum] = {}
    for order, first in zip(model.orders.tolist(), model.firsts.tolist(), strict=True):
        rows, columns = np.tril_indices(order)
        block, sums = matrix[first : first + len(rows)].tocsc(), {}
        for variable in np.flatnonzero(np.diff(block.indptr)).tolist():
            span = slice(*block.indptr[variable : variable + 2])
            places, values = block.indices[span], block.data[span]
            if (key := (order, places.tobytes(), values.tobytes())) not in known:
                known[key] = _shortest_sum(rows[places], columns[places], values, order)
            sums[variable] = known[key]
        most = _most_terms([len(each.weights) for each in sums.values()], order)
        count = found = 0
        for variable, each in sums.items():
            if len(each.weights) > most:
                dense.append(variable)
                continue
            shift = 0 if each.vectors is None else order + found
            owner = np.full(len(each.weights), variable)
            terms.append(np.column_stack([owner, each.first + shift, each.second + shift]))
            weights.append(each.weights)
            count += len(each.weights)
            if each.vectors is not None:
                vectors.append(each.vectors.ravel())
                found += len(each.vectors)
        starts.append((starts[-1][0] + count, starts[-1][1] + found * order, len(dense)))
    return Coefficients(
        np.array(starts, dtype=np.int64),
        np.vstack(terms),
        np.concatenate(weights),
        np.concatenate(vectors),
        np.array(dense, dtype=np.int64),
    )


def _shortest_sum(rows: Ints, columns: Ints, values: Floats, order: int) -> _Sum:
    entries = _Sum(rows, columns, np.where(rows == columns, values / 2, values))
    if len(values) <= 2:
        return entries
    support = np.union1d(rows, columns)
    matrix = np.zeros((len(support), len(support)))
    matrix[np.searchsorted(support, rows), np.searchsorted(support, columns)] = values
    sizes = np.abs(np.linalg.eigvalsh(matrix))
    rank = int((sizes > SEARCH.rank_tolerance * sizes.max()).sum())
    if 2 * rank >= len(values) or 2 * rank > order:
        return entries
    eigenvalues, basis = np.linalg.eigh(matrix)
    largest, vectors = np.argsort(-np.abs(eigenvalues))[:rank], np.zeros((rank, order))
    vectors[:, support] = basis[:, largest].T
    return _Sum(np.arange(rank), np.arange(rank), eigenvalues[largest] / 2, vectors)


def _most_terms(counts: list[int], order: int) -> int:
    """The number of terms above which a matrix is better treated as dense."""
    sizes = np.sort([0, *counts])
    dense = np.arange(len(sizes))[::-1]
    each = PRODUCT_WORK * order**2 * (2 * order + dense / 2 + 40) + 300
    terms = np.cumsum(sizes)
    work = PAIR_WORK * terms * (terms / 2 + dense) + each * dense
    return int(sizes[work.argmin()])
