"""The design that comes nearest to the limits, whatever it costs."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from bnc.core.problem import Design
from bnc.heuristics.water.annealing import Walker
from bnc.heuristics.water.loadings import total_breach
from bnc.heuristics.water.parameters import DESIGN
from bnc.water.problem.network import PipeNetwork


def nearest_design(network: PipeNetwork, seed: int, should_stop: Callable[[], bool]) -> Design:
    """Anneals the total breach alone. The widest design is often not the nearest, in a loop."""

    breach = partial(total_breach, network)
    rng, best = np.random.default_rng(seed), network.counts - 1
    walker = Walker(network, best, np.zeros_like(network.cost))
    moves = min(DESIGN.nearest_sweeps * len(walker.free), walker.slice_moves)
    for cooling in np.geomspace(0.1, 1e-6, DESIGN.nearest_stages):
        if should_stop() or network.analyse(best).feasible:
            break
        walker.advance(rng, moves, 1.0, (cooling * min(breach(best), 1.0), 1.0, 1.0))
        best = min(best, walker.design, key=breach)
    return best
