"""The unit of cost in a master whose heads have a vast range."""

from __future__ import annotations

import numpy as np

from bnc.backends.scip.resolution import LARGEST_COST
from bnc.water.problem.network import PipeNetwork

WIDE = 100.0


def cost_unit(network: PipeNetwork, usual: float, widest: float) -> float:
    """The usual unit, or a finer one if some variable's range is as wide as `widest`.

    The LP overlooks a reduced cost of 1e-7 units, which adds up over that range. The sum is kept
    to a share of 1e-8 of the least positive cost that a design can have.
    """
    if widest <= WIDE:
        return usual
    cheapest = float(np.minimum.reduceat(network.cost, network.first[:-1]).sum())
    least = cheapest or float(network.cost[network.cost > 0].min(initial=np.inf))
    return min(usual, max(0.1 * least / widest, float(network.cost.max()) / LARGEST_COST))
