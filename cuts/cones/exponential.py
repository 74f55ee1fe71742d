"""The exponential cone u₀ ≥ u₁·exp(u₂/u₁), with u₁ ≥ 0."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bnc.conic.problem.cones import deepest_exponential, exponential_normals
from bnc.core.plugins import Point, Row
from bnc.cuts.cones.cone import ConeCuts, binding
from bnc.kernels.arrays import Bools, Floats

STEEPEST_EXPONENT = 25.0
"""Past this, a cut's coefficients span more than an LP can hold."""


class ExponentialCuts(ConeCuts):
    """u₀ ≥ eᵖ·(u₂ + (1 − ρ)·u₁) for any ρ: the tangent of exp at ρ, times u₁."""

    def initial(self) -> Iterator[Row]:
        yield from self.signs(2)
        for ratio in (-2.0, 0.0, 2.0):
            yield from self._tangents(np.full(len(self.block.lengths), ratio), None)

    def from_dual(self, dual: Floats) -> Iterator[Row]:
        top, _, power = np.abs(dual.reshape(-1, 3).T) + 1e-300
        ratios = np.log(power) - np.log(top)
        return self._tangents(ratios, binding(power) & (np.abs(ratios) < STEEPEST_EXPONENT))

    def separate(self, point: Point) -> Iterator[Row]:
        values = self.values(point)
        if values.reshape(-1, 3)[:, :2].min() < -1e-9:
            yield from self.signs(2)
        ratios, depths = deepest_exponential(values, np.maximum(np.abs(values), 1e-2))
        yield from self._tangents(ratios, depths > (1e-9 if point.integral else 1e-4))

    def _tangents(self, ratios: Floats, chosen: Bools | None) -> Iterator[Row]:
        ratios = np.clip(ratios, -STEEPEST_EXPONENT, STEEPEST_EXPONENT)
        return self.rows(exponential_normals(ratios).ravel(), chosen)
