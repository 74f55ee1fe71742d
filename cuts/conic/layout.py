"""What a conic cut family works from."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from bnc.conic.problem.subproblems import Answer, Subproblems
from bnc.core.affine_matrix import AffineMatrix
from bnc.core.master import LARGEST_SCALED
from bnc.core.plugins import Point, Row
from bnc.cuts.cones import CONES, ConeCuts, PsdCuts, RotatedCuts, SecondOrderCuts
from bnc.cuts.cones.extended import ExtendedCuts

ROUND_OFF = 1e-8
VISIBLE_VIOLATION = 2e-5


class ConicLayout:
    """The master's variables are the program's, in order, then the extended formulation's.

    A continuous one is in units of its entry in `scaled.sizes`.
    """

    def __init__(self, subproblems: Subproblems, root: Answer, *, extended: bool) -> None:
        self.subproblems = subproblems
        self.scaled = scaled = subproblems.scaled
        self.problem = scaled.program
        self.root = root
        """The continuous relaxation's answer."""
        self.cones: list[ConeCuts] = []
        size = len(self.problem)
        for name, block in scaled.blocks.items():
            if name not in CONES:
                continue
            cone = CONES[name](block)
            # A cone of one coordinate is its own extended formulation.
            is_long = block.lengths.max() > (2 if name == "Q" else 3)
            if extended and is_long and isinstance(cone, RotatedCuts | SecondOrderCuts):
                cone = ExtendedCuts(cone, size)
                size += len(cone.variables)
            self.cones.append(cone)
        self.lower = np.append(scaled.lower, np.zeros(size - len(self.problem)))
        self.upper = np.append(scaled.upper, np.full(size - len(self.problem), np.inf))

    @property
    def matrices(self) -> list[AffineMatrix]:
        return [m for cone in self.cones if isinstance(cone, PsdCuts) for m in cone.matrices]

    def from_dual(self, answer: Answer) -> Iterator[Row]:
        for cone in self.cones if answer.duals else ():
            yield from cone.from_dual(answer.duals[cone.block.cone])

    def conditioned(self, rows: Iterable[Row], point: Point | None = None) -> Iterator[Row]:
        """The ≥ rows, scaled for the LP. With a point, only those that it violates.

        At an integer point a shallow cut is scaled up until the LP can see it, if that is safe.
        """
        for row in rows:
            largest = np.abs(row.coefficients).max(initial=0.0)
            if largest == 0:
                if row.lower > ROUND_OFF:
                    yield Row([], [], lower=1.0)
                continue
            factor = 1 / largest
            if point is not None:
                violation = factor * row.violation(point.values)
                if violation * LARGEST_SCALED < VISIBLE_VIOLATION / 10:
                    continue
                if point.integral and violation < VISIBLE_VIOLATION:
                    factor *= min(VISIBLE_VIOLATION / violation, LARGEST_SCALED)
            yield Row(row.variables, factor * row.coefficients, lower=factor * row.lower)
