"""Pipes that cannot carry what lies beyond them within their velocity limits, at any size."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Bools, Floats, Ints
from bnc.water.problem.network import PipeNetwork

RESOLUTION = 1e12


class Bottleneck(NamedTuple):
    pipes: Ints
    capacity: float
    needed: float


def find_bottleneck(network: PipeNetwork) -> Bottleneck | None:
    """A proof that no design exists, or None."""
    capacity = np.maximum.reduceat(network.flow_limit, network.first[:-1])
    capacity *= 1 + 2 * network.flow_tolerance
    if (np.abs(network.analyse(network.counts - 1).flows) <= capacity).all():
        return None
    for demand in network.demand, -network.demand:
        if demand.max() > 0:
            beyond = _beyond_minimum_cut(network, demand, capacity)
            pipes = np.flatnonzero(beyond[network.start] != beyond[network.end])
            found = Bottleneck(pipes, float(capacity[pipes].sum()), float(demand[beyond].sum()))
            if found.needed > found.capacity:
                return found
    return None


def _beyond_minimum_cut(network: PipeNetwork, demand: Floats, capacity: Floats) -> Bools:
    """By node. Of several parts that the cut starves, only the one that lacks most."""
    import networkx as nx

    # Whole numbers keep the flow algorithm exact. All sources are one node.
    total, source, sink = np.abs(demand).sum(), len(network.junctions), -1
    widths = np.minimum(capacity / total, 2) * RESOLUTION
    arcs = [(node, sink, share) for node, share in enumerate(demand / total * RESOLUTION)]
    arcs += [(source, node, -share) for node, _, share in arcs]
    for ends, width in zip(np.c_[network.start, network.end].clip(max=source), widths, strict=True):
        arcs += [(*ends, width), (*ends[::-1], width)]
    graph = nx.DiGraph()
    graph.add_nodes_from([source, sink])
    for start, end, width in arcs:
        if width > 0 and start != end:
            before = graph.get_edge_data(start, end, {"capacity": 0})["capacity"]
            graph.add_edge(int(start), int(end), capacity=before + int(width))
    _, (_, starved) = nx.minimum_cut(graph, source, sink)

    def shortfall(beyond: Bools) -> float:
        crossing = beyond[network.start] != beyond[network.end]
        return float(demand[beyond].sum() - capacity[crossing].sum())

    parts = nx.weakly_connected_components(graph.subgraph(starved - {sink}))
    masks = (np.isin(np.arange(len(demand)), list(part)) for part in parts)
    return max(masks, key=shortfall, default=np.zeros(len(demand), dtype=bool))
