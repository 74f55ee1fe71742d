"""Raghunathan's periodic heuristic (section 7.3): round the LP point, then repair it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bnc.core.plugins import Heuristic, Point, SolveState
from bnc.core.problem import Design
from bnc.heuristics.water.repair import repair
from bnc.water.problem.layout import Layout


class Rounding(Heuristic):
    """Each pipe takes its smallest option with a share of at least 1/options."""

    name = "rounding"
    at_start = False
    every = 500

    def __init__(self, layout: Layout) -> None:
        self._layout = layout

    def propose(self, state: SolveState, point: Point | None) -> Iterator[Design]:
        if point is None:
            return
        network = self._layout.network
        enough = point.values[self._layout.share] >= 1 / network.counts[network.pipe_of] - 1e-6
        design = network.argmin(np.where(enough, 0.0, 1.0))
        repaired = repair(network, design, best=state.objective)
        if repaired is not None:
            yield repaired
