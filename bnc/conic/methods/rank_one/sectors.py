"""The directions that a block M = v·vᵀ may have, and the rows that they imply."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from bnc.conic.methods.parameters import RANK_ONE, RATIO_MARGIN
from bnc.conic.problem.cones import symmetric
from bnc.kernels.arrays import Floats, Ints


class Sector(NamedTuple):
    """The v with low·vₖ ≤ v ≤ high·vₖ, where k is the pivot, and their negatives.

    It bounds no length, so it needs no bounds on the variables.
    """

    pivot: int
    low: Floats
    high: Floats

    def products(self) -> tuple[sparse.csr_array, Ints]:
        """fᵀ·M·g ≥ 0 on M's triangle, for each two of the sector's faces, and their coordinates.

        f·v and g·v both have the sign of vₖ, so their product is not negative. The two faces of
        one coordinate give Mᵢᵢ − Mᵢₖ²/Mₖₖ ≤ Mₖₖ·(highᵢ − lowᵢ)²/4: small sectors force rank one.

        A row may cancel to its rounding, whose sign must not decide. So the faces are moved
        outwards, which covers a v on one of them, and Mₖₖ's term is raised, for a v on both.
        """
        unit = np.eye(order := len(self.low))
        others, axis = np.flatnonzero(np.arange(order) != self.pivot), unit[self.pivot]
        low, high = _widened(self.low, self.high)
        above, below = unit - np.outer(low, axis), np.outer(high, axis) - unit
        faces = sparse.csr_array(np.vstack([axis, above[others], below[others]]))
        first, second = np.triu_indices(faces.shape[0], 1)
        pairs = sparse.kron(faces, faces, format="csr")[first * faces.shape[0] + second]
        is_pivot = pairs.indices == self.pivot * (order + 1)
        pairs.data += RATIO_MARGIN * np.abs(pairs.data) * is_pivot
        length = order * (order + 1) // 2
        places = symmetric(np.arange(length, dtype=float)).astype(np.int64).ravel()
        folded = pairs @ sparse.eye_array(length, format="csr")[places]
        coordinates = np.concatenate([[self.pivot], others, others])
        return folded, coordinates[np.stack([first, second])]

    def narrowed(self, least: Floats, most: Floats) -> Sector | None:
        """Given the ranges of M's entries: vᵢ/vₖ is Mᵢₖ/Mₖₖ, and its square is Mᵢᵢ/Mₖₖ."""
        k = self.pivot
        if least[k, k] <= 0:
            return self
        reach = np.sqrt(np.maximum(most.diagonal(), 0.0) / least[k, k])
        with np.errstate(invalid="ignore"):
            low = np.fmax(np.fmin(least[k] / least[k, k], least[k] / most[k, k]), -reach)
            high = np.fmin(np.fmax(most[k] / least[k, k], most[k] / most[k, k]), reach)
        low, high = _widened(low, high)
        low, high = np.maximum(self.low, low), np.minimum(self.high, high)
        return None if (low > high).any() else Sector(k, low, high)

    def halves(self, coordinate: int, ratio: float) -> list[Sector]:
        """Split between the middle of the coordinate's range and this ratio."""
        low, high = self.low[coordinate], self.high[coordinate]
        middle = (low + high) / 2
        point = middle + RANK_ONE.pull * (min(max(ratio, low), high) - middle)
        down, up = (Sector(self.pivot, self.low.copy(), self.high.copy()) for _ in range(2))
        down.high[coordinate] = up.low[coordinate] = point
        return [down, up]


def cover(least: Floats, most: Floats, units: Floats) -> list[Sector]:
    """Sectors that hold every v whose M lies in these ranges. `units` are v's expected sizes.

    One is enough if some vₖ is never small beside the rest. Otherwise there is one for each
    coordinate that may be the largest in its unit.
    """
    floors, ceilings = least.diagonal() / units**2, most.diagonal() / units**2
    k, endless = int(floors.argmax()), np.full(len(units), np.inf)
    if floors[k] > 0 and ceilings.max() <= RANK_ONE.widest_ratio**2 * floors[k]:
        sectors = [Sector(k, -endless, endless)]
    else:
        # Powers of two, so that vᵢ/vₖ ≤ r and vₖ/vᵢ ≤ 1/r leave nothing between them.
        units = np.exp2(np.round(np.log2(units)))
        sectors = [Sector(k, -units / unit, units / unit) for k, unit in enumerate(units)]
    return [found for sector in sectors if (found := sector.narrowed(least, most)) is not None]


def _widened(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    return low - RATIO_MARGIN * np.abs(low), high + RATIO_MARGIN * np.abs(high)
