"""Checks on the functions' arguments."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import cvxpy as cp
import numpy as np

from bnc.core.errors import InputError
from bnc.kernels.arrays import Floats

Affine: TypeAlias = Any
"""A cvxpy expression that is affine in the variables, or numbers."""


def affine(value: Affine, name: str, shape: tuple[int, ...] | None = None) -> cp.Expression:
    if isinstance(value, list | tuple) and any(isinstance(v, cp.Expression) for v in value):
        value = cp.hstack(value)
    expression = value if isinstance(value, cp.Expression) else cp.Constant(_finite(value, name))
    if not expression.is_affine() or expression.is_complex():
        raise InputError(f"{name}: must be real, and affine in the variables")
    if shape is None or expression.shape == shape:
        return expression
    if [n for n in expression.shape if n != 1] != [n for n in shape if n != 1]:
        raise InputError(f"{name}: expected the shape {shape}, found {expression.shape}")
    return cp.reshape(expression, shape, order="C")


def vector(value: Affine, name: str) -> cp.Expression:
    expression = affine(value, name)
    return affine(expression, name, (expression.size,))


def symmetric(value: Affine, name: str, order: int | None = None) -> cp.Expression:
    """A square matrix's symmetric part, which is what cvxpy's `>>` constrains."""
    expression = affine(value, name)
    order = order or math.isqrt(expression.size)
    expression = affine(expression, name, (order, order))
    return (expression + expression.T) / 2


def constant(value: Any, name: str) -> Floats:
    if isinstance(value, cp.Expression):
        raise InputError(f"{name}: must be numbers, not a cvxpy expression")
    return np.atleast_2d(_finite(value, name))


def checked_radius(radius: float) -> float:
    if not 0 <= radius < math.inf:
        raise InputError(f"radius: must be finite and 0 or more, not {radius}")
    return float(radius)


def ranges(lengths: Sequence[int] | None, total: int, name: str) -> list[range]:
    """Consecutive pieces of these lengths. Without lengths, one piece."""
    if not total:
        raise InputError("there must be at least one perturbation")
    lengths = [total] if lengths is None else list(lengths)
    if sum(lengths) != total or any(n < 1 or n != int(n) for n in lengths):
        raise InputError(f"{name}: expected positive whole numbers that add up to {total}")
    ends = itertools.accumulate(map(int, lengths), initial=0)
    return [range(start, stop) for start, stop in itertools.pairwise(ends)]


def _finite(value: Any, name: str) -> Floats:
    try:
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name}: expected numbers or a cvxpy expression") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name}: holds a number that is not finite")
    return array
