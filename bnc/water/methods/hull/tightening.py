"""The pieces that a design cheaper than the incumbent can use."""

from __future__ import annotations

import contextlib

import numpy as np

from bnc.core.run import Run
from bnc.cuts.water.hull.layout import Pieces
from bnc.kernels.arrays import Floats, Ints
from bnc.search.brancher import Stopped
from bnc.water.methods.auto.box import whole_box
from bnc.water.methods.auto.model import model_of
from bnc.water.methods.auto.relaxation import Relaxation
from bnc.water.methods.auto.shaving import shave
from bnc.water.problem.bounds import bounds_of
from bnc.water.problem.network import PipeNetwork

MARGIN = 1e-4
"""Of an option's greatest flow. With much less, SCIP calls some feasible masters infeasible."""
_MOST_WORK = 2_000_000_000


def whole_pieces(network: PipeNetwork) -> Pieces:
    """Those of every feasible design."""
    bounds = bounds_of(network)
    options = np.arange(len(network.cost))
    return _pieces(network, options, -bounds.backward_flow, bounds.forward_flow)


def tightened_pieces(network: PipeNetwork, run: Run) -> Pieces | None:
    """Narrows every flow by LP under the incumbent's cost, while the ranges shrink.

    None if that leaves no design, which the run is told, or if the run must stop.
    """
    bounds = bounds_of(network)
    model = model_of(network, bounds)
    relaxation = Relaxation(model, len(network.nodes), run.should_stop)
    cutoff = model.dearest if run.objective is None else run.objective - model.base_cost
    with contextlib.suppress(Stopped):
        node = relaxation.bound(whole_box(model, bounds), cutoff)
        while node is not None:
            run.tighten(model.base_cost + node.bound)
            node, shrunk = shave(relaxation, node, cutoff, _MOST_WORK)
            if node is not None and not shrunk:
                run.tighten(model.base_cost + node.bound)
                low, high = node.box.flows.T * model.flow_unit
                return _pieces(network, node.box.options, low, high)
        run.exhaust()
    return None


def _pieces(network: PipeNetwork, options: Ints, low: Floats, high: Floats) -> Pieces:
    """Cuts each option's signed range at zero, which goes with the forward piece."""
    bounds = bounds_of(network)
    reach = np.maximum(bounds.forward_flow, bounds.backward_flow)[options]
    margin = MARGIN * np.where(reach > 0, reach, network.losses.flow(options, network.head_scale))
    kept = np.concatenate([high >= 0, low < 0])
    least, most = np.concatenate([low, -high]), np.concatenate([high, -low])
    margin = np.tile(margin, 2)
    return Pieces(
        np.tile(options, 2)[kept],
        np.repeat([1.0, -1.0], len(options))[kept],
        (least - margin).clip(min=0)[kept],
        (most + margin)[kept],
    )
