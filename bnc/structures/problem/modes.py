"""The weakest ways in which a design deforms, mechanisms included."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from bnc.kernels.arrays import Floats
from bnc.structures.problem.inequality import EnergyInequality
from bnc.structures.problem.loads import Cap, Loads
from bnc.structures.problem.scaled import Scaled
from bnc.structures.problem.structure import Structure
from bnc.structures.problem.tolerances import ROUNDING

BACKGROUND = 1e-8
"""The share of an even design that is added, so that a mechanism is merely very soft."""


class Modes(NamedTuple):
    """Loads of the set, as columns from the worst down, in scaled coordinates."""

    compliances: Floats
    motions: Floats
    root: Floats
    """The flexibility matrix is rootᵀ·root."""


class ModalAnalysis:
    """Quick and approximate, for finding cuts and moves. Sizes and compliances are the user's."""

    def __init__(self, structure: Structure) -> None:
        scaled = Scaled(structure, np.arange(len(structure)))
        self.columns = scaled.columns / np.sqrt(scaled.unit_size)
        self.loads = structure.loads.mapped(scaled.even.root)
        cap = structure.cap
        self.cap = cap and Cap(cap.loads.mapped(scaled.even.root), cap.limit)
        self._background = BACKGROUND * np.eye(len(self.columns))

    def weakest(self, sizes: Floats, loads: Loads, count: int) -> Modes:
        factor, _ = dpotrf((self.columns * sizes) @ self.columns.T + self._background, lower=True)
        root, _ = dtrtri(factor, lower=True)
        seen = loads.mapped(root)
        if loads.is_off_centre:
            images = seen.centres + seen.axes @ seen.outward_steps()
            left, strengths, _ = np.linalg.svd(seen.axes, full_matrices=False)
            ends = (left * strengths)[:, :count]
            centre = seen.centres[:, [np.linalg.norm(images, axis=0).argmax()]]
            images = np.hstack([images, centre + ends * np.where(centre.T @ ends < 0, -1, 1)])
        elif loads.axes.size:
            images = seen.axes @ np.linalg.eigh(seen.axes.T @ seen.axes)[1][:, -count:]
        else:
            images = seen.centres
        compliances = np.einsum("ik,ik->k", images, images)
        order = np.argsort(-compliances)[:count]
        return Modes(compliances[order], root.T @ images[:, order], root)

    def inequality(self, motion: Floats, *, capped: bool = False) -> EnergyInequality:
        """For one motion, against the objective's loads or else the cap's."""
        energies, field = np.square(motion @ self.columns), motion[:, None]
        if capped and self.cap:
            limit = self.cap.limit * (1 + ROUNDING)
            return EnergyInequality(energies, 0.0, self.cap.loads.demand(field) / limit)
        return EnergyInequality(energies, self.loads.demand(field), 0.0)
