"""A program's rank-one blocks as matrices."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from bnc.conic.methods.parameters import OUTWARD
from bnc.conic.problem import ConicProgram
from bnc.conic.problem.cones import symmetric
from bnc.kernels.arrays import Floats


class RankOneBlock:
    """M(x), whose lower triangle is `matrix · x + offset`."""

    def __init__(self, program: ConicProgram, piece: slice) -> None:
        block = program.blocks["RANK1"]
        self.matrix, self.offset = block.matrix[piece], block.offset[piece]
        self._scale, self._piece = program.row_scales["RANK1"], piece

    def value(self, x: Floats) -> Floats:
        return symmetric(self.matrix @ x + self.offset)

    def units(self, x: Floats) -> Floats:
        """Of v in M = v·vᵀ, as the violation at x measures it."""
        return np.sqrt(symmetric(self._scale.sizes(x)[self._piece]).diagonal())

    def ranges(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The least and the most of each entry in a box, moved outwards for rounding."""
        entries, ends = self.matrix.tocoo(), []
        for side, (rising, falling) in (-1, (lower, upper)), (1, (upper, lower)):
            terms = entries.data * np.where(
                entries.data > 0, rising[entries.col], falling[entries.col]
            )
            total, gross = (
                np.bincount(entries.row, values, len(self.offset)) for values in (terms, abs(terms))
            )
            ends.append(symmetric(total + self.offset + side * OUTWARD * gross))
        return ends[0], ends[1]

    def across(self, x: Floats) -> tuple[Floats, Floats]:
        """M(x)'s leading direction, and as columns a basis of the vectors orthogonal to it."""
        units = self.units(x)
        vectors = np.linalg.eigh(self.value(x) / np.outer(units, units))[1]
        return vectors[:, -1] * units, vectors[:, :-1] / units[:, None]

    def inner(self, weights: Floats) -> Floats:
        """The gradient of ⟨weights, M(x)⟩."""
        doubled = 2 * weights - np.diag(weights.diagonal())
        return self.matrix.T @ doubled[np.tril_indices(len(weights))]

    def along(self, x: Floats) -> tuple[sparse.csr_array, Floats]:
        """Rows that are 0 exactly where M is a multiple of the leading term of M(x)."""
        direction = self.across(x)[0]
        triangle = np.outer(direction, direction)[np.tril_indices(len(direction))]
        unit, largest = sparse.eye_array(len(triangle), format="csr"), np.abs(triangle).argmax()
        rows = unit - sparse.csr_array(triangle[:, None] / triangle[largest]) @ unit[[largest]]
        return rows @ self.matrix, rows @ self.offset


def blocks_of(program: ConicProgram) -> list[RankOneBlock]:
    return [RankOneBlock(program, piece) for piece in program.blocks["RANK1"].pieces()]
