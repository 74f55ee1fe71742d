"""A matrix inequality that is affine in the perturbation."""

from __future__ import annotations

import math
from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from bnc.counterparts.arguments import Affine, checked_radius, ranges, symmetric
from bnc.counterparts.counterpart import Counterpart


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
