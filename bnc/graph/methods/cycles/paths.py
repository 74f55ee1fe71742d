"""The compiled depth-first search over the paths from node 0."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.graph.methods.cycles.phases import FULL_TURN, past_edge, past_node
from bnc.kernels.arrays import Floats, Floats2, Floats3, Ints
from bnc.kernels.jit import compiled

PAUSED, EXHAUSTED, CYCLE = range(3)
"""Why `advance` returned."""
DEPTH, FLOOR, NODES = range(3)
"""The entries of `Stack.counters`: the path's last place, the least that it may be, and a tally."""


class Ring(NamedTuple):
    """Sets of nodes are bits."""

    strains: Floats2
    """γ/w by pair, and infinite where there is no edge."""
    existing: Ints
    """Each node's neighbours over existing edges."""
    earlier_twins: Ints
    """Each node's twins of a lower number, which come before it on the path."""
    starts: Floats
    table: Floats3
    """That of `phases.fill`, at this level or a lower one. It may be empty."""


class Stack(NamedTuple):
    """By place on the path."""

    path: Ints
    untried: Ints
    """The nodes that may still come next."""
    phases: Floats2
    excesses: Floats2
    """By next node: the least by which the cycle would pass a full turn. Above 0 rules it out."""
    counters: Ints


def new_stack(size: int, starts: int) -> Stack:
    path, untried, counters = (np.zeros(length, np.int64) for length in (size, size, 3))
    return Stack(path, untried, np.zeros((size, starts)), np.zeros((size, size)), counters)


@compiled(entry=True)
def advance(stack: Stack, ring: Ring, nodes: int) -> int:
    """Searches so many nodes, or until the path closes to a cycle that may reach the level.

    It walks the path so far again first, since the level may have risen.
    """
    path, untried, counters, size = stack.path, stack.untried, stack.counters, len(stack.path)
    resumed, last = counters[DEPTH], counters[NODES] + nodes
    depth, visited = 0, 1
    while True:
        untried[depth] &= _arrive(stack, ring, depth, visited)
        if depth < resumed:
            depth += 1
            visited |= 1 << path[depth]
            continue
        resumed = 0
        while not untried[depth]:
            if depth <= counters[FLOOR]:
                return EXHAUSTED
            visited ^= 1 << path[depth]
            depth -= 1
        counters[DEPTH] = depth
        if counters[NODES] >= last:
            return PAUSED
        counters[NODES] += 1
        best, excesses = -1, stack.excesses[depth]
        for node in range(size):
            if untried[depth] >> node & 1 and (best < 0 or excesses[node] < excesses[best]):
                best = node
        untried[depth] ^= 1 << best
        if not best:
            return CYCLE
        depth += 1
        path[depth], untried[depth] = best, -1
        visited |= 1 << best


@compiled(inline=True)
def _arrive(stack: Stack, ring: Ring, depth: int, visited: int) -> int:
    """Sets the phases past the path's last node, and returns the nodes that may follow it."""
    size, here, phases = len(stack.path), stack.path[depth], stack.phases[depth]
    left, existing = (1 << size) - 1 ^ visited, ring.existing[here]
    if depth:
        previous = stack.path[depth - 1]
        existing &= ~(1 << previous)
        for k in range(len(phases)):
            phases[k] = past_edge(stack.phases[depth - 1, k], ring.strains[previous, here])
    for k in range(len(phases)):
        phases[k] = past_node(phases[k] if depth else ring.starts[k] - 1e-12)
    choices = (left or 1) & (existing & -existing if existing else -1)
    for node in range(size):
        if not choices >> node & 1:
            continue
        strain, excess = ring.strains[here, node], np.inf
        if strain < np.inf and not ring.earlier_twins[node] & left:
            excess = -np.inf
            for k in range(len(phases)):
                rest = -ring.starts[k] - FULL_TURN
                if node and len(ring.table):
                    rest = ring.table[left >> 1, node - 1, k]
                excess = max(excess, past_edge(phases[k], strain) + rest)
        stack.excesses[depth, node] = excess
        if excess > 0:
            choices ^= 1 << node
    return choices
