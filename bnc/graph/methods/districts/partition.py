"""Splits a graph into districts, along a border that lies far from most candidates."""

from __future__ import annotations

import heapq
from collections import defaultdict
from itertools import product

import numpy as np

from bnc.graph.problem import GraphProblem
from bnc.kernels.arrays import Bools, Ints


class Partitioner:
    """Clusters the candidates whose ends the existing edges join closely."""

    def __init__(self, problem: GraphProblem) -> None:
        from scipy.sparse import triu
        from scipy.sparse.csgraph import dijkstra

        self._problem, existing, candidates = problem, problem.existing, problem.candidates
        self._at: dict[int, list[int]] = defaultdict(list)
        """By node: the candidates that end there."""
        for ends in (candidates.tails, candidates.heads):
            for edge, node in enumerate(ends.tolist()):
                self._at[node].append(edge)
        resistances = triu(-existing.sparse_laplacian(), 1, format="csr").power(-1.0)
        self._distances, _, self._nearest = dijkstra(
            resistances,
            directed=False,
            indices=list(self._at),
            min_only=True,
            return_predecessors=True,
        )
        one, other = self._nearest[existing.tails], self._nearest[existing.heads]
        lengths = self._distances[existing.tails] + self._distances[existing.heads]
        lengths += 1 / existing.weights
        paths = [(node, node, 0.0) for node in self._at]
        paths += zip(*(each[one != other].tolist() for each in (one, other, lengths)), strict=True)
        shortest = float(np.median(1 / existing.weights))
        self._links: list[dict[int, float]] = [defaultdict(float) for _ in range(len(candidates))]
        """By pair of candidates: about the conductance between their ends."""
        for start, end, length in paths:
            pairs = list(product(self._at[start], self._at[end]))
            for a, b in pairs:
                if a != b:
                    self._links[a][b] += 1 / (length + shortest) / len(pairs)
                    self._links[b][a] = self._links[a][b]

    def border(self, size: int) -> Bools:
        """Nodes that part the clusters of up to so many candidates."""
        existing, clusters = self._problem.existing, self._clusters(size)
        labels, border = np.zeros(existing.size, np.int64), np.zeros(existing.size, bool)
        for node, edges in self._at.items():
            labels[node], border[node] = clusters[edges[0]], np.ptp(clusters[edges]) > 0
        labels = labels[self._nearest]
        crossing = existing[labels[existing.tails] != labels[existing.heads]]
        for ends in zip(crossing.tails, crossing.heads, strict=True):
            if not border[list(ends)].any():
                border[max(ends, key=lambda node: self._distances[node])] = True
        # Each part of the existing graph must be held somewhere.
        parts = existing.components()
        for part in np.setdiff1d(parts, parts[border]):
            border[np.argmax(np.where(parts == part, self._distances, -1.0))] = True
        return border

    def _clusters(self, size: int) -> Ints:
        """Merges the two with the strongest link for their sizes, as long as any fit."""
        links = [dict(each) for each in self._links]
        members = {edge: [edge] for edge in range(len(links))}

        def entry(a: int, b: int) -> tuple[float, int, int]:
            return -links[a][b] / (len(members[a]) * len(members[b])) ** 0.5, a, b

        queue = sorted(entry(a, b) for a in members for b in links[a] if a < b)
        while queue:
            _, a, b = top = heapq.heappop(queue)
            is_current = a in members and b in members and top == entry(a, b)
            if is_current and len(members[a]) + len(members[b]) <= size:
                members[a] += members.pop(b)
                for other, strength in links[b].items():
                    del links[other][b]
                    if other != a:
                        links[a][other] = links[other][a] = links[a].get(other, 0.0) + strength
                for other in links[a]:
                    heapq.heappush(queue, entry(a, other))
        clusters = np.zeros(len(links), np.int64)
        for cluster, edges in members.items():
            clusters[edges] = cluster
        return clusters


def districts_of(problem: GraphProblem, border: Bools) -> list[tuple[Ints, Ints]]:
    """The inner nodes and the candidates of each district that has candidates.

    No edge, existing or not, joins inner nodes of two districts. That is all the bound rests on.
    A candidate between two border nodes is a district by itself.
    """
    every, edges = problem.existing + problem.candidates, problem.candidates
    labels = every[~border[every.tails] & ~border[every.heads]].components()
    inner_ends = np.where(border[edges.tails], edges.heads, edges.tails)
    homes = np.where(border[inner_ends], -1 - np.arange(len(edges)), labels[inner_ends])
    return [
        (np.flatnonzero(labels == home), np.flatnonzero(homes == home)) for home in np.unique(homes)
    ]
