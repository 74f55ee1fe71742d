"""Spanning trees as arrays of parents, and their λ₂ by counting pivots.

λ₂ > γ exactly when L − γI has one eigenvalue that is not positive. Eliminating a tree from its
leaves counts them. A subtree's *mass* is 1 plus the loads of its top's children, and across an
edge of resistance r = 1/w a mass m becomes the *load* m / (1 − γ·r·m). The denominator has the
sign of the pivot, and the root's pivot is −γ times its mass.
"""

from __future__ import annotations

import numpy as np

from bnc.core.problem import Design
from bnc.graph.problem.edges import Edges, pair_numbers
from bnc.kernels.arrays import Bools, Floats, Floats2, Ints
from bnc.kernels.jit import compiled

NO_PARENT = -1
MOST_VERTICES = 400
"""Beyond this the matrices, and loops over all pairs, cost too much."""


class RootedTrees:
    """Translates between designs and arrays of parents. Of parallel edges the heaviest is used."""

    def __init__(self, candidates: Edges) -> None:
        size = candidates.size
        tails, heads, weights = candidates.tails, candidates.heads, candidates.weights
        self.size = size
        self._candidates = candidates
        pairs = pair_numbers(size, tails, heads)
        by_weight = np.argsort(-weights, kind="stable")
        kept = by_weight[np.unique(pairs[by_weight], return_index=True)[1]]
        self._edges = np.full((size, size), -1)
        self._edges[tails[kept], heads[kept]] = self._edges[heads[kept], tails[kept]] = kept
        self.resistances: Floats = np.append(1 / weights, np.inf)[self._edges]
        """1/w by pair of vertices; infinite where there is no edge."""

    def design(self, parents: Ints) -> Bools:
        """The tree as a mask over the candidates."""
        children = np.flatnonzero(parents != NO_PARENT)
        chosen = np.zeros(len(self._candidates), dtype=bool)
        chosen[self._edges[children, parents[children]]] = True
        return chosen

    def amounts(self, flows: Floats) -> Floats:
        """By candidate, from the use of each arc by [child, parent]."""
        arcs = self._edges >= 0
        return np.bincount(self._edges[arcs], flows[arcs], len(self._candidates)).astype(float)

    def parents(self, design: Design) -> Ints:
        """A spanning tree's parents, towards vertex 0."""
        edges = self._candidates[np.asarray(design, dtype=bool)]
        lengths = np.full((self.size, self.size), np.inf)
        lengths[edges.tails, edges.heads] = lengths[edges.heads, edges.tails] = 1
        return shortest_paths(lengths, 0)[1]


def shortest_paths(lengths: Floats, root: int) -> tuple[Floats, Ints]:
    """Each vertex's distance from the root, and its parent in a tree of shortest paths."""
    n = len(lengths)
    distances, parents, settled = np.full(n, np.inf), np.full(n, NO_PARENT), np.zeros(n)
    distances[root] = 0
    _dijkstra(lengths, root, distances, parents, settled)
    return distances, parents


@compiled(entry=True)
def _dijkstra(
    lengths: Floats2, nearest: int, distances: Floats, parents: Ints, settled: Floats
) -> None:
    while nearest != NO_PARENT:
        last, nearest, least = nearest, NO_PARENT, np.inf
        settled[last] = 1
        for v in range(len(lengths)):
            if not settled[v]:
                if distances[last] + lengths[last, v] < distances[v]:
                    distances[v], parents[v] = distances[last] + lengths[last, v], last
                if distances[v] < least:
                    nearest, least = v, distances[v]


def central_trees(resistances: Floats) -> list[tuple[int, Ints]]:
    """Each vertex with its tree of shortest paths, by rising total length of the paths."""
    trees = [shortest_paths(resistances, root) for root in range(len(resistances))]
    order = np.argsort([distances.sum() for distances, _ in trees], kind="stable")
    return [(root, trees[root][1]) for root in order.tolist()]


@compiled
def exceeds(resistances: Floats, parents: Ints, target: float, scratch: Floats) -> bool:
    """Whether the parents form a spanning tree with λ₂ above the target. Scratch is 2 × n."""
    n = len(parents)
    masses, waiting = scratch[0], scratch[1]
    for v in range(n):
        masses[v], waiting[v] = 1.0, 0
    for v in range(n):
        if parents[v] != NO_PARENT:
            waiting[parents[v]] += 1
    negative = eliminated = 0
    for v in range(n):
        while waiting[v] == 0:
            waiting[v] = -1
            eliminated += 1
            parent = parents[v]
            if parent == NO_PARENT:
                return eliminated == n and (negative == 0 or masses[v] < 0)
            pivot = 1 - target * resistances[v, parent] * masses[v]
            if pivot <= 0:
                negative += 1
                if negative == 2:
                    return False
                pivot -= 1e-30
            masses[parent] += masses[v] / pivot
            waiting[parent] -= 1
            v = parent
    return False


@compiled(entry=True, allocates=True)
def connectivity(resistances: Floats2, parents: Ints) -> float:
    """A tree's λ₂ to 12 digits, whatever the spread of its weights; 0 for anything but a tree."""
    n = len(parents)
    scratch = np.empty((2, n))
    worst = 0.0
    for v in range(n):
        if parents[v] != NO_PARENT and resistances[v, parents[v]] > worst:
            worst = resistances[v, parents[v]]
    # λ₂ lies between w/n² and 2w, for the lightest edge's w.
    low, high = 0.0, 2 / worst
    for _ in range(80):
        middle = (low + high) / 2
        if exceeds(resistances, parents, middle, scratch):
            low = middle
        else:
            high = middle
        if high - low < 1e-12 * high:
            break
    return low
