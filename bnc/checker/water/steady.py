"""Encloses a copy's steady states, around any flows and heads that the file gives.

Let the flows conserve water exactly. Let r bound by how much a link can lose more than its drop at
no greater flow, or less at no smaller flow. Then no true head or drop is off by more than Σ r.
"""

import heapq
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from bnc.checker.steps import Floats, require
from bnc.checker.water.laws import losses
from bnc.checker.water.network import OUT, SHUT, Copy


def is_met(copy: Copy, centre: Floats, tolerance: float) -> bool:
    """Whether, with one size for each pipe, it has a steady state within its ranges, or nearly."""
    heads, rounding, flows, drops, low, high = _around(copy, centre)
    is_held = (copy.flows[:, 0] <= flows) & (flows <= copy.flows[:, 1])
    misses = np.where(is_held, np.maximum(high[:, 1] - drops, drops - low[:, 1]), np.inf)
    firsts = copy.link_of.searchsorted(np.arange(len(copy.ends)))
    u, v = copy.ends[copy.link_of].T
    is_best = misses == np.minimum.reduceat(misses, firsts)[copy.link_of]
    is_idle = is_held & (copy.slack > 0) & np.isin(v, u[is_best & (copy.laws[:, 0, 1] == SHUT)])
    radius = 1.001 * np.minimum.reduceat(np.where(is_idle, abs(drops), misses), firsts).sum()
    beyond = np.maximum(copy.heads[:, 0] - heads, heads - copy.heads[:, 1]).max()
    return bool(beyond + radius + rounding <= tolerance + 1e-9 * abs(heads).max())


def false_stalls(copy: Copy) -> Iterator[int]:
    """The shut state of each pump of constant power, unless it has a dead end on either side."""
    for link in np.unique(copy.link_of[copy.laws[:, 0, 4] < 0]):
        own, junctions = np.flatnonzero(copy.link_of == link), len(copy.demand)
        least, is_dead = copy.flows[own[0], 0], False
        loss = losses(copy.laws, np.tile(least * OUT, (len(copy.laws), 1)))[0] * OUT
        can = (copy.flows * OUT > least) & (loss < -loss[own[0], 1])
        can[own] = False
        for way in 1, -1:
            tips, tails = (copy.ends[copy.link_of, ::sign][can] for sign in (way, -way))
            behind, ahead = copy.ends[link, ::way]
            is_reached = np.arange(len(copy.heads)) == ahead
            while not is_reached[further := tips[is_reached[tails]]].all():
                is_reached[further] = True
            has_exit = is_reached[behind] or is_reached[junctions:].any()
            is_dead |= not has_exit and way * copy.demand[is_reached[:junctions]].sum() < least
        yield from [] if is_dead else own[-1:]


def is_refuted(copy: Copy, centre: Floats) -> tuple[bool, Floats]:
    """Whether none of its steady states is within its ranges; and each link's r."""
    # A gate has no drop that could show its flow, so its pipe takes on its range.
    (u, v), reach = copy.ends[copy.link_of].T, np.full(copy.heads.shape, -np.inf)
    np.maximum.at(reach, u, copy.flows * OUT)
    reach = np.minimum(copy.flows * OUT, np.where(copy.slack[:, None] > 0, reach[v], np.inf))
    copy = copy._replace(flows=reach * OUT)
    heads, rounding, flows, drops, low, high = _around(copy, centre)
    more = np.where(copy.flows[:, 0] > flows, 0.0, high[:, 1] - drops)
    less = np.where(copy.flows[:, 1] < flows, 0.0, drops - low[:, 1])
    misses = np.zeros(len(copy.ends))
    np.maximum.at(misses, copy.link_of, np.maximum(more, less) + copy.slack)
    radius = 1.001 * misses.sum() + rounding
    is_out = np.fmax(low[:, 0] - drops, drops - high[:, 2]) > radius + copy.slack
    fails = np.maximum(copy.heads[:, 0] - heads, heads - copy.heads[:, 1]) > radius
    return bool(fails.any() or not np.bincount(copy.link_of, ~is_out).all()), misses


def _around(copy: Copy, centre: Floats) -> tuple[Floats, float, Floats, Floats, Floats, Floats]:
    """The heads, and a bound on rounding. By option: its link's flow and drop, and its losses at
    its least flow, at its nearest to the link's, and at its greatest. At ±inf they are NaN."""
    ends, junctions, links = copy.ends.tolist(), len(copy.demand), copy.link_of
    require(len(centre) == len(ends) + junctions, "it needs each flow and each junction's head")
    require(abs(centre).max() < 1e100, "a number is too large")
    heads = np.append(centre[len(ends) :], copy.heads[junctions:, 0])
    drops = heads[copy.ends[:, 0]] - heads[copy.ends[:, 1]]

    # What each junction lacks comes through a forest of the least steep links.
    exact, lack = [*map(Fraction, centre[: len(ends)])], [*map(Fraction, copy.demand)]
    lack += [Fraction()] * (len(heads) - junctions)
    touching: list[list[tuple[float, int, int]]] = [[] for _ in heads]
    for link, (u, v) in enumerate(ends):
        lack[u], lack[v] = lack[u] + exact[link], lack[v] - exact[link]
        for node in u, v:
            touching[node].append(
                (abs(drops[link]) / (abs(centre[link]) + 1e-100), u + v - node, link)
            )
    heap, feeder = [(-1.0, node, -1) for node in range(junctions, len(heads))], {}
    while heap:
        _, node, link = heapq.heappop(heap)
        if node not in feeder:
            feeder[node] = link
            for each in touching[node]:
                heapq.heappush(heap, each)
    for node, link in reversed([*feeder.items()][len(heads) - junctions :]):
        exact[link] += lack[node] if ends[link][1] == node else -lack[node]
        lack[sum(ends[link]) - node] += lack[node]

    flows, (least, most) = np.array(exact, float)[links], copy.flows.T
    at = np.column_stack([least, flows.clip(least, most), most])
    low, high = losses(copy.laws, np.where(np.isinf(at), np.nan, at))
    return heads, 1e-15 * (len(ends) + 2) * abs(heads).max(), flows, drops[links], low, high
