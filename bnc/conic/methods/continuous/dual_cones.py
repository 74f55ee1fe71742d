"""The dual cones: how to bring multipliers into them, and how they may move and stay there."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.conic.problem.cones import Block, PowerBlock, order_of, symmetric, triangle
from bnc.kernels.arrays import Bools, Floats, Ints

LEAST_MARGIN = 1e-14
"""A multiplier on its cone's boundary moves as if it were this share inside."""


class _Boundary(NamedTuple):
    """A dual cone as z[head] ≥ f(the rest), with f convex."""

    heads: Ints
    height: Floats
    """f, by cone."""
    slopes: Floats
    """The gradient of f, by row."""
    reach: Floats
    """By row: a step of d changes f by about (d / reach)² beyond its tangent."""


def inside(block: Block, z: Floats) -> Floats:
    """Multipliers near these, with z·u ≥ 0 for every u in the block's cones."""
    if block.cone == "L=":
        return z
    if block.cone == "L+":
        return np.maximum(z, 0.0)
    if block.cone == "PSD":
        return np.concatenate([_semidefinite_inside(z[piece]) for piece in block.pieces()])
    z = _in_domain(block, z)
    boundary = _boundary(block, z)
    z[boundary.heads] = np.maximum(z[boundary.heads], boundary.height)
    return z


def moves(block: Block, z: Floats) -> tuple[Floats, Ints, Ints]:
    """A matrix D such that z + D·w stays in the dual cones, or nearly, while ‖w‖ < 1.

    As entries, rows and columns. It has at most twice as many columns as rows.
    """
    count, rows = len(z), np.arange(len(z))
    if block.cone in ("L=", "L+"):
        return z, rows, rows
    if block.cone == "PSD":
        pieces = list(block.pieces())
        return (
            np.concatenate([_semidefinite_moves(z[piece]).ravel() for piece in pieces]),
            np.repeat(rows, block.lengths[block.owner]),
            np.concatenate([np.tile(rows[piece], piece.stop - piece.start) for piece in pieces]),
        )
    heads, height, slopes, reach = _boundary(block, z)
    margin = np.maximum(z[heads] - height, LEAST_MARGIN * np.abs(height))
    steps = np.sqrt(margin)[block.owner] * reach
    slopes[heads], steps[heads] = 0.0, margin
    # Each row along the boundary's tangent, with the head following; then each cone along its ray.
    return (
        np.concatenate([steps, steps * slopes, z]),
        np.concatenate([rows, heads[block.owner], rows]),
        np.concatenate([rows, rows, count + block.owner]),
    )


def _in_domain(block: Block, z: Floats) -> Floats:
    """A copy, with 0 for what no value of the head would bring into the cone."""
    z, first = z.copy(), block.starts
    if block.cone == "QR":
        z[(z[_rotated_sides(block, z)[1]] <= 0)[block.owner]] = 0.0
    elif block.cone == "EXP":
        z[first] = np.maximum(z[first], 0.0)
        z[first + 2] = np.where(z[first] > 0, np.minimum(z[first + 2], 0.0), 0.0)
    elif isinstance(block, PowerBlock):
        z[block.is_side] = np.maximum(z[block.is_side], 0.0)
        # Where the head would have to rise by more than the tail exceeds, the tail shrinks.
        heads, height = _power_heads(block, z)
        norm, mean = block.norms(z), block.means(z / _positive(block.weights))
        shrinks = (norm > mean) & ~(height - z[heads] <= norm - mean)
        z *= np.where(
            shrinks[block.owner] & ~block.is_side, (mean / _positive(norm))[block.owner], 1
        )
    return z


def _rotated_sides(block: Block, z: Floats) -> tuple[Ints, Ints]:
    """The rows of each cone's lesser and greater side."""
    swap = z[block.starts] > z[block.starts + 1]
    return block.starts + swap, block.starts + ~swap


