"""The low end of a Laplacian's spectrum, to high relative accuracy."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.problems.base import Floats, Ints
from bnc.problems.graph.edges import Edges
from bnc.problems.graph.factor import Solver, pseudo_inverse

DENSE_SIZE = 150
"""Up to so many nodes, dense matrices are the faster."""

_WELL_CONDITIONED = 1e-6
"""A dense solver errs by ε·‖L‖, which is harmless while λ₂ is at least this share of ‖L‖."""


class Spectrum(NamedTuple):
    """λ₂, λ₃, … and their unit eigenvectors as columns, all orthogonal to the constant one."""

    values: Floats
    vectors: Floats


def lowest(edges: Edges, count: int = 1, solve: Solver | None = None) -> Spectrum:
    """Up to `count` eigenpairs from λ₂ on. A disconnected graph gives only its zeros.

    `solve` saves factoring the Laplacian again.
    """
    labels = edges.components()
    if labels.any():
        return _zeros(labels, count)
    size = edges.size
    count = min(count, size - 1)
    if size > DENSE_SIZE:
        vectors = _lanczos(solve or pseudo_inverse(edges), size, min(count, size // 2))
    else:
        values, vectors = np.linalg.eigh(edges.laplacian())
        if values[1] > _WELL_CONDITIONED * values[-1]:
            vectors = vectors[:, 1 : count + 1]
        else:
            inverse = (solve or pseudo_inverse(edges))(np.eye(size))
            top, vectors = np.linalg.eigh(inverse)
            # Directions that the inverse shrinks to rounding noise mix with the constant one.
            count = min(count, int((top > 1e-12 * top[-1]).sum()))
            vectors = vectors[:, ::-1][:, :count]
    vectors = vectors - vectors.mean(axis=0)
    vectors /= np.linalg.norm(vectors, axis=0)
    # A Rayleigh quotient squares the vector's error.
    return Spectrum(edges.energies(vectors).sum(axis=0), vectors)


def _lanczos(solve: Solver, size: int, count: int) -> Floats:
    from scipy.sparse.linalg import LinearOperator, eigsh

    start = np.random.default_rng(0).standard_normal(size)
    # ARPACK's test for convergence turns absolute for tiny eigenvalues.
    scale = np.linalg.norm(start) / np.linalg.norm(solve(start))
    operator = LinearOperator((size, size), lambda vector: scale * solve(vector), dtype=np.float64)
    return eigsh(operator, count, which="LA", v0=start, tol=1e-9)[1][:, ::-1]


def _zeros(labels: Ints, count: int) -> Spectrum:
    count = min(count, int(labels.max()))
    indicators = (labels[:, None] == np.arange(count)).astype(np.float64)
    return Spectrum(np.zeros(count), np.linalg.qr(indicators - indicators.mean(axis=0))[0])
