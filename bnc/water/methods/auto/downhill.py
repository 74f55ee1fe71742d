"""Narrows a loading's ranges by the fact that water runs downhill, except in pumps and the like.

Propagation looks at one junction at a time, and cannot see that in a loop.
"""

from __future__ import annotations

import heapq

import numpy as np

from bnc.kernels.arrays import Bools, Floats
from bnc.water.methods.auto.parameters import REACH_MARGIN
from bnc.water.methods.auto.ranges import Ranges, curve_losses
from bnc.water.problem.states import FLOW_SLACK


def narrowed(ranges: Ranges) -> Ranges:
    is_open = ranges.flows[:, 0] <= ranges.flows[:, 1]
    # By link: the most that can run backward, and forward.
    reach = np.full((len(ranges.start), 2), -np.inf)
    np.maximum.at(reach, ranges.link_of[is_open], ranges.flows[is_open] * [-1.0, 1.0])
    is_active = np.zeros(len(reach), bool)
    is_active[ranges.link_of[is_open & ~ranges.is_passive]] = True
    is_device = np.zeros(len(reach), bool)
    is_device[ranges.link_of[len(is_open) - len(ranges.curves) :]] = True
    is_shut = is_device & (reach.max(axis=1) < 2 * FLOW_SLACK)
    most = np.minimum(
        *(_throughput(ranges, reach, cut) for cut in (is_active | is_shut, is_device))
    )
    most = most[ranges.link_of] * (1 + 10 * REACH_MARGIN) + 1e-9 * ranges.flow_scale
    low, high = np.maximum(ranges.flows[:, 0], -most), np.minimum(ranges.flows[:, 1], most)
    highest = np.minimum(ranges.heads[:, 1], _highest_heads(ranges, reach, is_open))
    heads = np.column_stack([ranges.heads[:, 0], highest])
    return ranges._replace(flows=np.column_stack([low, high]), heads=heads)


def _throughput(ranges: Ranges, reach: Floats, is_cut: Bools) -> Floats:
    """By link: the most that can flow through its zone, if the links that are not cut are passive.

    A zone is the junctions that those links join. Flow has no cycle there, so no link carries more
    than enters the zone, or more than leaves it.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    start, end, junctions, nodes = ranges.start, ranges.end, len(ranges.demand), len(ranges.heads)
    is_inner = ~is_cut & (start < junctions) & (end < junctions)
    joined = coo_array((np.ones(is_inner.sum()), (start[is_inner], end[is_inner])), (nodes, nodes))
    zone = connected_components(joined, directed=False)[1]
    # By zone: what can leave it, and what can enter it.
    totals, crossing = np.zeros((nodes, 2)), reach[~is_inner].clip(min=0)
    np.add.at(totals, zone[:junctions], np.outer(ranges.demand, [1.0, -1.0]).clip(min=0))
    np.add.at(totals, zone[start[~is_inner]], crossing[:, ::-1])
    np.add.at(totals, zone[end[~is_inner]], crossing)
    # A cut link may circle back into its own zone, but then it counts on both sides.
    most = np.where(np.arange(nodes) < junctions, totals.min(axis=1)[zone], np.inf)
    return np.minimum(most[start], most[end])


def _highest_heads(ranges: Ranges, reach: Floats, is_open: Bools) -> Floats:
    """Each junction is the end of a path, from a fixed head or a supply, that no flow opposes.

    Otherwise some set of junctions would only lose water. Along that path a head rises only in
    active links, each of which it passes once.
    """
    first, slack = len(is_open) - len(ranges.curves), 1e-12 * ranges.flow_scale
    flows, gains = ranges.flows[first:], np.zeros(reach.shape)
    least = np.clip([slack, -slack], flows[:, :1], flows[:, 1:])
    lifts = (curve_losses(ranges.curves, least) + ranges.throttle[first:, ::-1]) * [1.0, -1.0]
    runs = (flows * [-1.0, 1.0] >= -slack) & (is_open & ~ranges.is_passive)[first:, None]
    np.maximum.at(gains, ranges.link_of[first:], np.where(runs, lifts, 0.0))
    level: list[list[int]] = [[] for _ in ranges.heads]
    rising: list[tuple[int, int, float]] = []
    ends = np.column_stack([ranges.start, ranges.end]).tolist()
    for link, way in np.argwhere(reach >= -slack).tolist():
        tail, tip = ends[link][1 - way], ends[link][way]
        if gains[link, way] > 0:
            rising.append((tail, tip, gains[link, way]))
        else:
            level[tail].append(tip)

    limits, heads = ranges.heads[:, 1].tolist(), [-np.inf] * len(level)
    is_origin = np.append(ranges.demand < 0, np.ones(len(level) - len(ranges.demand), bool))
    offers = [(-limits[node], node) for node in np.flatnonzero(is_origin).tolist()]
    for _ in range(len(rising) + 1):
        heapq.heapify(offers)
        while offers:
            depth, node = heapq.heappop(offers)
            if (head := min(-depth, limits[node])) > heads[node]:
                heads[node] = head
                for tip in level[node]:
                    heapq.heappush(offers, (-head, tip))
        offers = [(-heads[tail] - gain, tip) for tail, tip, gain in rising]
    return np.array(heads) + ranges.head_slack
