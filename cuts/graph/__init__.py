"""Cut families for algebraic connectivity, by their names in `--cuts`."""

from __future__ import annotations

from collections.abc import Callable

from bnc.core.affine_matrix import AffineMatrix
from bnc.core.plugins import CutFamily
from bnc.cuts.graph.clipped import ClippedCuts
from bnc.cuts.graph.cutset import CutsetCuts
from bnc.cuts.graph.flow import FlowRows
from bnc.cuts.psd import EigenvectorCuts, MinorCuts, SemidefiniteCuts, TangentCuts
from bnc.graph.problem.layout import GraphLayout

__all__ = ["FAMILIES", "ClippedCuts", "CutsetCuts", "FlowRows"]


def _dense(layout: GraphLayout, name: str) -> AffineMatrix:
    layout.require_small(f"the cut family {name!r}")
    return layout.matrix


FAMILIES: dict[str, Callable[[GraphLayout], CutFamily]] = {
    "eigenvector": lambda at: EigenvectorCuts(
        at.matrix, fractional=not at.lazy, most=1 if at.lazy else 3
    ),
    "semidefinite": lambda at: SemidefiniteCuts(_dense(at, "semidefinite"), fractional=not at.lazy),
    "minors2": lambda at: TangentCuts(_dense(at, "minors2"), fractional=not at.lazy),
    "minors3": lambda at: MinorCuts(_dense(at, "minors3"), order=3, fractional=not at.lazy),
    "minors4": lambda at: MinorCuts(_dense(at, "minors4"), order=4, fractional=not at.lazy),
    "cutset": CutsetCuts,
    "flow": FlowRows,
    "clipped": ClippedCuts,
}
