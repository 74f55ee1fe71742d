"""Tangents to the cones of the 2×2 principal minors."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bnc.core.affine_matrix import AffineMatrix
from bnc.core.plugins import Point, Row
from bnc.cuts.psd.family import NEGATIVE, DirectionCuts, diagonal_rows
from bnc.kernels.arrays import Floats

_STEEPEST = 1e2
"""Past this slope the tangent is nearly Mᵢᵢ ≥ 0, and hardly cuts the point off."""


class TangentCuts(DirectionCuts):
    """2t·Mᵢⱼ − t²·Mᵢᵢ ≤ Mⱼⱼ with t = Mᵢⱼ/Mᵢᵢ at the point: Somisetty's (3.8).

    The left side is a tangent of the convex Mᵢⱼ²/Mᵢᵢ, which M ⪰ 0 keeps below Mⱼⱼ. The row is
    vᵀMv ≥ 0 for v = eⱼ − t·eᵢ. These cuts alone do not make M semidefinite.
    """

    name = "minors2"

    def initial(self) -> Iterator[Row]:
        return diagonal_rows(self.matrices)

    def directions(self, matrix: AffineMatrix, point: Point) -> Iterator[Floats]:
        value = matrix.value(point.values)
        diagonal = value.diagonal()
        first, second = np.triu_indices(matrix.size, 1)
        mean, spread = (diagonal[first] + diagonal[second]) / 2, diagonal[first] - diagonal[second]
        least = mean - np.hypot(spread / 2, value[first, second])
        worst = np.argsort(least, kind="stable")[: 2 * matrix.size]
        for pair in worst[least[worst] < NEGATIVE]:
            i, j = sorted((first[pair], second[pair]), key=lambda k: -diagonal[k])
            vector = np.zeros(matrix.size)
            if abs(value[i, j]) < _STEEPEST * diagonal[i]:
                vector[i], vector[j] = -value[i, j] / diagonal[i], 1.0
            else:
                vector[[i, j]] = np.linalg.eigh(value[np.ix_([i, j], [i, j])])[1][:, 0]
            yield vector
