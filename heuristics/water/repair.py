"""Raghunathan's Repair (Algorithm 3): enlarge pipes until a design is feasible."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from bnc.core.plugins import Heuristic, Point, SolveState
from bnc.core.problem import Design
from bnc.heuristics.water.parameters import PAPER
from bnc.water.problem.layout import Layout
from bnc.water.problem.network import PipeNetwork


def repair(
    network: PipeNetwork,
    design: Design,
    iterations: int = PAPER.repair_iterations,
    best: float | None = None,
) -> Design | None:
    """A feasible design that costs less than `best`, or None.

    Each step enlarges the pipes that carry too much. If there are none, it enlarges those that
    lead from a node with enough head to one without.
    """
    for _ in range(iterations):
        if network.cost_of(design) >= (math.inf if best is None else best):
            return None
        loading = network.analyser.failed_loading(design, range(len(network.loadings)))
        if loading is None:
            return design
        analysis = network.analyse(design, loading)
        can_grow = design < network.counts - 1
        limit = network.flow_limit[network.chosen(design)] * (1 + network.flow_tolerance)
        grow = can_grow & (np.abs(analysis.flows) > limit)
        if not grow.any():
            lowest = network.analyser.head_ranges(loading)[0][: len(analysis.heads)]
            short = analysis.heads < lowest - network.head_tolerance
            start, end = short[network.start], short[network.end]
            grow = can_grow & np.where(analysis.flows > 0, end & ~start, start & ~end)
        if not grow.any():
            return None
        design = design + grow
    return None


class Repair(Heuristic):
    """Repairs each integer point that fails its analysis (Algorithm 1, line 21)."""

    name = "repair"
    at_start = False
    on_rejected = True

    def __init__(self, layout: Layout) -> None:
        self._layout = layout

    def propose(self, state: SolveState, point: Point | None) -> Iterator[Design]:
        if point is not None:
            design = self._layout.design(point.values)
            repaired = repair(self._layout.network, design, best=state.objective)
            if repaired is not None:
                yield repaired
