"""The power cone ∏ pᵢ^αᵢ ≥ ‖w‖, with p ≥ 0 and Σαᵢ = 1."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bnc.conic.problem.cones import PowerBlock
from bnc.core.plugins import Point, Row
from bnc.cuts.cones.cone import ConeCuts, binding, inequalities
from bnc.kernels.arrays import Bools, Floats

STEEPEST = 1e8
"""A cut's coefficients on the sides span no more than this."""
LIFTS = (0.0, 1e-6, 1e-4, 1e-2, 0.3)
"""Separation tries the tangent where every side is at least each of these shares of ‖w‖."""
MOST_COORDINATES = 50


class PowerCuts(ConeCuts):
    """Σ αᵢ·λᵢ·pᵢ ≥ (∏ λᵢ^αᵢ)·r·w for any λ > 0 and any unit vector r.

    The weighted mean of the λᵢ·pᵢ is at least their geometric mean. The cut touches the cone where
    p is proportional to 1/λ.
    """

    block: PowerBlock

    def initial(self) -> Iterator[Row]:
        block = self.block
        yield from self._signs(block.is_side)
        place = np.cumsum(~block.is_side)
        place = (place - place[block.starts][block.owner]) * ~block.is_side
        tails = np.maximum.reduceat(place, block.starts)
        for coordinate in range(1, min(int(tails.max()), MOST_COORDINATES) + 1):
            for sign in (1.0, -1.0):
                normals = self._normals(np.ones(len(place)), sign * (place == coordinate))
                yield from self.rows(normals, tails >= coordinate)

    def from_dual(self, dual: Floats) -> Iterator[Row]:
        block = self.block
        factors = np.abs(dual) / np.where(block.is_side, block.weights, 1.0)
        return self.rows(self._normals(factors, -dual), binding(block.norms(dual)))

    def separate(self, point: Point) -> Iterator[Row]:
        block, values = self.block, self.values(point)
        yield from self._signs(block.is_side & (values < -1e-9))
        norm = block.norms(values)
        least = (1e-9 if point.integral else 1e-4) * np.maximum(norm, 1e-2)
        outside = norm - block.means(values) > least
        if not outside.any():
            return
        best, deepest = np.zeros(len(values)), np.zeros(len(norm))
        for lift in LIFTS:
            sides = np.maximum(values, np.maximum(lift * norm, 1e-100)[block.owner])
            normals = self._normals(1 / sides, values)
            excess = -np.add.reduceat(normals * values, block.starts)
            depth = excess / np.maximum.reduceat(np.abs(normals), block.starts)
            best = np.where((depth > deepest)[block.owner], normals, best)
            deepest = np.maximum(depth, deepest)
        yield from self.rows(best, outside & (deepest > 0))

    def _signs(self, rows: Bools) -> Iterator[Row]:
        if rows.any():
            yield from inequalities(self.block.matrix[rows], self.block.offset[rows])

    def _normals(self, factors: Floats, direction: Floats) -> Floats:
        """With λ from the sides of `factors`, and r along the tail of `direction`."""
        block = self.block
        factors = np.where(block.is_side, np.maximum(factors, 1e-100), 0.0)
        largest = np.maximum.reduceat(factors, block.starts)[block.owner]
        factors = np.maximum(factors / largest, 1 / STEEPEST)
        slopes = block.means(factors) / np.maximum(block.norms(direction), 1e-100)
        return np.where(block.is_side, block.weights * factors, -slopes[block.owner] * direction)
