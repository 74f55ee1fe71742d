"""Weighted edges on numbered nodes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bnc.kernels.arrays import Bools, Floats, Ints

_FEW_EDGES = 1000
"""Up to here a plain loop finds the components before scipy has been imported."""


@dataclass(frozen=True, slots=True, eq=False)
class Edges:
    """Undirected edges on the nodes 0 to size − 1. Parallel edges stay separate."""

    size: int
    tails: Ints
    heads: Ints
    weights: Floats

    @classmethod
    def none(cls, size: int) -> Edges:
        """The graph with no edges."""
        return cls(size, np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, which: NDArray[Any]) -> Edges:
        return Edges(self.size, self.tails[which], self.heads[which], self.weights[which])

    def __add__(self, other: Edges) -> Edges:
        return Edges(
            self.size,
            np.concatenate([self.tails, other.tails]),
            np.concatenate([self.heads, other.heads]),
            np.concatenate([self.weights, other.weights]),
        )

    def weighted(self, weights: Floats) -> Edges:
        """The same edges with other weights."""
        return Edges(self.size, self.tails, self.heads, weights)

    def degrees(self) -> Ints:
        """How many edges meet at each node."""
        return np.bincount(np.concatenate([self.tails, self.heads]), minlength=self.size)

    def is_parallel(self) -> Bools:
        """By edge: whether another joins the same two nodes."""
        pairs = pair_numbers(self.size, self.tails, self.heads)
        _, places, counts = np.unique(pairs, return_inverse=True, return_counts=True)
        return counts[places] > 1

    def strengths(self) -> Floats:
        """The weight that meets at each node: the Laplacian's diagonal."""
        ends = np.concatenate([self.tails, self.heads])
        return np.bincount(ends, np.tile(self.weights, 2), self.size).astype(np.float64)

    def incidence(self) -> Floats:
        """A column for each edge, with √w at its tail and −√w at its head."""
        columns, each = np.zeros((self.size, len(self)), order="F"), np.arange(len(self))
        columns[self.tails, each] = np.sqrt(self.weights)
        columns[self.heads, each] = -np.sqrt(self.weights)
        return columns

    def differences(self, vectors: Floats) -> Floats:
        """√w·(vᵢ − vⱼ) by edge, for a vector or for each column of a matrix."""
        return ((vectors[self.tails] - vectors[self.heads]).T * np.sqrt(self.weights)).T

    def energies(self, vectors: Floats) -> Floats:
        """w·(vᵢ − vⱼ)² by edge. Their sum is vᵀLv, free of cancellation."""
        return self.differences(vectors) ** 2

    def quadratic_forms(self, matrix: Floats) -> Floats:
        """bᵀMb by edge, for its incidence vector b and a symmetric M."""
        diagonal = matrix.diagonal()
        return diagonal[self.tails] + diagonal[self.heads] - 2 * matrix[self.tails, self.heads]

    def laplacian(self) -> Floats:
        """The dense Laplacian, for small graphs."""
        size = self.size
        half = np.bincount(self.tails * size + self.heads, self.weights, size * size)
        half = half.reshape(size, size)
        return np.diag(self.strengths()) - half - half.T

    def sparse_laplacian(self) -> Any:
        """The Laplacian as a scipy CSC array."""
        from scipy.sparse import csc_array

        nodes = np.arange(self.size)
        rows = np.concatenate([self.tails, self.heads, nodes])
        columns = np.concatenate([self.heads, self.tails, nodes])
        entries = np.concatenate([-self.weights, -self.weights, self.strengths()])
        return csc_array((entries, (rows, columns)), shape=(self.size, self.size))

    def components(self) -> Ints:
        """Each node's component, numbered from 0 with no gaps."""
        if len(self) > _FEW_EDGES:
            from scipy.sparse import coo_array
            from scipy.sparse.csgraph import connected_components

            links = coo_array((np.ones(len(self)), (self.tails, self.heads)), (self.size,) * 2)
            return connected_components(links, directed=False)[1].astype(np.int64)
        sets = DisjointSets(self.size)
        for tail, head in zip(self.tails.tolist(), self.heads.tolist(), strict=True):
            sets.join(tail, head)
        return np.unique([sets.find(node) for node in range(self.size)], return_inverse=True)[1]

    def is_connected(self) -> bool:
        """Whether every node is reached."""
        return len(self) >= self.size - 1 and not self.components().any()


def pair_numbers(size: int, tails: Ints, heads: Ints) -> Ints:
    """Below size², and the same in both directions."""
    return np.minimum(tails, heads) * size + np.maximum(tails, heads)


class DisjointSets:
    """Union-find over the numbers 0 to size − 1."""

    def __init__(self, size: int) -> None:
        self._parents = list(range(size))
        self.count = size

    def find(self, item: int) -> int:
        """The representative of the item's set."""
        parents = self._parents
        while parents[item] != item:
            parents[item] = parents[parents[item]]
            item = parents[item]
        return item

    def join(self, first: int, second: int) -> bool:
        """Merges two items' sets. False if they were one already."""
        first, second = self.find(first), self.find(second)
        if first == second:
            return False
        self._parents[second] = first
        self.count -= 1
        return True
