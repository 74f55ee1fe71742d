"""What the cones' cuts share: z·(Ax + b) ≥ 0 holds for every z in the dual cone."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator

import numpy as np
from scipy import sparse

from bnc.conic.problem.cones import Block
from bnc.core.plugins import Point, Row
from bnc.kernels.arrays import Bools, Floats

NEGLIGIBLE_DUAL = 1e-7
"""A multiplier this far below the largest marks a cone that is not binding."""


class ConeCuts(ABC):
    """The cuts of every cone in one block."""

    def __init__(self, block: Block) -> None:
        self.block = block

    @abstractmethod
    def initial(self) -> Iterable[Row]:
        """A coarse outer approximation."""

    @abstractmethod
    def from_dual(self, dual: Floats) -> Iterable[Row]:
        """Cuts that imply the one of these multipliers, which need be only nearly dual feasible."""

    @abstractmethod
    def separate(self, point: Point) -> Iterable[Row]:
        """Cuts that the point violates."""

    def values(self, point: Point) -> Floats:
        matrix = self.block.matrix
        return matrix @ point.values[: matrix.shape[1]] + self.block.offset

    def rows(self, normals: Floats, chosen: Bools | None = None) -> Iterator[Row]:
        """One cut for each chosen cone, from a multiplier for each row of the block."""
        block = self.block
        lengths, rows = block.lengths, np.arange(len(normals))
        if chosen is not None:
            lengths, rows = lengths[chosen], rows[chosen[block.owner]]
        if not len(rows):
            return iter(())
        ends = np.append(0, np.cumsum(lengths))
        weights = sparse.csr_array((normals[rows], rows, ends), shape=(len(lengths), len(normals)))
        return inequalities(weights @ block.matrix, weights @ block.offset)

    def signs(self, count: int) -> Iterator[Row]:
        """That each cone's first `count` rows are not negative."""
        for position in range(count):
            normals = np.zeros(len(self.block.offset))
            normals[self.block.starts + position] = 1.0
            yield from self.rows(normals)


def binding(weights: Floats) -> Bools:
    return weights > NEGLIGIBLE_DUAL * weights.max(initial=0.0)


def inequalities(matrix: sparse.csr_array, offset: Floats) -> Iterator[Row]:
    """The rows of matrix · x + offset ≥ 0."""
    ends, variables = matrix.indptr.tolist(), matrix.indices.astype(np.int64)
    for first, last, constant in zip(ends, ends[1:], offset.tolist(), strict=False):
        yield Row(variables[first:last], matrix.data[first:last], lower=-constant)
