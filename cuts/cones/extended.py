"""The extended formulation of second-order and rotated cones: one small cone per coordinate."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from bnc.conic.problem.cones import Block
from bnc.core.plugins import Point, Row
from bnc.cuts.cones.cone import ConeCuts, inequalities
from bnc.cuts.cones.rotated import RotatedCuts
from bnc.cuts.cones.second_order import SecondOrderCuts
from bnc.kernels.arrays import Floats


class ExtendedCuts(ConeCuts):
    """2uv ≥ ‖w‖² exactly when some π ≥ 0 has Σπᵢ ≤ v and 2u·πᵢ ≥ wᵢ² for each i.

    A few tangents for each coordinate then stand for all their combinations (Vielma, Dunning,
    Huchette and Lubin). A second-order cone is the case u = t, v = t/2. The new variables π are
    numbered from `first`.
    """

    def __init__(self, whole: RotatedCuts | SecondOrderCuts, first: int) -> None:
        super().__init__(block := whole.block)
        self.whole = whole
        heads = 2 if isinstance(whole, RotatedCuts) else 1
        self._tails = np.flatnonzero(
            np.arange(len(block.offset)) - block.starts[block.owner] >= heads
        )
        self._owner = block.owner[self._tails]
        self.variables = first + np.arange(len(self._tails))
        rows = sparse.hstack(
            [
                block.matrix,
                sparse.csr_array(
                    (len(block.offset), self.variables[-1] + 1 - block.matrix.shape[1])
                ),
            ],
            format="csr",
        )
        shares = sparse.eye_array(len(self._tails), rows.shape[1], k=first, format="csr")
        u, v = block.starts, block.starts + heads - 1
        # The side with fewer variables is the one repeated in every small cone.
        self._swapped = np.diff(rows.indptr)[v] < np.diff(rows.indptr)[u]
        u, v = np.where(self._swapped, v, u), np.where(self._swapped, u, v)
        order = np.stack(
            [u[self._owner], len(block.offset) + np.arange(len(self._tails)), self._tails], axis=1
        ).ravel()
        self.pieces = RotatedCuts(
            Block(
                "QR",
                sparse.vstack([rows, shares], format="csr")[order],
                np.append(block.offset, np.zeros(len(self._tails)))[order],
                np.full(len(self._tails), 3),
            )
        )
        totals = sparse.csr_array(
            (np.ones(len(self._tails)), (self._owner, self.variables)),
            shape=(len(u), rows.shape[1]),
        )
        self._links = sparse.csr_array(rows[v] * heads / 2 - totals), block.offset[v] * heads / 2
        self._widths = (
            (block.lengths - heads)[self._owner] if heads == 1 else np.ones(len(self._tails))
        )

    def links(self) -> Iterator[Row]:
        """Σπᵢ ≤ v."""
        return inequalities(*self._links)

    def initial(self) -> Iterator[Row]:
        yield from self.whole.signs(1 if isinstance(self.whole, SecondOrderCuts) else 2)
        everywhere = np.ones(len(self._tails), dtype=bool)
        # Slope 1 bounds each coordinate, and 1/√n bounds their sum.
        for slopes, chosen in (
            (1.0 * everywhere, everywhere),
            (self._widths**-0.5, self._widths > 1),
        ):
            for sign in (1.0, -1.0):
                yield from self.pieces.tangents(np.repeat(sign * slopes, 3), chosen)

    def from_dual(self, dual: Floats) -> Iterator[Row]:
        if self._swapped.any():
            dual, starts = dual.copy(), self.block.starts[self._swapped]
            dual[starts], dual[starts + 1] = dual[starts + 1], dual[starts]
        slopes, chosen = self.whole.dual_slopes(dual)
        slopes = slopes[self._tails]
        return self.pieces.tangents(
            np.repeat(slopes, 3), chosen[self._owner] & (np.abs(slopes) > 1e-6)
        )

    def separate(self, point: Point) -> Iterator[Row]:
        return self.pieces.separate(point)
