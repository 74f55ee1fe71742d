"""A symmetric matrix M(x) that is affine in the master's variables, and must be semidefinite."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from bnc.core.plugins import Row
from bnc.kernels.arrays import Floats

CONSTANT = -1
"""Stands for the constant term where a variable is expected."""
CANCELLED = 1e-6
"""A row whose numbers are all below this share of their terms says nothing within the tolerance."""


class AffineMatrix(ABC):
    """All that a cut family needs to know of the constraint M(x) ⪰ 0."""

    size: int

    @abstractmethod
    def value(self, values: Floats) -> Floats:
        """M at a point of the master, as a dense matrix."""

    @abstractmethod
    def row(self, vector: Floats) -> Row:
        """The row vᵀM(x)v ≥ 0."""

    def lowest(self, values: Floats, count: int) -> tuple[Floats, Floats]:
        """Up to `count` of the least eigenvalues at a point, and unit eigenvectors as columns."""
        eigenvalues, vectors = np.linalg.eigh(self.value(values))
        return eigenvalues[:count], vectors[:, :count]


class SparseAffineMatrix(AffineMatrix):
    """Term k adds entries[k]·x[variables[k]] at (rows[k], columns[k]) and at its mirror image.

    So each off-diagonal term is given once, in either triangle. Repeated terms add up.
    """

    def __init__(
        self,
        size: int,
        variables: ArrayLike,
        rows: ArrayLike,
        columns: ArrayLike,
        entries: ArrayLike,
    ) -> None:
        self.size = size
        self._rows = np.asarray(rows, dtype=np.int64)
        self._columns = np.asarray(columns, dtype=np.int64)
        self._entries = np.where(self._rows == self._columns, 1.0, 2.0) * np.asarray(entries)
        # CONSTANT sorts first, so it has place 0 whether or not a term names it.
        named = np.append(np.asarray(variables, dtype=np.int64), CONSTANT)
        distinct, places = np.unique(named, return_inverse=True)
        self._places = places[:-1]
        self.variables = distinct[1:]

    def value(self, values: Floats) -> Floats:
        terms = self._entries * np.append(1.0, values[self.variables])[self._places]
        flat = np.bincount(self._rows * self.size + self._columns, terms, self.size**2)
        lopsided = flat.reshape(self.size, self.size)
        return (lopsided + lopsided.T) / 2

    def row(self, vector: Floats) -> Row:
        terms = self._entries * vector[self._rows] * vector[self._columns]
        sums = np.bincount(self._places, terms, len(self.variables) + 1)
        gross = np.bincount(self._places, np.abs(terms), len(sums))
        # Along a null vector of every term the sums are noise, which scaling would make a cut of.
        if np.abs(sums).max() < CANCELLED * max(gross[1:].max(initial=0.0), 1e-3 * gross[0]):
            return Row([], [], lower=0.0)
        used = sums[1:] != 0
        return Row(self.variables[used], sums[1:][used], lower=-sums[0])
