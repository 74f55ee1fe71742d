"""Linear, quadratic and second-order constraints with data in an ellipsoid."""

from __future__ import annotations

from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from bnc.core.errors import InputError
from bnc.counterparts.arguments import Affine, affine, checked_radius, ranges, vector
from bnc.counterparts.counterpart import Counterpart


def linear(
    nominal: Affine,
    perturbations: Sequence[Affine],
    *,
    radius: float = 1.0,
    blocks: Sequence[int] | None = None,
) -> Counterpart:
    """g₀ + Σ δᵢgᵢ ≥ 0, entry by entry, whenever each block of δ is at most `radius` long. Exact.

    It is g₀ ≥ radius · Σ over the blocks of |(gᵢ)|: the paper's (24).
    """
    base = vector(nominal, "nominal")
    terms = _rows(perturbations, "perturbations", base.size)
    spreads = [
        cp.abs(terms[piece[0]])
        if len(piece) == 1
        else cp.norm(terms[piece.start : piece.stop], axis=0)
        for piece in ranges(blocks, terms.shape[0], "blocks")
    ]
    return Counterpart([base >= checked_radius(radius) * sum(spreads)], 1.0)


def quadratic(
    nominal: Affine,
    perturbations: Sequence[Affine],
    bound: Affine,
    bound_perturbations: Sequence[Affine] | None = None,
    *,
    radius: float = 1.0,
) -> Counterpart:
    """|a₀ + Σ δᵢaᵢ|² ≤ c₀ + Σ δᵢcᵢ whenever |δ| ≤ radius. The same δ is on both sides. Exact.

    By the S-lemma the difference is at least λ(1 − |δ|²/radius²) for some λ ≥ 0. Its Schur
    complement is the paper's (28).
    """
    base, radius = vector(nominal, "nominal"), checked_radius(radius)
    terms = radius * _rows(perturbations, "perturbations", base.size)
    slopes = np.zeros((terms.shape[0], 1))
    if bound_perturbations is not None:
        slopes = radius / 2 * _rows(bound_perturbations, "bound_perturbations", 1)
        if slopes.shape[0] != terms.shape[0]:
            raise InputError(f"bound_perturbations: expected {terms.shape[0]}, one for each δ")
    return Counterpart([_arrow(affine(bound, "bound", ()), slopes, base, terms, 1.0)], 1.0)


def second_order(
    nominal: Affine,
    perturbations: Sequence[Affine],
    bound: Affine,
    bound_perturbations: Sequence[Affine] | None = None,
    *,
    radius: float = 1.0,
) -> Counterpart:
    """|a₀ + Σ δᵢaᵢ| ≤ c₀ + Σ ηⱼcⱼ whenever |δ| and |η|, independently, are at most radius. Exact.

    A number s lies between the two sides. The right is then a robust linear constraint, and the
    left is |a|²/s ≤ s under the S-lemma: the paper's (31).
    """
    base, between = vector(nominal, "nominal"), affine(bound, "bound", ())
    terms = checked_radius(radius) * _rows(perturbations, "perturbations", base.size)
    constraints: list[cp.Constraint] = []
    if bound_perturbations is not None:
        least = cp.Variable()
        constraints, between = linear(between - least, bound_perturbations, radius=radius), least
    guard = _arrow(between, np.zeros((terms.shape[0], 1)), base, terms, between)
    return Counterpart([*constraints, guard], 1.0)


def _arrow(
    bound: Affine, slopes: Affine, base: cp.Expression, terms: cp.Expression, divisor: Affine
) -> cp.Constraint:
    """|base + termsᵀδ|²/divisor ≤ bound + 2·slopesᵀδ on the unit ball."""
    multiplier, row = cp.Variable(), cp.reshape(base, (1, base.size), order="C")
    blocks = [
        [cp.reshape(bound - multiplier, (1, 1), order="C"), slopes.T, row],
        [slopes, multiplier * np.eye(terms.shape[0]), terms],
        [row.T, terms.T, divisor * np.eye(base.size)],
    ]
    return cp.bmat(blocks) >> 0


def _rows(terms: Sequence[Affine], name: str, size: int) -> cp.Expression:
    """A row for each perturbation. They may come as one expression, along its first axis."""
    if isinstance(terms, cp.Expression):
        return affine(terms, name, (terms.shape[0] if terms.ndim else 1, size))
    if not len(terms):
        raise InputError(f"{name}: there must be at least one")
    return cp.vstack([affine(term, f"{name}[{i}]", (size,)) for i, term in enumerate(terms)])
