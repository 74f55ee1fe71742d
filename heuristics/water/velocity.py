"""First designs: every pipe sized for one velocity."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bnc.core.problem import Design
from bnc.heuristics.water.parameters import DESIGN
from bnc.water.problem.network import PipeNetwork


def size_by_velocity(network: PipeNetwork) -> Iterator[Design]:
    """The widest design, and then one for each velocity in a range, feasible or not."""
    widest = network.counts - 1
    yield widest
    # The range comes from the network itself, so that units do not matter.
    typical = np.quantile(network.velocities(widest), 0.9)
    if not 0 < typical < np.inf:
        return
    dearest = network.cost.max() or 1.0
    velocities, has_loadings = (
        typical * np.geomspace(0.3, 30, DESIGN.velocities),
        len(network.loadings) > 1,
    )
    # A design that fails does so quickly, and one that passes takes an analysis for each loading.
    for velocity in velocities[::-1] if has_loadings else velocities:
        capacity = np.minimum(network.flow_at_velocity(velocity), network.flow_limit)
        design = widest
        for _ in range(DESIGN.velocity_rounds):
            flows = np.abs(network.analyse(design, 0).flows)[network.pipe_of]
            # The cheapest option that is wide enough, or else the one that comes nearest.
            rank = np.where(flows <= capacity, network.cost / dearest, flows / capacity)
            previous, design = design, network.argmin(rank)
            if (design == previous).all():
                break
        yield design
        if has_loadings and network.evaluate(design) is not None:
            return
