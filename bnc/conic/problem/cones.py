"""The cones, and how far a point is from each.

A violation is relative to `size`, the magnitude of each row's own terms. So it does not change
when a block is rescaled, and one large entry does not hide an error among small ones.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from bnc.kernels.arrays import Floats, Ints

_LARGEST_EXPONENT = 300.0


@dataclass(frozen=True)
class Block:
    """Every cone of one kind: `matrix · x + offset`, cut into pieces of `lengths` rows.

    A linear cone has one row. A PSD cone has the lower triangle, row by row.
    """

    cone: str
    matrix: sparse.csr_array
    offset: Floats
    lengths: Ints

    @cached_property
    def starts(self) -> Ints:
        return np.cumsum(self.lengths) - self.lengths

    @cached_property
    def owner(self) -> Ints:
        """The cone of each row."""
        return np.repeat(np.arange(len(self.lengths)), self.lengths)

    def pieces(self) -> Iterator[slice]:
        return map(slice, self.starts.tolist(), (self.starts + self.lengths).tolist())

    def listed(self) -> list[tuple[str, int]]:
        """Each cone's name and size, as in CBF. The linear rows make one cone."""
        sizes = [len(self.lengths)] if self.cone in LINEAR else self.lengths.tolist()
        return [(self.cone, order_of(size) if self.cone == "PSD" else size) for size in sizes]

    def tail_norms(self, rows: Floats, skip: int) -> Floats:
        """Per cone, the norm of its rows after the first `skip`."""
        tail = np.arange(len(rows)) - self.starts[self.owner] >= skip
        return np.sqrt(np.bincount(self.owner, tail * rows**2, len(self.lengths)))


def order_of(length: int) -> int:
    """The order of the matrix whose triangle has this many entries."""
    return (math.isqrt(8 * length + 1) - 1) // 2


def symmetric(triangle: Floats) -> Floats:
    order = order_of(len(triangle))
    rows, columns = np.tril_indices(order)
    matrix = np.empty((order, order))
    matrix[rows, columns] = matrix[columns, rows] = triangle
    return matrix


def exponential_normals(ratios: Floats) -> Floats:
    """(1, (ρ − 1)eᵖ, −eᵖ): the normal of u₀ ≥ u₁·exp(u₂/u₁) where u₂/u₁ = ρ."""
    growth = np.exp(ratios)
    return np.stack([np.ones_like(ratios), (ratios - 1) * growth, -growth], axis=-1)


def deepest_exponential(rows: Floats, size: Floats) -> tuple[Floats, Floats]:
    """Per cone, the ratio ρ whose tangent the point violates most, and that violation."""
    points, sizes = rows.reshape(-1, 3), size.reshape(-1, 3)
    top, scale, power = (
        np.maximum(points[:, 0], 1e-30),
        np.maximum(points[:, 1], 1e-30),
        points[:, 2],
    )
    # The tangents straight above the point, beside it, and for the face where u₁ is 0.
    ratios = np.stack(
        [power / scale, np.log(top / scale), np.log(3 * top / np.maximum(power, 1e-30)), 0 * top]
    )
    ratios = np.clip(ratios, -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
    normals = exponential_normals(ratios)
    depths = -(normals * points).sum(axis=2) / (np.abs(normals) * sizes).max(axis=2)
    best, cones = depths.argmax(axis=0), np.arange(len(points))
    return ratios[best, cones], depths[best, cones]


def _exponential(block: Block, rows: Floats, size: Floats) -> Floats:
    signs = (-rows / size).reshape(-1, 3)[:, :2].max(axis=1)
    return np.maximum(signs, deepest_exponential(rows, size)[1])


def _second_order(block: Block, rows: Floats, size: Floats) -> Floats:
    excess = block.tail_norms(rows, 1) - rows[block.starts]
    return excess / np.maximum.reduceat(size, block.starts)


def _rotated(block: Block, rows: Floats, size: Floats) -> Floats:
    first, second = block.starts, block.starts + 1
    u, v = rows[first] / size[first], rows[second] / size[second]
    squares = block.tail_norms(rows, 2) ** 2 / (size[first] * size[second])
    return (np.sqrt((u - v) ** 2 + 2 * squares) - u - v) / 2


def _semidefinite(block: Block, rows: Floats, size: Floats) -> Floats:
    worst = []
    for piece in block.pieces():
        root = np.sqrt(symmetric(size[piece]).diagonal())
        worst.append(-np.linalg.eigvalsh(symmetric(rows[piece]) / np.outer(root, root))[0])
    return np.array(worst)


VIOLATIONS: dict[str, Callable[[Block, Floats, Floats], Floats]] = {
    "L=": lambda block, rows, size: np.abs(rows) / size,
    "L+": lambda block, rows, size: -rows / size,
    "Q": _second_order,
    "QR": _rotated,
    "EXP": _exponential,
    "PSD": _semidefinite,
}
"""By the cone's name in CBF: each cone's violation, from its rows' values and sizes."""

LINEAR = ("L=", "L+")
