"""Test vectors. A design at the level γ has Σ w·(vᵢ − vⱼ)² ≥ γ·|v|² for every v ⊥ 1."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.graph.problem import Edges
from bnc.kernels.arrays import Floats, Floats2

_MARGIN = 1e-9
"""The share by which γ·|v|² is lowered. Every energy is a sum of positive terms, which errs by
a far smaller share."""


class Demand(NamedTuple):
    """The energies of the edges that a design adds must sum to the deficit."""

    energies: Floats
    deficit: float
    vector: Floats


def sharpest_demand(graph: Edges, free: Edges, soft: Floats2, level: float, count: int) -> Demand:
    """The one that the fewest free edges meet a share of, if `count` edges are added.

    It tries the soft vectors, each sign of each alone, and the weakest node alone.
    """
    weakest = np.arange(graph.size) == graph.strengths().argmin()
    vectors = np.column_stack([soft, np.maximum(soft, 0), np.minimum(soft, 0), weakest])
    norms = ((vectors - vectors.mean(axis=0)) ** 2).sum(axis=0)
    deficits = level * norms * (1 - _MARGIN) - graph.energies(vectors).sum(axis=0)
    useful = (deficits > 0) & (norms > 1e-6)
    if not useful.any():
        return Demand(np.zeros(len(free)), 0.0, np.zeros(graph.size))
    energies, deficits = free.energies(vectors[:, useful]), deficits[useful]
    best = (energies * count >= deficits).sum(axis=0).argmin()
    return Demand(energies[:, best], float(deficits[best]), vectors[:, useful][:, best])
