"""Every eigenpair of a Laplacian, and from them the inverse of L − γI at any level γ."""

from __future__ import annotations

import numpy as np

from bnc.graph.problem.edges import Edges
from bnc.kernels.arrays import Floats2
from bnc.kernels.roundoff import EPSILON


class Modes:
    """The values start at λ₂. The constant vector comes last, with a value above the `ceiling`.

    No edge stretches that vector, so its value changes nothing else.
    """

    def __init__(self, graph: Edges, ceiling: float) -> None:
        lift = 2 * max(float(graph.strengths().max()), ceiling)
        self.values, self.vectors = np.linalg.eigh(graph.laplacian() + lift / graph.size)
        self.error = 4 * (graph.size + 8) * EPSILON * lift
        """The modes are exactly those of a matrix that is within this of the true one, in norm."""

    def count_below(self, level: float) -> int:
        return int((self.values <= level).sum())

    def resolvent(self, level: float) -> tuple[Floats2, float]:
        """(L − γI)⁻¹, and a bound on the sum of the terms' sizes in any of its entries."""
        gaps = self.values - level
        gaps[gaps == 0] = -EPSILON * level
        scaled = self.vectors / gaps
        return scaled @ self.vectors.T, float(np.abs(scaled * self.vectors).sum(axis=1).max())
