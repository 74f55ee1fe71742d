"""Eigenvector cuts with their coefficients clipped at the incumbent's stiffness."""

from __future__ import annotations

from collections.abc import Iterator

from bnc.core.plugins import CutFamily, Point, Row
from bnc.structures.problem.layout import Layout

MODES = 4
"""The weakest motions tried at each threshold."""
THRESHOLDS = (0.3, 0.7, 0.999)
"""A member stays in if its first binary is above this."""


class CoverCuts(CutFamily):
    """Σ min(tᵢ(bᵢᵀu)², R) ≥ R, where R = σ*·max (fᵀu)² and σ* is the incumbent's stiffness.

    A design as good as the incumbent has Σ tᵢ(bᵢᵀu)² ≥ R, and a term above R meets that alone. The
    left side is linear in the binaries. The motions tried are the weakest that remain once the
    members with a small share of their binary are taken out.
    """

    name = "cover"

    def __init__(self, layout: Layout) -> None:
        self.layout = layout

    def separate(self, point: Point) -> Iterator[Row]:
        layout, modal, floor = self.layout, self.layout.modal, point.state.objective
        if floor is None:
            return
        sizes, used = layout.sizes_at(point.values), point.values[layout.steps[:, 0]]
        tried = set()
        for threshold in THRESHOLDS:
            kept = used > threshold
            if kept.sum() in tried:
                continue
            tried.add(kept.sum())
            modes = modal.weakest(sizes * kept, modal.loads, MODES)
            for motion in modes.motions.T[modes.compliances * floor > 1]:
                row = layout.row(modal.inequality(motion), point.values, floor)
                if row.violation(point.values) > 1e-3:
                    yield row
