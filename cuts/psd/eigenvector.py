"""Cuts from the eigenvectors of the whole matrix."""

from __future__ import annotations

from collections.abc import Iterable

from bnc.core.affine_matrix import AffineMatrix
from bnc.core.plugins import Point
from bnc.cuts.psd.family import NEGATIVE, DirectionCuts
from bnc.kernels.arrays import Floats


class EigenvectorCuts(DirectionCuts):
    """vᵀM(x)v ≥ 0 for eigenvectors v of negative eigenvalues: Somisetty's (2.15).

    It holds for every v when M ⪰ 0, and no unit vector is more violated than the first.
    """

    name = "eigenvector"

    def __init__(self, *matrices: AffineMatrix, fractional: bool = True, most: int = 4) -> None:
        """`most` limits the cuts from one matrix at one point."""
        super().__init__(*matrices, fractional=fractional)
        self.most = most

    def directions(self, matrix: AffineMatrix, point: Point) -> Iterable[Floats]:
        eigenvalues, vectors = matrix.lowest(point.values, self.most)
        return vectors.T[eigenvalues < NEGATIVE]
