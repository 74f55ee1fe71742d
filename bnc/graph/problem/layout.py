"""The master's variables, as cut families and heuristics see them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bnc.core.affine_matrix import AffineMatrix
from bnc.core.errors import InputError
from bnc.core.plugins import Row
from bnc.core.problem import Design
from bnc.graph.problem.problem import GraphProblem
from bnc.graph.problem.spectrum import Spectrum, lowest
from bnc.kernels.arrays import Bools, Floats, Ints

MOST_DENSE_NODES = 400

_UNUSED = 1e-9


@dataclass(frozen=True)
class GraphLayout:
    """Variable e says whether candidate e is chosen. The next, γ, is λ₂ in units of `scale`."""

    problem: GraphProblem
    scale: float
    top: float
    """γ's upper bound."""
    add_variables: Callable[[int], Ints]
    """Gives the master so many more variables, each from 0 to 1."""
    lazy: bool = False
    """Whether to cut as the thesis does: at integer points only, one eigenvector at a time."""

    @property
    def edges(self) -> Ints:
        return np.arange(len(self.problem.candidates))

    @property
    def gamma(self) -> int:
        return len(self.problem.candidates)

    @property
    def matrix(self) -> LaplacianMatrix:
        return LaplacianMatrix(self)

    def amounts(self, values: Floats) -> Floats:
        """How much of each candidate a point uses, without the LP's noise."""
        amounts = values[: self.gamma]
        return np.where(amounts > _UNUSED, np.minimum(amounts, 1.0), 0.0)

    def decode(self, values: Floats) -> Bools:
        return values[: self.gamma] > 0.5

    def encode(self, design: Design) -> Floats:
        gamma = min((self.problem.evaluate(design) or 0.0) / self.scale, self.top)
        return np.append(np.asarray(design, dtype=float), gamma)

    def spectrum(self, values: Floats, count: int) -> Spectrum:
        """Of the graph at a point, in the problem's units."""
        return lowest(self.problem.graph(self.amounts(values)), count)

    def require_small(self, what: str, most: int = MOST_DENSE_NODES) -> None:
        """Refuses a formulation that a large graph would not fit into memory."""
        if self.problem.size > most:
            raise InputError(
                f"{what} needs a graph of at most {most} nodes, not {self.problem.size}"
            )


class LaplacianMatrix(AffineMatrix):
    """W = L(x) − γ(I − 11ᵀ/n), Somisetty's (3.2). It is semidefinite exactly when γ ≤ λ₂."""

    def __init__(self, layout: GraphLayout) -> None:
        self.layout = layout
        self.size = layout.problem.size

    def value(self, values: Floats) -> Floats:
        layout = self.layout
        laplacian = layout.problem.graph(layout.amounts(values)).laplacian()
        return laplacian / layout.scale - values[layout.gamma] * (np.eye(self.size) - 1 / self.size)

    def row(self, vector: Floats) -> Row:
        layout, problem = self.layout, self.layout.problem
        norm = float(np.var(vector)) * self.size
        # An edge that alone meets the row needs no larger coefficient, which would upset the LP.
        ample = 10 * layout.top * norm
        energies = np.minimum(problem.candidates.energies(vector) / layout.scale, ample)
        existing = min(float(problem.existing.energies(vector).sum()) / layout.scale, ample)
        used = np.flatnonzero(energies)
        return Row(np.append(used, layout.gamma), np.append(energies[used], -norm), -existing)

    def lowest(self, values: Floats, count: int) -> tuple[Floats, Floats]:
        eigenvalues, vectors = self.layout.spectrum(values, count)
        return eigenvalues / self.layout.scale - values[self.layout.gamma], vectors
