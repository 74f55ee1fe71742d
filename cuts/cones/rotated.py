"""The rotated cone 2uv ≥ ‖w‖², with u, v ≥ 0."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bnc.core.plugins import Point, Row
from bnc.cuts.cones.cone import ConeCuts, binding
from bnc.kernels.arrays import Bools, Floats

STEEPEST = 1e5


class RotatedCuts(ConeCuts):
    """v + ‖r‖²·u/2 ≥ r·w for any slopes r, since ‖w − u·r‖² ≥ 0."""

    def initial(self) -> Iterator[Row]:
        yield from self.signs(2)
        small = self.block.lengths == 3
        for slope in (1.0, -1.0):
            yield from self.tangents(np.full(len(self.block.offset), slope), small)

    def from_dual(self, dual: Floats) -> Iterator[Row]:
        return self.tangents(*self.dual_slopes(dual))

    def separate(self, point: Point) -> Iterator[Row]:
        block, values = self.block, self.values(point)
        u, v, norm = values[block.starts], values[block.starts + 1], block.tail_norms(values, 2)
        if min(u.min(), v.min()) < -1e-9:
            yield from self.signs(2)
        u, v, norm = np.maximum(u, 1e-15), np.maximum(v, 0), np.maximum(norm, 1e-15)
        # The tangent straight above the point, unless that is far steeper than the nearest one.
        spread = u / 2 - v
        nearest = np.where(
            spread > 0,
            norm / (np.hypot(spread, norm) + np.abs(spread)),
            (np.hypot(spread, norm) - spread) / norm,
        )
        slope = np.minimum(norm / u, np.minimum(30 * nearest, STEEPEST))
        excess = slope * norm - slope**2 * u / 2 - v
        violated = excess > (1e-9 if point.integral else 1e-4) * np.maximum(slope * norm, 1e-2)
        yield from self.tangents(values * (slope / norm)[block.owner], violated)

    def dual_slopes(self, dual: Floats) -> tuple[Floats, Bools]:
        """Each row's slope r, and the cones that bind."""
        block = self.block
        weight = np.maximum(dual[block.starts + 1], 1e-300)
        norm = block.tail_norms(dual, 2)
        chosen = binding(norm) & (norm < STEEPEST * weight)
        return -dual / np.where(chosen, weight, 1.0)[block.owner], chosen

    def tangents(self, slopes: Floats, chosen: Bools) -> Iterator[Row]:
        normals = -slopes
        normals[self.block.starts] = self.block.tail_norms(slopes, 2) ** 2 / 2
        normals[self.block.starts + 1] = 1.0
        return self.rows(normals, chosen)
