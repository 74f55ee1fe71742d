"""How a structure of given sizes gives way to loads."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from bnc.kernels.arrays import Floats
from bnc.structures.problem.loads import Loads
from bnc.structures.problem.tolerances import SLACK, UNBALANCED


class Response(NamedTuple):
    """A load and what it does. If it is not carried, `motion` is a free motion that it drives."""

    compliance: float
    load: Floats
    motion: Floats


class Flexibility:
    """A⁺ = rootᵀ·root for A = Σ sizesᵢ·bᵢbᵢᵀ, where the bᵢ are `columns` and the sizes positive.

    The free motions come from the geometry alone, and A itself is never formed, so a member may be
    a trillion times thinner than another.
    """

    def __init__(self, columns: Floats, sizes: Floats) -> None:
        lengths = np.linalg.norm(columns, axis=0)
        weights = lengths * np.sqrt(sizes)
        order = np.argsort(-weights)[: np.count_nonzero(weights)]
        units = columns[:, order] / lengths[order]
        basis, strengths, _ = np.linalg.svd(units, full_matrices=len(order) < len(units))
        rank = np.count_nonzero(strengths > SLACK)
        self.free: Floats = basis[:, rank:]
        """Orthonormal motions that strain no member."""
        self.root: Floats = basis[:, :rank].T
        if rank:
            triangle = np.linalg.qr(weights[order, None] * (self.root @ units).T, mode="r")
            self.root = solve_triangular(triangle, self.root, trans="T", check_finite=False)

    def worst(self, loads: Loads) -> Response:
        """The load of the set with the greatest compliance."""
        columns = loads.columns
        lost = np.linalg.norm(self.free.T @ columns, axis=0)
        carried = bool((lost <= UNBALANCED * np.linalg.norm(columns, axis=0)).all())
        measure = self.root if carried else self.free.T
        centre, step = loads.mapped(measure).farthest()
        load = loads.centres[:, centre] + loads.axes @ step
        image = measure @ load
        return Response(float(image @ image) if carried else math.inf, load, measure.T @ image)
