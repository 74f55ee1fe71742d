"""How the existing graph responds to currents through the candidates, at levels near one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.graph.problem import GraphProblem
from bnc.graph.problem.low_modes import low_modes
from bnc.heuristics.graph.parameters import MODAL
from bnc.kernels.arrays import Floats, Floats2, Ints

_BLOCK = 16
"""Currents that are solved for at once."""


class ResponseModel(NamedTuple):
    """Bᵀ(L₀ − σI)⁻¹B ≈ Aᵀ(Λ − σI)⁻¹A + G, where B has the candidates' scaled incidence vectors.

    A and Λ are from the low modes. G is from the others, and exact at the level, which is the unit.
    """

    level: float
    values: Floats
    """Λ."""
    stretches: Floats2
    """A, by mode and candidate."""
    rest: Floats2
    """G."""

    def connectivity(self, members: Ints) -> float:
        """λ₂ with these candidates added, in the model's unit."""
        stretches = self.stretches[:, members]
        flexibility = np.eye(len(members)) + self.rest[np.ix_(members, members)]
        added = stretches @ np.linalg.solve(flexibility, stretches.T)
        return float(np.linalg.eigvalsh(np.diag(self.values) + added)[0])


def response_model(problem: GraphProblem, level: float) -> ResponseModel | None:
    """None if the existing graph has too many low modes, or the level is lost in rounding."""
    existing, candidates = problem.existing, problem.candidates
    for reach in (MODAL.reach, 2.0):
        modes = low_modes(existing, reach * level, MODAL.most_modes, MODAL.all_modes)
        if modes is not None:
            break
    if modes is None or level < 1e-12 * (existing + candidates).weights.max():
        return None
    drops = existing.differences(modes)
    values, rotation = np.linalg.eigh(drops.T @ drops / level)
    stretches = candidates.differences(modes @ rotation) / np.sqrt(level)
    rest = np.zeros((len(candidates), len(candidates)))
    if len(values) < problem.size - 1:
        from scipy.sparse import eye_array
        from scipy.sparse.linalg import splu

        # The level is often an eigenvalue of the existing graph.
        shift = 1 + 1e-4
        matrix = existing.sparse_laplacian() - level * shift * eye_array(problem.size)
        try:
            factors = splu(matrix.tocsc())
        except RuntimeError:
            return None
        for first in range(0, len(candidates), _BLOCK):
            block = np.arange(first, min(first + _BLOCK, len(candidates)))
            rest[block] = candidates.differences(factors.solve(candidates[block].incidence())).T
            rest[block] -= stretches[block] / (values - shift) @ stretches.T
    return ResponseModel(level, values, np.ascontiguousarray(stretches.T), rest)
