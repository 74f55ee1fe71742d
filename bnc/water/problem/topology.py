"""What the analysis needs to know about a network's shape, worked out once."""

from __future__ import annotations

import heapq
import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from bnc.core.errors import InputError
from bnc.kernels.arrays import Floats, Ints

MOST_FILL = 50_000_000
"""Steps in one factoring. Their plan is held in memory."""


class Topology(NamedTuple):
    """A spanning forest rooted at the sources, and a plan for factoring the Laplacian.

    Nodes are the junctions and then the sources. In the Laplacian all sources are one node.
    """

    start: Ints
    end: Ints
    reached: Ints
    """The junctions that a source reaches, each after its parent."""
    feeder: Ints
    """For each of those, the pipe to its parent."""
    chords: Ints
    """The pipes outside the forest. Their flows determine all others."""
    pivots: Ints
    """The junctions, in the order of their elimination."""
    first_link: Ints
    """Where each pivot's links to later nodes begin."""
    link_node: Ints
    fill: Ints
    """For each pair of a pivot's links, the link that joins their far ends."""
    pipe_link: Ints
    """Each pipe's link. Pipes between two sources share a spare one, after the rest."""


def topology_of(start: Ints, end: Ints, junctions: int, nodes: int) -> Topology:
    ends = list(zip(start.tolist(), end.tolist(), strict=True))
    reached, feeder, chords = forest(start, end, np.zeros(len(ends)), junctions, nodes)
    merged = [(min(i, junctions), min(j, junctions)) for i, j in ends]
    later = _eliminate(merged, junctions)
    link: dict[tuple[int, int], int] = {}
    link_node: list[int] = []
    for pivot, neighbours in later.items():
        for node in neighbours:
            link[pivot, node] = link[node, pivot] = len(link_node)
            link_node.append(node)
    first_link = np.cumsum([0, *map(len, later.values())])
    fill = [link[pair] for neighbours in later.values() for pair in combinations(neighbours, 2)]
    pipe_link = [link.get(pair, len(link_node)) for pair in merged]
    parts = reached, feeder, chords, list(later), first_link, link_node, fill, pipe_link
    return Topology(start, end, *(np.array(part, dtype=np.int64) for part in parts))


def replanted(topology: Topology, weights: Floats, nodes: int) -> Topology:
    """The same network, with the forest of least weight."""
    reached, feeder, chords = forest(
        topology.start, topology.end, weights, len(topology.pivots), nodes
    )
    return topology._replace(reached=reached, feeder=feeder, chords=chords)


def forest(
    start: Ints, end: Ints, weights: Floats, junctions: int, nodes: int
) -> tuple[Ints, Ints, Ints]:
    """`reached`, `feeder` and `chords`, by Prim's algorithm, breadth first among equal weights."""
    touching: list[list[tuple[int, int]]] = [[] for _ in range(nodes)]
    for pipe, (i, j) in enumerate(zip(start.tolist(), end.tolist(), strict=True)):
        touching[i].append((j, pipe))
        touching[j].append((i, pipe))
    heap = [(-math.inf, 0, source, -1) for source in range(junctions, nodes)]
    feeder: dict[int, int] = {}
    while heap:
        _, depth, node, pipe = heapq.heappop(heap)
        if node in feeder:
            continue
        if node < junctions:
            feeder[node] = pipe
        for other, link in touching[node]:
            if other < junctions and other not in feeder:
                heapq.heappush(heap, (weights[link], depth + 1, other, link))
    reached, pipes = np.array([list(feeder), list(feeder.values())], dtype=np.int64)
    return reached, pipes, np.setdiff1d(np.arange(len(start)), pipes)


def _eliminate(ends: list[tuple[int, int]], junctions: int) -> dict[int, list[int]]:
    """Each junction's neighbours when its turn comes, taking the least degree first."""
    neighbours: list[set[int]] = [set() for _ in range(junctions + 1)]
    for i, j in ends:
        if i != j:
            neighbours[i].add(j)
            neighbours[j].add(i)
    heap = sorted((len(neighbours[node]), node) for node in range(junctions))
    later: dict[int, list[int]] = {}
    steps = 0
    while heap:
        degree, pivot = heapq.heappop(heap)
        if pivot in later or degree != len(neighbours[pivot]):
            continue
        steps += degree * (degree - 1) // 2
        if steps > MOST_FILL:
            raise InputError(
                f"the network is too densely looped: one analysis takes over {MOST_FILL:,} steps"
            )
        later[pivot] = sorted(neighbours[pivot])
        for node in later[pivot]:
            neighbours[node] |= neighbours[pivot]
            neighbours[node] -= {node, pivot}
            if node < junctions:
                heapq.heappush(heap, (len(neighbours[node]), node))
    return later
