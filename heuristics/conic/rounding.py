"""Rounds a relaxed point, and solves for the continuous variables."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bnc.conic.problem.subproblems import Answer, Subproblems
from bnc.core.plugins import Heuristic, Point, SolveState
from bnc.core.problem import Design
from bnc.kernels.arrays import Floats


class Rounding(Heuristic):
    """Rounds to nearest; and, while there is no design, up and down too."""

    name = "rounding"
    every = 50

    def __init__(self, subproblems: Subproblems, root: Answer) -> None:
        self.subproblems = subproblems
        self._relaxed = None if root.x is None else root.x / subproblems.scaled.sizes
        self._failures = 0
        self._pause = 0

    def propose(self, state: SolveState, point: Point | None) -> Iterator[Design]:
        values = self._relaxed if point is None else point.values
        self._pause -= 1
        if values is None or self._pause > 0:
            return
        before = state.objective
        for shift in (0.0, 0.499, -0.499):
            if shift and state.objective is not None:
                break
            answer = self.subproblems.solve(self._shifted(values, shift))
            if (design := self.subproblems.design(answer)) is not None:
                yield design
        # Each failure in a row makes the next try wait longer.
        self._failures = self._failures + 1 if state.objective == before else 0
        self._pause = self._failures

    def _shifted(self, values: Floats, shift: float) -> Floats:
        scaled = self.subproblems.scaled
        return np.clip(values[: len(scaled.cost)] + shift, scaled.lower, scaled.upper)
