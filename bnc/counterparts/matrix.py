"""Matrix inequalities that are affine or rational in the perturbation.

The rational ones guard F + LΔ(I − DΔ)⁻¹R + its transpose ⪰ 0, where F is `nominal`, L is `left`,
R is `right` and D is `feedback`. F and L may hold variables. I − DΔ must be invertible throughout.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from bnc.core.errors import InputError
from bnc.counterparts.arguments import Affine, affine, checked_radius, constant, ranges, symmetric
from bnc.counterparts.counterpart import Counterpart
from bnc.kernels.arrays import Floats


def affine_lmi(
    nominal: Affine,
    perturbations: Sequence[Affine],
    *,
    radius: float = 1.0,
    blocks: Sequence[int] | None = None,
) -> Counterpart:
    """F₀ + Σ δᵢFᵢ ⪰ 0 whenever each block of δ has length at most `radius`. Safe.

    `blocks` gives the blocks' sizes: all ones is a box, and the default is one ball. This is
    Theorem 2.1. By Theorem 2.2 its conservatism is at most min(√(nN), √l), for order n, N blocks
    and l perturbations. It is exact for one perturbation, and for order 1.
    """
    base, radius = symmetric(nominal, "nominal"), checked_radius(radius)
    order = base.shape[0]
    terms = [symmetric(f, f"perturbations[{i}]", order) for i, f in enumerate(perturbations)]
    pieces = ranges(blocks, len(terms), "blocks")
    constraints, spent = [], []
    for piece in pieces:
        corner, diagonal = (cp.Variable((order, order), symmetric=True) for _ in range(2))
        border = radius * cp.hstack([terms[i] for i in piece])
        arrow = cp.bmat([[corner, border], [border.T, cp.kron(np.eye(len(piece)), diagonal)]])
        constraints.append(arrow >> 0)
        spent.append(corner + diagonal)
    constraints.append(2 * base - sum(spent) >> 0)
    exact = order == 1 or not radius
    return Counterpart(
        constraints, 1.0 if exact else math.sqrt(min(order * len(pieces), len(terms)))
    )


def structured_lmi(
    nominal: Affine,
    left: Affine,
    right: ArrayLike,
    multiplier: Affine,
    *,
    feedback: ArrayLike | None = None,
) -> Counterpart:
    """For any set of Δ that the user describes by a multiplier M: Theorem 3.1. Safe.

    The user's own constraints on M must give [q; Δq]ᵀM[q; Δq] ≥ 0 for every q and every Δ.
    """
    base, outer, inner, loop = _parts(nominal, left, right, feedback)
    order, inputs = outer.shape
    lift = np.block([[inner, loop], [np.zeros((inputs, order)), np.eye(inputs)]])
    weight = symmetric(multiplier, "multiplier", len(lift))
    whole = cp.bmat([[base, outer], [outer.T, np.zeros((inputs, inputs))]])
    return Counterpart([whole - lift.T @ weight @ lift >> 0], None)


def fractional_lmi(
    nominal: Affine,
    left: Affine,
    right: ArrayLike,
    *,
    feedback: ArrayLike | None = None,
    repeats: Sequence[int] | None = None,
    blocks: Sequence[int] | None = None,
    radius: float = 1.0,
) -> Counterpart:
    """For Δ = diag(δ₁I, δ₂I, …), each block of δ at most `radius` long: Corollary 3.1. Safe.

    δᵢ is on the diagonal `repeats[i]` times, by default once. `blocks` is as in `affine_lmi`.
    The multiplier is diag(ρ²T, −S): S ⪰ 0 has a square for each block, and T keeps its squares
    for each δᵢ. Then qᵀΔSΔq = |Σ δᵢS^½qᵢ|² ≤ ρ² Σ qᵢᵀSᵢᵢqᵢ.
    """
    base, outer, inner, _ = _parts(nominal, left, right, feedback)
    size, radius = len(inner), checked_radius(radius)
    if outer.shape[1] != size:
        raise InputError(f"left has {outer.shape[1]} columns, but right has {size} rows")
    scalars = ranges([1] * size if repeats is None else repeats, size, "repeats")
    pieces = ranges(blocks, len(scalars), "blocks")
    if _is_certain(inner, radius):
        return Counterpart([base >> 0], 1.0)
    squares, weight = [], 0
    for piece in pieces:
        place = np.eye(size)[scalars[piece[0]].start : scalars[piece[-1]].stop]
        squares.append(cp.Variable((len(place), len(place)), symmetric=True))
        weight += place.T @ squares[-1] @ place
    own = block_diag(*(np.ones((len(scalar), len(scalar))) for scalar in scalars))
    zero = np.zeros((size, size))
    multiplier = cp.bmat([[radius**2 * cp.multiply(own, weight), zero], [zero, -weight]])
    guard = structured_lmi(nominal, left, right, multiplier, feedback=feedback)
    return Counterpart([*guard, *(square >> 0 for square in squares)], 1.0 if size == 1 else None)


def norm_bounded_lmi(
    nominal: Affine,
    left: Affine,
    right: ArrayLike,
    *,
    feedback: ArrayLike | None = None,
    radius: float = 1.0,
) -> Counterpart:
    """For every matrix Δ of spectral norm at most `radius`: Theorem 4.1. Exact."""
    base, outer, inner, loop = _parts(nominal, left, right, feedback)
    reach = checked_radius(radius) * np.linalg.norm(loop, 2)
    if reach >= 1:
        raise InputError(f"feedback: its norm times the radius is {reach:g}, and must be below 1")
    if _is_certain(inner, radius):
        return Counterpart([base >> 0], 1.0)
    signs = np.diag(np.repeat([radius**2, -1.0], loop.shape))
    multiplier = cp.Variable(nonneg=True) * signs
    return Counterpart(structured_lmi(base, outer, inner, multiplier, feedback=loop), 1.0)


def _is_certain(right: Floats, radius: float) -> bool:
    """Whether Δ has no effect. A multiplier would then have to be infinite to be exact."""
    return not radius or not right.any()


def _parts(
    nominal: Affine, left: Affine, right: ArrayLike, feedback: ArrayLike | None
) -> tuple[cp.Expression, cp.Expression, Floats, Floats]:
    base, outer, inner = (
        symmetric(nominal, "nominal"),
        affine(left, "left"),
        constant(right, "right"),
    )
    order = base.shape[0]
    outer = affine(outer, "left", (order, outer.shape[1] if outer.ndim == 2 else 1))
    if inner.ndim != 2 or inner.shape[1] != order:
        raise InputError(f"right: expected {order} columns, found the shape {inner.shape}")
    shape = (len(inner), outer.shape[1])
    loop = np.zeros(shape) if feedback is None else constant(feedback, "feedback")
    if loop.shape != shape:
        raise InputError(f"feedback: expected the shape {shape}, found {loop.shape}")
    return base, outer, inner, loop