def _power_heads(block: PowerBlock, z: Floats) -> tuple[Ints, Floats]:
    """Each cone's side of least zᵢ/αᵢ, and its least value with ∏ (zᵢ/αᵢ)^αᵢ ≥ ‖tail‖."""
    ratios = np.where(block.is_side, z / _positive(block.weights), np.inf)
    heads = np.lexsort((ratios, block.owner))[block.starts]
    ratios[heads] = 1.0
    norm, weight = block.norms(z), block.weights[heads]
    with np.errstate(all="ignore"):
        return heads, np.where(norm > 0, weight * (norm / block.means(ratios)) ** (1 / weight), 0.0)


def _power_boundary(block: PowerBlock, z: Floats) -> _Boundary:
    heads, height = _power_heads(block, z)
    owner, weight, root = block.owner, block.weights[heads], np.sqrt(_positive(z[heads]))
    shares, norm = block.weights / weight[owner], _positive(block.norms(z))
    by_side = -shares * height[owner] / _positive(z)
    by_tail = (height / weight / norm)[owner] * (z / norm[owner])
    side_reach = z / root[owner] / np.sqrt(_positive(shares * (1 + shares)))
    tail_reach = (block.means(z / _positive(block.weights)) * weight / root)[owner]
    slopes = np.where(block.is_side, by_side, by_tail)
    return _Boundary(heads, height, slopes, np.where(block.is_side, side_reach, tail_reach))


def _boundary(block: Block, z: Floats) -> _Boundary:
    first, owner = block.starts, block.owner
    if isinstance(block, PowerBlock):
        return _power_boundary(block, z)
    if block.cone == "Q":
        norm = block.tail_norms(z, 1)
        reach = np.sqrt(np.maximum(norm, z[first]))[owner]
        return _Boundary(first, norm, z / _positive(norm)[owner], reach)
    if block.cone == "QR":
        heads, others = _rotated_sides(block, z)
        other = _positive(z[others])
        height = block.tail_norms(z, 2) ** 2 / (2 * other)
        slopes, reach = z / other[owner], np.sqrt(np.abs(z[others]))[owner]
        slopes[others] = -height / other
        reach[others] = z[others] / np.sqrt(_positive(z[heads]))
        return _Boundary(heads, height, slopes, reach)
    # The exponential cone's dual is z₁ ≥ p·(log(p/z₀) − 1), with p = −z₂ ≥ 0.
    top, power = z[first], -z[first + 2]
    ratio = np.where(power > 0, np.log(_positive(power)) - np.log(_positive(top)), 0.0)
    slopes = np.stack([-power / _positive(top), 0 * top, -ratio], axis=1)
    reach = np.stack([top / np.sqrt(np.where(power > 0, power, 1.0)), top, np.sqrt(power)], axis=1)
    return _Boundary(first + 1, power * (ratio - 1), slopes.ravel(), reach.ravel())


def _positive(values: Floats) -> Floats:
    return np.where(values > 0, values, 1.0)


def _is_diagonal(length: int) -> Bools:
    return np.equal(*triangle(order_of(length)))


def _unit_diagonal(z: Floats) -> tuple[Floats, Floats]:
    """C and d with Z = diag(d)·C·diag(d). An off-diagonal multiplier stands for two entries."""
    matrix = symmetric(np.where(_is_diagonal(len(z)), z, z / 2))
    roots = np.sqrt(np.maximum(matrix.diagonal(), 0.0))
    inverse = (roots > 0) / _positive(roots)
    return matrix * inverse * inverse[:, None], roots


def _semidefinite_inside(z: Floats) -> Floats:
    """Raises the diagonal by the share that the least eigenvalue lacks."""
    unit, roots = _unit_diagonal(z)
    i, j = triangle(len(roots))
    lack = max(-np.linalg.eigvalsh(unit)[0], 0.0)
    return np.where((roots[i] > 0) & (roots[j] > 0), z * (1 + lack * (i == j)), 0.0)


def _semidefinite_moves(z: Floats) -> Floats:
    """Z + R·W·Rᵀ, where Z = R·Rᵀ."""
    unit, roots = _unit_diagonal(z)
    values, vectors = np.linalg.eigh(unit)
    root = roots[:, None] * vectors * np.sqrt(np.maximum(values, LEAST_MARGIN))
    i, j = triangle(len(roots))
    both = root[i][:, i] * root[j][:, j] + root[i][:, j] * root[j][:, i]
    return both * np.where(i == j, 0.5, 1.0)[:, None]
