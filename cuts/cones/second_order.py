"""The second-order cone t ≥ ‖w‖."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bnc.core.plugins import Point, Row
from bnc.cuts.cones.cone import ConeCuts, binding
from bnc.kernels.arrays import Bools, Floats


class SecondOrderCuts(ConeCuts):
    """t ≥ r·w for any unit vector r, by Cauchy and Schwarz."""

    def initial(self) -> Iterator[Row]:
        block = self.block
        yield from self.signs(1)
        place = np.arange(len(block.offset)) - block.starts[block.owner]
        # t ≥ ±wᵢ, for the first coordinates only: a long cone is for the extended formulation.
        for coordinate in range(1, min(int(block.lengths.max()), 50)):
            for sign in (1.0, -1.0):
                yield from self._tangents(sign * (place == coordinate), block.lengths > coordinate)

    def from_dual(self, dual: Floats) -> Iterator[Row]:
        return self._tangents(*self.dual_slopes(dual))

    def separate(self, point: Point) -> Iterator[Row]:
        block, values = self.block, self.values(point)
        norm = block.tail_norms(values, 1)
        excess = norm - values[block.starts]
        violated = excess > (1e-9 if point.integral else 1e-4) * np.maximum(norm, 1e-2)
        return self._tangents(values / np.maximum(norm, 1e-100)[block.owner], violated)

    def dual_slopes(self, dual: Floats) -> tuple[Floats, Bools]:
        """Each row's slope r, and the cones that bind."""
        norm = self.block.tail_norms(dual, 1)
        return -dual / np.maximum(norm, 1e-100)[self.block.owner], binding(norm)

    def _tangents(self, slopes: Floats, chosen: Bools) -> Iterator[Row]:
        normals = -slopes
        normals[self.block.starts] = 1.0
        return self.rows(normals, chosen)
