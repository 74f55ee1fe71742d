"""Eigenvector cuts at the incumbent's level, with their coefficients clipped."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bnc.core.plugins import CutFamily, Point, Row
from bnc.graph.problem.layout import GraphLayout

_VECTORS = 4


class ClippedCuts(CutFamily):
    """Σ min(w·(vᵢ − vⱼ)², R)·x ≥ R, where R = γ − vᵀL₀v and γ is the incumbent's λ₂.

    For a unit v ⊥ 1, a design as good as the incumbent meets the row unclipped. An edge that
    brings R or more meets it alone, so clipping loses no such design. Worse ones are cut off.
    """

    name = "clipped"

    def __init__(self, layout: GraphLayout) -> None:
        self.layout = layout
        self.fractional = not layout.lazy

    def separate(self, point: Point) -> Iterator[Row]:
        level, problem = point.state.objective, self.layout.problem
        if level is None:
            return
        for vector in self.layout.spectrum(point.values, _VECTORS).vectors.T:
            need = level * (1 - 1e-12) - problem.existing.energies(vector).sum()
            if need > 0:
                shares = np.minimum(problem.candidates.energies(vector) / need, 1.0)
                used = np.flatnonzero(shares)
                row = Row(used, shares[used], lower=1)
                if row.violation(point.values) > 0:
                    yield row
