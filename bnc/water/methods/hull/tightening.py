"""The pieces that a design cheaper than the incumbent can use."""

from __future__ import annotations

import contextlib

import numpy as np

from bnc.core.run import Run
from bnc.cuts.water.hull.layout import Pieces
from bnc.search.brancher import Stopped
from bnc.water.methods.auto.boxes import halves
from bnc.water.methods.auto.building import model_of
from bnc.water.methods.auto.ranges import gravity_ranges
from bnc.water.methods.auto.relaxation import BoundedBox, Relaxation
from bnc.water.methods.hull.master import pieces_of
from bnc.water.methods.hull.parameters import PARAMETERS
from bnc.water.problem.bounds import bounds_of
from bnc.water.problem.network import PipeNetwork


def tightened_pieces(network: PipeNetwork, run: Run) -> Pieces | None:
    """Narrows every flow by LP under the incumbent's cost, while the ranges shrink.

    None if that leaves no design, which the run is told, or if the run must stop.
    """
    model, box = model_of(network, [gravity_ranges(network, bounds_of(network))])
    relaxation = Relaxation(model, run.should_stop)
    cutoff = model.dearest if run.objective is None else run.objective - model.base_cost
    with contextlib.suppress(Stopped):
        node = relaxation.bound(box, cutoff)
        while node is not None:
            run.tighten(model.base_cost + node.bound)
            node, shrunk = shave(relaxation, node, cutoff, PARAMETERS.most_work)
            if node is not None and not shrunk:
                run.tighten(model.base_cost + node.bound)
                low, high = node.box.flows.T * model.flow_unit
                return pieces_of(network, node.box.options, low, high)
        run.exhaust()
    return None


def shave(
    relaxation: Relaxation, node: BoundedBox, cutoff: float, until_work: float
) -> tuple[BoundedBox | None, bool]:
    """Cuts off the ends of flow ranges that hold no design. Also tells whether to do so again."""
    model, pipes = relaxation.model, len(relaxation.model.start)
    leaders, shrunk = np.unique(model.series[model.series >= 0]).tolist(), 0
    for pipe in leaders:
        for side in 0, 1:
            for _ in range(PARAMETERS.probes):
                ends = node.box.flows[model.pipe_of[node.box.options] == pipe, side]
                end = ends.max() if side else ends.min()
                inward = node.flows[pipe] / model.flow_unit - end
                if relaxation.work > until_work:
                    return node, False
                if abs(inward) < PARAMETERS.narrow:
                    break
                boxes = halves(model, node.box, pipes + pipe, end + PARAMETERS.probe_share * inward)
                if relaxation.bound(boxes[side], cutoff, node) is not None:
                    break
                rest = relaxation.bound(boxes[1 - side], cutoff, node)
                if rest is None:
                    return None, False
                node, shrunk = rest, shrunk + 1
    return node, shrunk > PARAMETERS.worth_repeating * 2 * len(leaders)
