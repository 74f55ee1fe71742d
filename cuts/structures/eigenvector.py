"""Cuts from the weakest modes of the design at hand."""

from __future__ import annotations

from collections.abc import Iterator

from bnc.core.plugins import CutFamily, Point, Row
from bnc.structures.problem.layout import Layout

MODES = 3
"""The weakest motions tried at each point."""


class EigenvectorCuts(CutFamily):
    """Σ tᵢ(bᵢᵀu)² ≥ σ·max (fᵀu)², over the loads f, for a motion u; σ is 1/τ.

    By (2.3) of Ben-Tal and Nemirovski, τ ≥ 2fᵀu − uᵀA(t)u for every u; this is that bound at the
    best multiple of u. For an ellipsoid, the most violated u are eigenvectors of (A, QQᵀ).
    """

    name = "eigenvector"

    def __init__(self, layout: Layout) -> None:
        self.layout = layout

    def separate(self, point: Point) -> Iterator[Row]:
        layout, modal = self.layout, self.layout.modal
        sizes = layout.sizes_at(point.values)
        claimed = point.values[layout.stiffness] * layout.unit_stiffness
        modes = modal.weakest(sizes, modal.loads, MODES)
        for motion in modes.motions.T[modes.compliances * claimed > 1 + 1e-7]:
            yield layout.row(modal.inequality(motion), point.values)
        if modal.cap:
            modes = modal.weakest(sizes, modal.cap.loads, MODES)
            for motion in modes.motions.T[modes.compliances > modal.cap.limit]:
                yield layout.row(modal.inequality(motion, capped=True), point.values)
