"""The one inequality behind every bound and cut on a structure."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Floats, Ints
from bnc.kernels.roundoff import EPSILON
from bnc.structures.problem.structure import Structure
from bnc.structures.problem.tolerances import ROUNDING

_MOST_TERMS = 6
"""In a strain: a member has two ends, in at most three dimensions."""


class EnergyInequality(NamedTuple):
    """energies · t ≥ demand/τ + reserve, for any feasible sizes t of worst compliance τ.

    It holds for any displacement fields whatever (see `Loads.demand`), so a solver's inexact dual
    point can make a bound weak, and never wrong. The energies are rounded up and the right side
    down by what cancellation may cost. Sums of positive terms err by a share far below `ROUNDING`.
    """

    energies: Floats
    demand: float
    reserve: float
    """What the cap's loads demand."""

    @classmethod
    def of(
        cls, structure: Structure, fields: Iterable[Floats], cap_fields: Floats | None = None
    ) -> EnergyInequality:
        """The sum over several matrices, each with displacement fields as its columns."""
        energies, demand, reserve = np.zeros(len(structure)), 0.0, 0.0
        for field in fields:
            energies += _energies(structure, field)
            demand += structure.loads.demand(field)
        if cap_fields is not None and structure.cap:
            energies += _energies(structure, cap_fields)
            limit = structure.cap.limit * (1 + ROUNDING)
            reserve = structure.cap.loads.demand(cap_fields) / limit
        return cls(energies, demand, reserve)

    def bound(self, structure: Structure, members: Ints | slice = slice(None)) -> float:
        """No design on these members has a lower compliance. Infinite if there is none."""
        spare = (
            structure.limits.most(self.energies, structure.usable_budget, members) - self.reserve
        )
        if not math.isfinite(spare + self.demand):
            return 0.0
        if spare > 0:
            return self.demand / spare
        return math.inf if spare < 0 or self.demand > 0 else 0.0


class Sizing(NamedTuple):
    """Sizes, their worst compliance, and the inequality that bounds all others."""

    sizes: Floats
    compliance: float
    """Infinite if the sizes are not feasible."""
    inequality: EnergyInequality


def _energies(structure: Structure, fields: Floats) -> Floats:
    """By member, at least |Uᵀbᵢ|². A stiff member's strain is a difference of near equals."""
    matrix = structure.matrix.T
    error = _MOST_TERMS * EPSILON * (abs(matrix) @ np.abs(fields))
    return np.square(np.abs(matrix @ fields) + error).sum(axis=1)


def square_root(matrix: Floats) -> Floats:
    """U such that UUᵀ is the semidefinite matrix nearest to a symmetric one."""
    eigenvalues, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(np.maximum(eigenvalues, 0.0))
