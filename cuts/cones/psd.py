"""The cone of positive semidefinite matrices."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bnc.conic.problem.cones import Block, order_of, symmetric
from bnc.core.affine_matrix import CONSTANT, SparseAffineMatrix
from bnc.core.plugins import Point, Row
from bnc.cuts.cones.cone import ConeCuts, binding
from bnc.cuts.psd.eigenvector import EigenvectorCuts
from bnc.cuts.psd.family import diagonal_rows
from bnc.kernels.arrays import Floats

LARGEST_ORDER_FOR_PAIRS = 40


class PsdCuts(ConeCuts):
    """vᵀM(x)v ≥ 0 for any vector v."""

    def __init__(self, block: Block) -> None:
        super().__init__(block)
        self.matrices = [_affine(block, piece) for piece in block.pieces()]
        self._eigenvectors = EigenvectorCuts(*self.matrices)

    def initial(self) -> Iterator[Row]:
        yield from diagonal_rows(self.matrices)
        filled = (np.diff(self.block.matrix.indptr) > 0) | (self.block.offset != 0)
        for matrix, piece in zip(self.matrices, self.block.pieces(), strict=True):
            if matrix.size > LARGEST_ORDER_FOR_PAIRS:
                continue
            unit = np.eye(matrix.size)
            for i, j in np.argwhere(np.triu(symmetric(filled[piece]), 1)):
                yield matrix.row(unit[i] + unit[j])
                yield matrix.row(unit[i] - unit[j])

    def from_dual(self, dual: Floats) -> Iterator[Row]:
        for matrix, piece in zip(self.matrices, self.block.pieces(), strict=True):
            # An off-diagonal row's multiplier stands for both of its entries.
            doubled = symmetric(dual[piece])
            weights, vectors = np.linalg.eigh(doubled + np.diag(doubled.diagonal()))
            yield from map(matrix.row, vectors.T[binding(weights)])

    def separate(self, point: Point) -> Iterator[Row]:
        return self._eigenvectors.separate(point)


def _affine(block: Block, piece: slice) -> SparseAffineMatrix:
    terms, offset = block.matrix[piece].tocoo(), block.offset[piece]
    order, constants = order_of(len(offset)), np.flatnonzero(offset)
    rows, columns = np.tril_indices(order)
    places = np.append(terms.row, constants)
    variables = np.append(terms.col, np.full(len(constants), CONSTANT))
    entries = np.append(terms.data, offset[constants])
    return SparseAffineMatrix(order, variables, rows[places], columns[places], entries)
