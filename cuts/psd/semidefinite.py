"""Sherali and Fraticelli's cuts, from Gaussian elimination."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from bnc.core.affine_matrix import AffineMatrix
from bnc.core.plugins import Point
from bnc.cuts.psd.family import NEGATIVE, DirectionCuts
from bnc.kernels.arrays import Floats

_ZERO = 1e-11
"""A pivot below this share of the largest entry counts as zero."""


class SemidefiniteCuts(DirectionCuts):
    """vᵀM(x)v ≥ 0 for the v at which elimination shows that M is indefinite: Somisetty's (2.17).

    It holds for every v when M ⪰ 0. A negative pivot gives v by (2.18), and a zero pivot in a
    row that is not zero gives it by (2.19).
    """

    name = "semidefinite"

    def directions(self, matrix: AffineMatrix, point: Point) -> Iterator[Floats]:
        vector = indefinite_direction(matrix.value(point.values))
        if vector is not None:
            yield vector


def indefinite_direction(matrix: Floats) -> Floats | None:
    """A v with vᵀMv < 0, or None if M is semidefinite within the tolerance."""
    size = len(matrix)
    reduced = matrix.copy()
    multipliers = np.zeros((size, size))
    zero = _ZERO * np.abs(matrix).max()
    for i in range(size):
        pivot, rest = reduced[i, i], reduced[i, i + 1 :]
        if pivot > zero:
            multipliers[i, i + 1 :] = rest / pivot
            reduced[i + 1 :, i + 1 :] -= np.outer(rest, rest / pivot)
            continue
        vector = np.zeros(size)
        vector[i] = 1.0
        if pivot >= NEGATIVE and rest.any():
            # The eigenvector of [[0, θ], [θ, φ]] for its negative eigenvalue.
            j = i + 1 + int(np.abs(rest).argmax())
            theta, phi = reduced[i, j], reduced[j, j]
            angle = math.atan2(-2 * theta, phi) / 2
            vector[i], vector[j] = math.cos(angle), math.sin(angle)
        for r in reversed(range(i)):
            vector[r] = -multipliers[r] @ vector
        if vector @ matrix @ vector < NEGATIVE * (vector @ vector):
            return vector
    return None
