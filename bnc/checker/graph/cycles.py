"""Cycles through every node: the bound by the mean weight, and the search by phases."""

import numpy as np

from bnc.checker.graph.regions import Region
from bnc.checker.graph.trees import require_below, strains_of
from bnc.checker.steps import Floats, Step, require


def mean(region: Region, step: Step) -> list[Region]:
    """λ₂ is at most 4·sin²(π/n) times the mean weight, and a node has only two edges."""
    graph, edges = region.graph, region.graph.existing + region.graph.edges
    ends, weights = np.append(edges.tails, edges.heads), np.tile(edges.weights, 2)
    order = np.lexsort((-weights, ends))
    ranks = np.arange(len(ends)) - ends[order].searchsorted(ends[order])
    bound = 2 * np.sin(np.pi / graph.size) ** 2 * weights[order][ranks < 2].sum() / graph.size
    require(graph.is_cycle and bound * (1 + 2 * graph.slack) <= graph.level, "the mean is higher")
    return []


def phases(region: Region, step: Step) -> list[Region]:
    """A cycle above the level raises no phase by more than 4. Each that passes this is tested."""
    graph, size, nodes = region.graph, region.graph.size, np.arange(region.graph.size)
    require(graph.is_cycle and 2 < size <= 22, "these are not cycles of up to 22 nodes")
    fixed, has_room = strains_of(graph, graph.existing), np.outer(graph.most > 0, graph.most > 0)
    strains = np.where(has_room & (fixed == np.inf), strains_of(graph, graph.edges), fixed)
    bits, is_self = 1 << nodes, np.eye(size, dtype=bool)
    is_alike = (strains[:, None] == strains) & (fixed[:, None] == fixed)
    are_twins = (is_alike | is_self[:, None] | is_self).all(axis=2)
    needed, earlier_twins = (fixed < np.inf) @ bits, np.tril(are_twins, -1) @ bits
    count = min(10**8 // ((size - 1) << size - 1), 8)
    masses = size / (2 * np.pi) * np.tan(np.pi * ((np.arange(count) + 0.5) / count - 0.5))
    table = _table(strains, starts := masses / (1 + np.abs(masses)))
    waiting = [(np.zeros((1, 1), np.int64), starts[None])]
    while waiting:
        paths, reached = waiting.pop()
        for path in paths if paths.shape[1] == size else ():
            require_below(strains, path, np.roll(path, -1))
        left, here = bits.sum() - bits[paths].sum(axis=1, keepdims=True), paths[:, -1]
        unmet = np.where(here, needed[here] & ~bits[paths[:, -2:]].sum(axis=1), 0)
        is_barred = (left & earlier_twins > 0) | (unmet[:, None] & ~bits > 0)
        rows, new = np.nonzero((left & bits > 0) & (strains[here] < np.inf) & ~is_barred)
        reached = _past(reached[rows], strains[here[rows], new, None])
        kept = ~(reached + table[new - 1, left[rows, 0] >> 1] > 0).any(axis=1)
        paths, reached = np.column_stack([paths[rows], new])[kept], reached[kept]
        waiting += [(paths[k : k + 999], reached[k : k + 999]) for k in range(0, len(paths), 999)]
    return []


def _table(strains: Floats, starts: Floats) -> Floats:
    """By a node after 0, a set of those, and a start: the least phase at that node of a walk
    backwards from node 0 through the set. Backwards, the same steps act on the negated phase.
    """
    others, sets = len(strains) - 1, np.arange(2 ** (len(strains) - 1))
    table, sizes = np.full((others, len(sets), len(starts)), np.inf), np.bitwise_count(sets)
    for last in np.flatnonzero(strains[0, 1:] < np.inf):
        table[last, 1 << last] = _past(-starts - 4, strains[0, last + 1])
    for size, previous in np.ndindex(others, others):
        known = np.flatnonzero((sizes == size) & (table[previous, :, 0] != np.inf))
        for last in np.flatnonzero(strains[previous + 1, 1:] < np.inf):
            before = known[known >> last & 1 == 0]
            walk = _past(table[previous, before], strains[previous + 1, last + 1])
            table[last, before | 1 << last] = np.minimum(table[last, before | 1 << last], walk)
    return table


def _past(phase: Floats, strain: Floats) -> Floats:
    """Half a node, an edge and half a node, rounded down. The phase of a mass m is m/(1 + |m|),
    plus 2 for each time that m has passed through infinity. Here m is `mass` over `rest`.
    """
    turns = 2 * np.floor((phase := phase - 1e-12) / 2 + 0.5)
    rest = np.maximum(1 - np.abs(phase - turns), 0.0)
    mass = phase - turns + rest / 2
    rest -= strain * mass
    share = (mass + rest / 2) / (np.abs(mass + rest / 2) + np.abs(rest))
    return turns + np.where(rest >= 0, share, 2 - share) - 1e-12
