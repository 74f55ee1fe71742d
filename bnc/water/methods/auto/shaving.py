"""Narrows flow ranges by showing that their ends hold no design."""

from __future__ import annotations

import numpy as np

from bnc.water.methods.auto.branching import halves
from bnc.water.methods.auto.relaxation import BoundedBox, Relaxation

_SLICE = 0.4
"""The share of the way from a range's end to the LP's flow that one probe covers."""
_PROBES = 3
_NARROW = 0.002
_WORTH_REPEATING = 0.1


def shave(
    relaxation: Relaxation, node: BoundedBox, cutoff: float, until_work: float
) -> tuple[BoundedBox | None, bool]:
    """One round over both ends of every free flow. Also tells whether another looks worthwhile."""
    model, pipes = relaxation.model, len(relaxation.model.start)
    leaders, shrunk = np.unique(model.series[model.series >= 0]).tolist(), 0
    for pipe in leaders:
        for side in 0, 1:
            for _ in range(_PROBES):
                ends = node.box.flows[model.pipe_of[node.box.options] == pipe, side]
                end = ends.max() if side else ends.min()
                inward = node.flows[pipe] / model.flow_unit - end
                if relaxation.work > until_work:
                    return node, False
                if abs(inward) < _NARROW:
                    break
                boxes = halves(model, node.box, pipes + pipe, end + _SLICE * inward)
                if relaxation.bound(boxes[side], cutoff, node) is not None:
                    break
                rest = relaxation.bound(boxes[1 - side], cutoff, node)
                if rest is None:
                    return None, False
                node, shrunk = rest, shrunk + 1
    return node, shrunk > _WORTH_REPEATING * 2 * len(leaders)
