"""Finite ranges for heads and flows that every feasible design respects, tolerances included."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.problems.base import Floats
from bnc.problems.water.network import PipeNetwork


class Bounds(NamedTuple):
    lowest_head: Floats
    highest_head: Floats
    """By node. Below `lowest_head` where no design can serve the junction."""
    forward_flow: Floats
    """By option: the most that can run from the pipe's start to its end."""
    backward_flow: Floats


def bounds_of(network: PipeNetwork) -> Bounds:
    junctions = len(network.junctions)
    slack = np.where(np.arange(len(network.nodes)) < junctions, network.head_tolerance, 0.0)
    source_heads = network.min_head[junctions:]
    drawn = network.demand.clip(min=0).sum()
    supplied = -network.demand.clip(max=0).sum()
    lowest = network.min_head - slack
    # The slack keeps a slight rise from being rounded away in the sum.
    rise = _rise(network, supplied) + slack * (supplied > 0)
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
