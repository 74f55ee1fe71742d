"""Finite ranges for heads and flows that every feasible design respects, tolerances included."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Floats
from bnc.water.problem.network import PipeNetwork


class Bounds(NamedTuple):
    lowest_head: Floats
    highest_head: Floats
    """By node. Below `lowest_head` where no design can serve the junction."""
    forward_flow: Floats
    """By option: the most that can run from the pipe's start to its end."""
    backward_flow: Floats

    def farthest_head(self, datum: float = 0.0) -> float:
        """No feasible head is farther from the datum."""
        return float(np.abs(np.append(self.lowest_head, self.highest_head) - datum).max())


def bounds_of(network: PipeNetwork) -> Bounds:
    junctions = len(network.junctions)
    source_heads = network.min_head[junctions:]
    drawn = network.demand.clip(min=0).sum()
    supplied = -network.demand.clip(max=0).sum()
    rise = _rise(network, supplied)
    top = np.minimum(network.max_head, source_heads.max() + rise)
    # Twice the doubt, as the slack itself widens the heads that it is a share of.
    doubt = 2 * network.head_doubt * max(np.abs(network.min_head).max(), np.abs(top).max())
    slack = np.where(np.arange(len(network.nodes)) < junctions, network.head_tolerance + doubt, 0.0)
    lowest = network.min_head - slack
    # The slack keeps a slight rise from being rounded away in the sum.
    rise += slack * (supplied > 0)
    highest = np.minimum(network.max_head + slack, source_heads.max() + rise)

    limit = network.flow_limit * (1 + network.flow_tolerance)
    if np.ptp(source_heads) == 0:
        # Flow runs downhill, so it has no cycles, and none passes from source to source.
        limit = np.minimum(limit, max(drawn, supplied))
    options = np.arange(len(network.cost))
    start, end = network.start[network.pipe_of], network.end[network.pipe_of]
    forward = network.losses.flow(options, (highest[start] - lowest[end]).clip(min=0))
    backward = network.losses.flow(options, (highest[end] - lowest[start]).clip(min=0))
    return Bounds(lowest, highest, np.minimum(forward, limit), np.minimum(backward, limit))


def _rise(network: PipeNetwork, supplied: float) -> Floats:
    """How far each node can stand above the highest source.

    Only what the junctions supply can flow down through a level above that source, so no pipe up
    there carries more, and a path from a source climbs by at most the losses at that flow.
    """
    rise = np.zeros(len(network.nodes))
    if supplied > 0:
        flows = np.minimum(supplied, network.flow_limit * (1 + network.flow_tolerance))
        losses = network.losses.loss(np.arange(len(flows)), flows)
        worst = np.maximum.reduceat(losses, network.first[:-1])
        for node, pipe in zip(network.topology.reached, network.topology.feeder, strict=True):
            rise[node] = rise[network.start[pipe] + network.end[pipe] - node] + worst[pipe]
    return rise
