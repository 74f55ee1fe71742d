"""What the families for M(x) ⪰ 0 share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Iterator

import numpy as np

from bnc.core.affine_matrix import AffineMatrix
from bnc.core.plugins import CutFamily, Point, Row
from bnc.kernels.arrays import Floats

NEGATIVE = -1e-9
"""A direction gives a cut if vᵀMv is below this at unit length. M should be scaled to about 1."""


class DirectionCuts(CutFamily):
    """vᵀM(x)v ≥ 0, which M ⪰ 0 implies for every v, on each of the given matrices."""

    def __init__(self, *matrices: AffineMatrix, fractional: bool = True) -> None:
        self.matrices = matrices
        self.fractional = fractional

    @abstractmethod
    def directions(self, matrix: AffineMatrix, point: Point) -> Iterable[Floats]:
        """Vectors v, of any length, with vᵀMv < 0 at the point."""

    def separate(self, point: Point) -> Iterator[Row]:
        for matrix in self.matrices:
            for vector in self.directions(matrix, point):
                yield matrix.row(vector / np.linalg.norm(vector))


def diagonal_rows(matrices: Iterable[AffineMatrix]) -> Iterator[Row]:
    """Mᵢᵢ(x) ≥ 0: the 1×1 minors."""
    return (matrix.row(unit) for matrix in matrices for unit in np.eye(matrix.size))
