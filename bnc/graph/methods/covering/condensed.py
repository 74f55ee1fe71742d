"""The graph, condensed to the few shapes that a Fiedler vector can take."""

from __future__ import annotations

import secrets
from typing import Any, NamedTuple

import numpy as np

from bnc.graph.methods.covering.parameters import PARAMETERS
from bnc.graph.problem import Edges, GraphProblem
from bnc.graph.problem.spectrum import lowest
from bnc.kernels.arrays import Floats, Floats2, Ints
from bnc.kernels.roundoff import EPSILON


class Condensed(NamedTuple):
    """Quadratic forms on a basis of vectors ⊥ 1, in a unit near the level sought.

    The basis starts with the existing graph's low modes. If those are not all its modes, one
    more vector follows for each candidate: how the other modes respond to a current through it.
    An eigenvector of any design, at the level, is a sum of these. Any other sum is still a
    vector, so its row is valid however roughly the basis was computed.
    """

    differences: Floats2
    """√w·(vᵢ − vⱼ), by basis vector and candidate."""
    by_edge: Floats2
    """Its transpose, for the modes."""
    lengths: Floats
    """The length of each candidate's differences, which limits their sums' rounding."""
    energy: Floats2
    """vᵀL₀v."""
    norm: Floats2
    """vᵀv, less the square of any part along 1 that rounding has left in v."""
    roots: Floats2
    """By basis vector: √(vᵀL₀v) and |v|. An entry of either form is at most a product of these."""
    rounding: float
    """The share of that product by which the entry may err."""
    basis: Floats2
    """By basis vector and node, if it was asked for."""
    number: int
    """What a proof calls the basis."""


def condense(
    problem: GraphProblem, level: float, unit: float, keeps_basis: bool = False
) -> Condensed | None:
    """None if the existing graph has too many modes below the level."""
    existing = problem.existing
    modes = _modes(existing, level)
    if modes is None:
        return None
    basis = modes
    if modes.shape[1] < problem.size - 1 and len(existing):
        basis = np.hstack([modes, _responses(problem, modes, level, unit)])
    differences = problem.candidates.differences(basis) / np.sqrt(unit)
    stretches = existing.differences(basis)
    sums = basis.sum(axis=0)
    roots = np.linalg.norm(stretches, axis=0) / np.sqrt(unit), np.linalg.norm(basis, axis=0)
    return Condensed(
        np.ascontiguousarray(differences.T),
        np.ascontiguousarray(differences[:, : modes.shape[1]]),
        np.linalg.norm(differences, axis=1),
        stretches.T @ stretches / unit,
        basis.T @ basis - np.outer(sums, sums) / problem.size,
        np.column_stack(roots),
        (max(len(existing), 3 * problem.size) + 8) * EPSILON,
        np.ascontiguousarray(basis.T if keeps_basis else basis.T[:0]),
        secrets.randbits(31),
    )


def responses_fit(problem: GraphProblem) -> bool:
    edges = len(problem.candidates)
    entries = max(problem.size, 2 * edges) * edges if len(problem.existing) else 0
    return entries <= PARAMETERS.most_response_entries


def condensing_seconds(problem: GraphProblem) -> float:
    """A generous estimate, as the work cannot be interrupted."""
    return 2e-10 * problem.size * len(problem.candidates) ** 2 if len(problem.existing) else 0.0


def _modes(existing: Edges, level: float) -> Floats | None:
    """An orthonormal basis ⊥ 1 of the modes up to well above the level."""
    size, labels = existing.size, existing.components()
    if labels.max() > PARAMETERS.most_modes:
        return None
    if size <= PARAMETERS.most_modes:
        complement = _orthonormal(np.eye(size)[:, 1:])
        values, vectors = np.linalg.eigh(complement.T @ existing.laplacian() @ complement)
        count = max(int((values < 2 * level).sum()), 1)
        every = size <= PARAMETERS.all_modes or 2 * count > size
        return complement @ (vectors if every else vectors[:, :count])
    found = [(labels[:, None] == np.arange(labels.max())).astype(np.float64)]
    for label in range(labels.max() + 1):
        vectors = _component_modes(existing, np.flatnonzero(labels == label), 2 * level)
        found.append(vectors)
        if sum(block.shape[1] for block in found) > PARAMETERS.most_modes:
            return None
    return _orthonormal(np.hstack(found))


def _component_modes(existing: Edges, members: Ints, ceiling: float) -> Floats:
    if len(members) == 1:
        return np.zeros((existing.size, 0))
    number = np.full(existing.size, -1)
    number[members] = np.arange(len(members))
    inside = existing[number[existing.tails] >= 0]
    part = Edges(len(members), number[inside.tails], number[inside.heads], inside.weights)
    count = 8
    while True:
        values, vectors = lowest(part, count)
        if len(values) < count or values[-1] >= ceiling or count > PARAMETERS.most_modes:
            break
        count *= 3
    kept = max(int((values < ceiling).sum()), int(len(members) == existing.size))
    embedded = np.zeros((existing.size, kept))
    embedded[members] = vectors[:, :kept]
    return embedded


def _responses(problem: GraphProblem, modes: Floats, level: float, unit: float) -> Floats:
    """No columns if the level is lost in the rounding of heavy edges. That only weakens rows."""
    from scipy.sparse import eye_array
    from scipy.sparse.linalg import splu

    def deflated(vectors: Any) -> Floats:
        vectors -= vectors.mean(axis=0)
        vectors -= modes @ (modes.T @ vectors)
        return vectors

    candidates = problem.candidates
    currents, each = np.zeros((problem.size, len(candidates))), np.arange(len(candidates))
    currents[candidates.tails, each] = np.sqrt(candidates.weights / unit)
    currents[candidates.heads, each] = -np.sqrt(candidates.weights / unit)
    # The nudge keeps the level off an eigenvalue of the existing graph, which it often equals.
    shifted = problem.existing.sparse_laplacian() - level * (1 + 1e-8) * eye_array(problem.size)
    try:
        factors = splu(shifted.tocsc() / unit)
    except RuntimeError:
        return currents[:, :0]
    responses = deflated(factors.solve(deflated(currents)))
    # A response that deflation cancels is left as noise, which must be ⊥ 1 all the same.
    responses -= responses.mean(axis=0)
    return responses if np.isfinite(responses).all() else currents[:, :0]


def _orthonormal(vectors: Floats) -> Floats:
    return np.linalg.qr(vectors - vectors.mean(axis=0))[0]
