"""The graph, condensed to the few shapes that a Fiedler vector can take."""

from __future__ import annotations

import secrets
from typing import Any, NamedTuple

import numpy as np

from bnc.graph.methods.covering.parameters import PARAMETERS
from bnc.graph.problem import GraphProblem
from bnc.graph.problem.low_modes import low_modes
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
    modes = low_modes(existing, 2 * level, PARAMETERS.most_modes, PARAMETERS.all_modes)
    if modes is None:
        return None
    basis, root = np.ascontiguousarray(modes.T), np.sqrt(unit)
    if len(basis) < problem.size - 1 and len(existing):
        basis = _with_responses(problem, modes, level, unit)
    differences = np.empty((len(basis), len(problem.candidates)))
    for block in _blocks(len(basis), 16):
        differences[block] = problem.candidates.differences(basis[block].T).T / root
    energy = np.zeros((len(basis), len(basis)))
    for block in _blocks(len(existing), 1000):
        stretches = existing[block].differences(basis.T)
        energy += stretches.T @ stretches / unit
    sums, squares = basis.sum(axis=1), basis @ basis.T
    return Condensed(
        differences,
        np.ascontiguousarray(differences[: modes.shape[1]].T),
        np.linalg.norm(differences, axis=0),
        energy,
        squares - np.outer(sums, sums) / problem.size,
        np.sqrt(np.column_stack([energy.diagonal(), squares.diagonal()])),
        (max(len(existing), 3 * problem.size) + 8) * EPSILON,
        basis if keeps_basis else np.empty((0, problem.size)),
        secrets.randbits(31),
    )


def responses_fit(problem: GraphProblem) -> bool:
    edges = len(problem.candidates)
    entries = max(problem.size, 2 * edges) * edges if len(problem.existing) else 0
    return entries <= PARAMETERS.most_response_entries


def condensing_seconds(problem: GraphProblem) -> float:
    """A generous estimate, as the work cannot be interrupted."""
    return 2e-10 * problem.size * len(problem.candidates) ** 2 if len(problem.existing) else 0.0


def _with_responses(problem: GraphProblem, modes: Floats, level: float, unit: float) -> Floats:
    """The modes alone if the level is lost in the rounding of heavy edges: rows are then weaker."""
    from scipy.sparse import eye_array
    from scipy.sparse.linalg import splu

    def deflated(vectors: Any) -> Floats:
        vectors -= vectors.mean(axis=1, keepdims=True)
        vectors -= vectors @ modes @ modes.T
        return vectors

    # The nudge keeps the level off an eigenvalue of the existing graph, which it often equals.
    shifted = problem.existing.sparse_laplacian() - level * (1 + 1e-8) * eye_array(problem.size)
    alone = np.ascontiguousarray(modes.T)
    try:
        factors = splu(shifted.tocsc() / unit)
    except RuntimeError:
        return alone
    basis = np.empty((len(alone) + len(problem.candidates), problem.size))
    basis[: len(alone)], responses = alone, basis[len(alone) :]
    for block in _blocks(len(responses), 16):
        currents = problem.candidates[block].incidence().T / np.sqrt(unit)
        found = deflated(factors.solve(deflated(currents).T).T)
        # A response that deflation cancels is left as noise, which must be ⊥ 1 all the same.
        responses[block] = found - found.mean(axis=1, keepdims=True)
    return basis if np.isfinite(basis).all() else alone


def _blocks(count: int, size: int) -> list[Ints]:
    """Working on a part at a time spares copies of the basis."""
    return np.array_split(np.arange(count), 1 + count // size)
