"""The one inequality behind every bound and cut on a structure."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bnc.problems.base import Floats
from bnc.problems.robust.structure import ROUNDING, Structure


class EnergyInequality(NamedTuple):
    """energies · t ≥ demand/τ + reserve, for any feasible sizes t of worst compliance τ.

    It holds for any displacement fields whatever (see `Loads.demand`), so a solver's inexact dual
    point can make a bound weak, and never wrong.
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
            energies += np.square(structure.matrix.T @ field).sum(axis=1)
            demand += structure.loads.demand(field)
        if cap_fields is not None and structure.cap:
            energies += np.square(structure.matrix.T @ cap_fields).sum(axis=1)
            limit = structure.cap.limit * (1 + ROUNDING)
            reserve = structure.cap.loads.demand(cap_fields) / limit
        return cls(energies, demand, reserve)

    def bound(self, budget: float, members: np.ndarray | slice = slice(None)) -> float:
        """No design on these members has a lower compliance. Infinite if there is none."""
        spare = budget * (1 + ROUNDING) * float(self.energies[members].max()) - self.reserve
        if spare > 0:
            return self.demand / spare
        return math.inf if spare < 0 or self.demand > 0 else 0.0


def square_root(matrix: Floats) -> Floats:
    """U such that UUᵀ is the semidefinite matrix nearest to a symmetric one."""
    eigenvalues, vectors = np.linalg.eigh(matrix)
    return vectors * np.sqrt(np.maximum(eigenvalues, 0.0))
