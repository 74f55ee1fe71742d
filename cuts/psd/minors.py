"""Cuts from the eigenvectors of small principal minors."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations, islice

import numpy as np

from bnc.core.affine_matrix import AffineMatrix
from bnc.core.plugins import Point, Row
from bnc.cuts.psd.family import NEGATIVE, DirectionCuts, diagonal_rows
from bnc.kernels.arrays import Floats

_BATCH = 5000


class MinorCuts(DirectionCuts):
    """vᵀM_J(x)v ≥ 0 for the least eigenvector v of a principal minor M_J: Somisetty's (3.9).

    Every principal minor of a semidefinite matrix is semidefinite. These cuts alone do not
    make M so, unless it is no larger than the minors.
    """

    def __init__(self, *matrices: AffineMatrix, order: int, fractional: bool = True) -> None:
        super().__init__(*matrices, fractional=fractional)
        self.order = order
        self.name = f"minors{order}"

    def initial(self) -> Iterator[Row]:
        return diagonal_rows(self.matrices)

    def directions(self, matrix: AffineMatrix, point: Point) -> Iterator[Floats]:
        value = matrix.value(point.values)
        eigenvalues, vectors = np.linalg.eigh(value)
        if eigenvalues[0] >= NEGATIVE:
            return
        # Minors that carry the most negative direction come first, so one batch often suffices.
        likely = np.argsort(-np.abs(vectors[:, 0]), kind="stable").tolist()
        subsets = combinations(likely, min(self.order, matrix.size))
        while batch := list(islice(subsets, _BATCH)):
            picks = np.array(batch)
            eigenvalues, vectors = np.linalg.eigh(value[picks[:, :, None], picks[:, None, :]])
            worst = np.argsort(eigenvalues[:, 0], kind="stable")[: matrix.size]
            worst = worst[eigenvalues[worst, 0] < NEGATIVE]
            for minor in worst:
                vector = np.zeros(matrix.size)
                vector[picks[minor]] = vectors[minor, :, 0]
                yield vector
            # Only an integer point must be shown to violate no minor at all.
            if len(worst) or not point.integral or point.state.should_stop():
                return
