"""The soft modes of a graph that may be large, and need not be connected."""

from __future__ import annotations

import numpy as np

from bnc.graph.problem.edges import Edges
from bnc.graph.problem.spectrum import lowest
from bnc.kernels.arrays import Floats, Ints


def low_modes(graph: Edges, ceiling: float, most: int, few_nodes: int) -> Floats | None:
    """An orthonormal basis ⊥ 1 of the modes below the ceiling, or None if those are too many.

    A graph of few nodes, or with mostly low modes, gives them all.
    """
    size, labels = graph.size, graph.components()
    if labels.max() > most:
        return None
    if size <= most:
        complement = _orthonormal(np.eye(size)[:, 1:])
        values, vectors = np.linalg.eigh(complement.T @ graph.laplacian() @ complement)
        count = max(int((values < ceiling).sum()), 1)
        every = size <= few_nodes or 2 * count > size
        return complement @ (vectors if every else vectors[:, :count])
    found = [(labels[:, None] == np.arange(labels.max())).astype(np.float64)]
    for label in range(labels.max() + 1):
        vectors = _component_modes(graph, np.flatnonzero(labels == label), ceiling, most)
        found.append(vectors)
        if sum(block.shape[1] for block in found) > most:
            return None
    return _orthonormal(np.hstack(found))


def _component_modes(graph: Edges, members: Ints, ceiling: float, most: int) -> Floats:
    if len(members) == 1:
        return np.zeros((graph.size, 0))
    number = np.full(graph.size, -1)
    number[members] = np.arange(len(members))
    inside = graph[number[graph.tails] >= 0]
    part = Edges(len(members), number[inside.tails], number[inside.heads], inside.weights)
    count = 8
    while True:
        values, vectors = lowest(part, count)
        if len(values) < count or values[-1] >= ceiling or count > most:
            break
        count *= 3
    kept = max(int((values < ceiling).sum()), int(len(members) == graph.size))
    embedded = np.zeros((graph.size, kept))
    embedded[members] = vectors[:, :kept]
    return embedded


def _orthonormal(vectors: Floats) -> Floats:
    return np.linalg.qr(vectors - vectors.mean(axis=0))[0]
