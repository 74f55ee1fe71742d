"""The design that comes nearest to the limits, whatever it costs."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bnc.core.problem import Design
from bnc.heuristics.water.annealing import Walker
from bnc.heuristics.water.move_milp import flow_unit, spare_of
from bnc.heuristics.water.parameters import DESIGN
from bnc.water.problem.network import PipeNetwork


def nearest_design(network: PipeNetwork, seed: int, should_stop: Callable[[], bool]) -> Design:
    """Anneals the total breach alone. The widest design is often not the nearest, in a loop."""

    def breach(design: Design) -> float:
        analysis, options = network.analyse(design), network.chosen(design)
        unit = np.maximum(flow_unit(network, options), np.abs(analysis.flows))
        spare = spare_of(network, options, analysis.flows, analysis.heads, unit)
        return -float(spare.clip(max=0).sum())

    rng, best = np.random.default_rng(seed), network.counts - 1
    walker = Walker(network, best, np.zeros_like(network.cost))
    moves = min(DESIGN.nearest_sweeps * len(walker.terms.free), walker.slice_moves)
    for cooling in np.geomspace(0.1, 1e-6, DESIGN.nearest_stages):
        if should_stop() or network.analyse(best).feasible:
            break
        walker.advance(rng, moves, 1.0, (cooling * min(breach(best), 1.0), 1.0, 1.0))
        best = min(best, walker.walk.options - network.first[:-1], key=breach)
    return best
