"""Encloses one design's steady states, around any flows and heads that the file gives.

Let the flows conserve water exactly, and let r bound by how much a link can lose more than its
drop at no greater flow, or less at no smaller flow. Then no head or drop is off by more than Σ r.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from bnc.checker.steps import Floats, Ints, require
from bnc.checker.water.laws import Curve, losses
from bnc.checker.water.network import Loading, Network, State


def forest(ends: Ints, is_fixed: Sequence[bool], weights: Floats) -> list[tuple[int, int]]:
    """Each junction, after its parent, with the link to it. Light links are preferred."""
    touching: list[list[tuple[float, int, int]]] = [[] for _ in is_fixed]
    for link, ((u, v), weight) in enumerate(zip(ends.tolist(), weights.tolist(), strict=True)):
        touching[u].append((weight, v, link))
        touching[v].append((weight, u, link))
    heap, feeder = [(-1.0, node, -1) for node, fixed in enumerate(is_fixed) if fixed], {}
    while heap:
        _, node, link = heapq.heappop(heap)
        if node not in feeder:
            feeder[node] = link
            for each in touching[node]:
                heapq.heappush(heap, each)
    require(len(feeder) == len(is_fixed), "a junction has no path to a source")
    return [(node, link) for node, link in feeder.items() if not is_fixed[node]]


def balanced(ends: Ints, tree: list[tuple[int, int]], flows: list, demand: list) -> list[Any]:
    """Changes the flows in the forest, so that each junction gets its demand. Give it no floats."""
    lack, pairs = list(demand), ends.tolist()
    for (u, v), flow in zip(pairs, flows, strict=True):
        lack[u], lack[v] = lack[u] + flow, lack[v] - flow
    for node, link in reversed(tree):
        flows[link] += lack[node] if pairs[link][1] == node else -lack[node]
        lack[sum(pairs[link]) - node] += lack[node]
    return flows


class Case(NamedTuple):
    """One design, in those steady states of one loading that are left in `loading.states`."""

    network: Network
    sizes: Ints
    loading: Loading

    @property
    def nbytes(self) -> int:
        return 100 * (len(self.loading.ends) + len(self.loading.heads))

    def with_state(self, link: int, state: State) -> Case:
        states = self.loading.states | {link: [state]}
        return self._replace(loading=self.loading._replace(states=states))

    def is_met(self, centre: Floats) -> bool:
        """Whether it has a steady state within the limits, but for a further tolerance."""
        heads, flows, links, ranges, (low, high), drops, rounding = self._around(centre)
        is_held = (ranges[:, 0] <= flows) & (flows <= ranges[:, 1])
        misses = np.where(is_held, np.maximum(high[:, 1] - drops, drops - low[:, 1]), np.inf)
        least, limits = np.full(len(self.loading.ends), np.inf), self.loading.heads
        np.minimum.at(least, links, misses)
        beyond = np.maximum(limits[:, 0] - heads, heads - limits[:, 1]).max().clip(min=0)
        allowed = self.network.problem.head_tolerance + 1e-9 * abs(heads).max()
        return bool(beyond + 1.001 * least.sum() + rounding <= allowed)

    def is_refuted(self, centre: Floats) -> tuple[bool, Floats]:
        """Whether none of its steady states is within the limits; and each link's r."""
        heads, flows, links, ranges, (low, high), drops, rounding = self._around(centre)
        more = np.where(ranges[:, 0] > flows, 0.0, high[:, 1] - drops)
        less = np.where(ranges[:, 1] < flows, 0.0, drops - low[:, 1])
        misses, limits = np.zeros(len(self.loading.ends)), self.loading.heads
        np.maximum.at(misses, links, np.maximum(more, less))
        radius = 1.001 * misses.sum() + rounding
        is_out = (drops + radius < low[:, 0]) | (drops - radius > high[:, 2])
        fails = (heads + radius < limits[:, 0]) | (heads - radius > limits[:, 1])
        return bool(fails.any() or not np.bincount(links, ~is_out).all()), misses

    def _around(self, centre: Floats) -> tuple[Any, ...]:
        """The heads; by state, its link's flow, that link, its range, its losses at the range's
        ends and at its nearest flow between them, and the drop; and a bound on the rounding."""
        network, (ends, demand, limits, states) = self.network, self.loading
        require(len(centre) == len(ends) + len(demand), "it needs each flow and junction's head")
        require(abs(centre).max() < 1e100, "a number is too large")
        heads = np.concatenate([centre[len(ends) :], limits[len(demand) :, 0]])
        drops, flows = heads[ends[:, 0]] - heads[ends[:, 1]], centre[: len(ends)]
        is_fixed = [node >= len(demand) for node in range(len(heads))]
        tree = forest(ends, is_fixed, abs(drops) / (abs(flows) + 1e-100))
        wanted = [*map(Fraction, demand.tolist()), *[0] * (len(heads) - len(demand))]
        flows = np.array(balanced(ends, tree, [*map(Fraction, flows.tolist())], wanted), float)

        rows = [(k, s) for k in range(len(ends)) for s in states.get(k, [State(None)])]
        links, ranges = np.array([k for k, _ in rows]), np.array([s[1:] for _, s in rows])
        is_pipe, sizes = links < len(self.sizes), self.sizes[links % len(self.sizes)]
        laws, most = network.laws[sizes], np.where(is_pipe, network.most_flow[sizes], math.inf)
        ranges = np.column_stack([ranges[:, 0].clip(min=-most), ranges[:, 1].clip(max=most)])
        for row, (_, state) in enumerate(rows):
            if state.curve:
                laws[row] = state.curve, Curve()
        at = np.column_stack([ranges[:, 0], flows[links].clip(*ranges.T), ranges[:, 1]])
        # No loss is known at an infinite end. The flow 0 stands in, and its loss is dropped.
        found = np.where(np.isinf(at), np.nan, losses(laws, np.where(np.isinf(at), 0.0, at)))
        rounding = 1e-15 * (len(ends) + 2) * abs(heads).max()
        return heads, flows[links], links, ranges, found, drops[links], rounding
