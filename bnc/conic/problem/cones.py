"""The cones, and how far a point is from each.

A violation is relative to `size`, the magnitude of each row's own terms. So it does not change
when a block is rescaled, and one large entry does not hide an error among small ones.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from bnc.kernels.arrays import Bools, Floats, Ints

Cone: TypeAlias = tuple[Any, ...]
"""A name and a size, as in CBF. A power cone also has its exponents."""

_LARGEST_EXPONENT = 300.0
_INEXACT = 1e-12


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

    def listed(self) -> list[Cone]:
        """Each cone's name and size, as in CBF. The linear rows make one cone."""
        sizes = [len(self.lengths)] if self.cone in LINEAR else self.lengths.tolist()
        return [(self.cone, order_of(size) if self.cone in MATRICES else size) for size in sizes]

    def tail_norms(self, rows: Floats, skip: int) -> Floats:
        """Per cone, the norm of its rows after the first `skip`."""
        tail = np.arange(len(rows)) - self.starts[self.owner] >= skip
        return np.sqrt(np.bincount(self.owner, tail * rows**2, len(self.lengths)))


@dataclass(frozen=True)
class PowerBlock(Block):
    """Cones ∏ pᵢ^αᵢ ≥ ‖w‖. Each has its sides p first, at least two, and then its tail w."""

    weights: Floats
    """By row: α, which adds up to 1 in each cone and is 0 in the tail."""

    @cached_property
    def is_side(self) -> Bools:
        return self.weights > 0

    def listed(self) -> list[Cone]:
        parts = (self.weights[piece] for piece in self.pieces())
        return [(self.cone, len(part), tuple(part[part > 0].tolist())) for part in parts]

    def logs(self, rows: Floats) -> Floats:
        """By row, α·log p: −∞ for a side that is not positive, and 0 in the tail."""
        with np.errstate(divide="ignore"):
            return self.weights * np.log(np.where(self.is_side, np.maximum(rows, 0.0), 1.0))

    def means(self, rows: Floats) -> Floats:
        """Per cone, ∏ pᵢ^αᵢ, where a negative side counts as 0."""
        return np.exp(np.add.reduceat(self.logs(rows), self.starts))

    def norms(self, rows: Floats) -> Floats:
        """Per cone, ‖w‖."""
        return np.hypot.reduceat(np.where(self.is_side, 0.0, rows), self.starts)


def order_of(length: int) -> int:
    """The order of the matrix whose triangle has this many entries."""
    return (math.isqrt(8 * length + 1) - 1) // 2


@lru_cache(maxsize=32)
def triangle(order: int) -> tuple[Ints, Ints]:
    """The rows and the columns of a lower triangle. They are shared, so must not be changed."""
    rows, columns = np.tril_indices(order)
    return rows, columns


def symmetric(entries: Floats) -> Floats:
    order = order_of(len(entries))
    rows, columns = triangle(order)
    matrix = np.empty((order, order))
    matrix[rows, columns] = matrix[columns, rows] = entries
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


def _power(block: PowerBlock, rows: Floats, size: Floats) -> Floats:
    """The share of their sizes by which all the rows must move, or else one side alone."""
    starts, norm = block.starts, block.norms(rows)
    reach = block.means(size) + np.maximum.reduceat(size * ~block.is_side, starts)
    together = (norm - block.means(rows)) / reach
    logs = block.logs(rows)
    is_zero = np.isinf(logs)
    logs[is_zero] = 0.0
    others = np.add.reduceat(logs, starts)[block.owner] - logs
    can_mend = block.is_side & (np.add.reduceat(is_zero, starts)[block.owner] == is_zero)
    with np.errstate(all="ignore"):
        needed = np.exp((np.log(norm)[block.owner] - others) / block.weights)
        alone = np.minimum.reduceat(np.where(can_mend, (needed - rows) / size, np.inf), starts)
    signs = np.maximum.reduceat(np.where(block.is_side, -rows / size, -np.inf), starts)
    # A point that a trace of one side would mend may gain much, so it must not pass for exact.
    return np.maximum(signs, np.minimum(together, np.maximum(alone, _INEXACT)))


def _spectra(block: Block, rows: Floats, size: Floats) -> Iterator[Floats]:
    for piece in block.pieces():
        root = np.sqrt(symmetric(size[piece]).diagonal())
        yield np.linalg.eigvalsh(symmetric(rows[piece]) / np.outer(root, root))


def _semidefinite(block: Block, rows: Floats, size: Floats) -> Floats:
    return np.array([-values[0] for values in _spectra(block, rows, size)])


def _rank_one(block: Block, rows: Floats, size: Floats) -> Floats:
    return np.array([max(-values[0], values[-2]) for values in _spectra(block, rows, size)])


VIOLATIONS: dict[str, Callable[[Any, Floats, Floats], Floats]] = {
    "L=": lambda block, rows, size: np.abs(rows) / size,
    "L+": lambda block, rows, size: -rows / size,
    "Q": _second_order,
    "QR": _rotated,
    "EXP": _exponential,
    "POW": _power,
    "PSD": _semidefinite,
    "RANK1": _rank_one,
}
"""By the cone's name in CBF: each cone's violation, from its rows' values and sizes."""

LINEAR = ("L=", "L+")
MATRICES = ("PSD", "RANK1")
