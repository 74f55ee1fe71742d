"""The low end of a Laplacian's spectrum, to high relative accuracy."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.graph.problem.edges import Edges
from bnc.graph.problem.factor import Solver, has_wide_weights, pseudo_inverse
from bnc.kernels.arrays import Floats, Ints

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
    if size <= DENSE_SIZE:
        values, vectors = np.linalg.eigh(edges.laplacian())
        if values[1] > _WELL_CONDITIONED * values[-1]:
            return _by_energy(edges, vectors[:, 1 : count + 1])
    solve = solve or pseudo_inverse(edges)
    if size <= DENSE_SIZE:
        flexibilities, vectors = np.linalg.eigh(solve(np.eye(size)))
    else:
        flexibilities, vectors = _lanczos(solve, size, min(count, size // 2))
    # Directions that the inverse shrinks to rounding noise mix with the constant one.
    kept = np.flatnonzero(flexibilities > 1e-12 * flexibilities[-1])[::-1][:count]
    spectrum = _by_energy(edges, vectors[:, kept])
    # Across a very heavy edge, even the rounding of a vector's entries stores energy.
    return (
        spectrum._replace(values=1 / flexibilities[kept]) if has_wide_weights(edges) else spectrum
    )


def _by_energy(edges: Edges, vectors: Floats) -> Spectrum:
    """Takes the values from Rayleigh quotients, which square the vectors' error."""
    vectors = vectors - vectors.mean(axis=0)
    vectors /= np.linalg.norm(vectors, axis=0)
    return Spectrum(edges.energies(vectors).sum(axis=0), vectors)


def _lanczos(solve: Solver, size: int, count: int) -> tuple[Floats, Floats]:
    from scipy.sparse.linalg import LinearOperator, eigsh

    start = np.random.default_rng(0).standard_normal(size)
    # ARPACK's test for convergence turns absolute for tiny eigenvalues.
    scale = np.linalg.norm(start) / np.linalg.norm(solve(start))
    operator = LinearOperator((size, size), lambda vector: scale * solve(vector), dtype=np.float64)
    values, vectors = eigsh(operator, count, which="LA", v0=start, tol=1e-9)
    return values / scale, vectors


def _zeros(labels: Ints, count: int) -> Spectrum:
    count = min(count, int(labels.max()))
    indicators = (labels[:, None] == np.arange(count)).astype(np.float64)
    return Spectrum(np.zeros(count), np.linalg.qr(indicators - indicators.mean(axis=0))[0])
