"""Named nodes, and the directions in which each may move."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from bnc.core.errors import InputError, unknown_name
from bnc.kernels.arrays import Floats, Ints
from bnc.structures.problem.tolerances import NOISE

Name: TypeAlias = str | int
Load: TypeAlias = Mapping[Any, ArrayLike]
"""By node: a force, or a current."""

MOST_FREEDOMS = 3_000
MOST_MEMBERS = 500_000


class Nodes:
    """Translates between values by node and vectors over the degrees of freedom."""

    def __init__(self, names: Iterable[Name], dimension: int) -> None:
        self.names = [str(name) for name in names]
        self.dimension = dimension
        self._places = {name: place for place, name in enumerate(self.names)}
        if len(self._places) < len(self.names):
            raise InputError("nodes: two nodes have the same name")
        if len(self.names) * dimension > 2 * MOST_FREEDOMS:
            raise InputError(f"nodes: more than {2 * MOST_FREEDOMS // dimension:,} of them")
        self.directions = [np.eye(dimension)] * len(self.names)
        """By node, orthonormal columns along which it is free."""

    def __len__(self) -> int:
        return len(self.names)

    def index(self, name: Name, place: str) -> int:
        if str(name) not in self._places:
            near = self.names if len(self) <= 12 else [*self.names[:2000]]
            message = unknown_name("node", str(name), near)
            raise InputError(f"{place}: {message if len(message) < 200 else message.split(';')[0]}")
        return self._places[str(name)]

    def pairs(self, members: Iterable[Sequence[Name]], place: str) -> Ints:
        ends = []
        for k, member in enumerate(members):
            if isinstance(member, str) or not np.iterable(member) or len(member) != 2:
                raise InputError(f"{place}[{k}]: expected two nodes")
            ends.append([self.index(name, f"{place}[{k}]") for name in member])
            if ends[-1][0] == ends[-1][1]:
                raise InputError(f"{place}[{k}]: both ends are the same node")
        return np.array(ends, dtype=np.int64).reshape(-1, 2)

    def hold(self, node: int, held: Floats) -> None:
        """Stops the node from moving along the given rows, each of length 1."""
        free = self.directions[node]
        if free.size:
            _, strengths, rows = np.linalg.svd(held @ free)
            self.directions[node] = free @ rows[np.count_nonzero(strengths > 1e-10) :].T

    @property
    def freedoms(self) -> Ints:
        """By node, how many it has."""
        return np.array([free.shape[1] for free in self.directions], dtype=np.int64)

    @property
    def basis(self) -> sparse.csr_array:
        """Maps the degrees of freedom to every node's components."""
        return sparse.csr_array(sparse.block_diag([sparse.coo_array(d) for d in self.directions]))

    def space(self, nodes: ArrayLike) -> Floats:
        """Orthonormal columns for the degrees of freedom of some nodes."""
        owners = np.repeat(np.arange(len(self)), self.freedoms)
        return np.eye(len(owners))[:, np.isin(owners, nodes)]

    def touched(self, columns: Floats) -> Ints:
        """The nodes at which any of the columns acts."""
        return np.unique(np.repeat(np.arange(len(self)), self.freedoms)[columns.any(axis=1)])

    def columns(self, loads: Sequence[Load], place: str) -> Floats:
        """What acts along a held direction goes straight into the support, and is dropped."""
        if isinstance(loads, Mapping) or not all(isinstance(load, Mapping) for load in loads):
            raise InputError(f"{place}: expected a list, each entry a mapping from nodes to values")
        if len(loads) > MOST_FREEDOMS:
            raise InputError(f"{place}: more than {MOST_FREEDOMS:,} of them")
        full = np.zeros((len(self), self.dimension, len(loads)))
        for k, load in enumerate(loads):
            for name, value in load.items():
                node = self.index(name, f"{place}[{k}]")
                full[node, :, k] += numbers(value, f"{place}[{k}].{name}", self.dimension)
        free = self.basis.T @ full.reshape(len(self) * self.dimension, len(loads))
        lengths = np.repeat(np.linalg.norm(full, axis=1), self.freedoms, axis=0)
        return np.where(np.abs(free) > NOISE * lengths, free, 0.0)

    def by_name(self, vector: Floats, *, zeros: bool = True) -> dict[str, Any]:
        """A list for each node, or a number where there is one dimension."""
        rows = (self.basis @ vector).reshape(-1, self.dimension) + 0.0
        least = 1e-12 * np.abs(rows).max()
        return {
            name: row.tolist() if self.dimension > 1 else float(row[0])
            for name, row in zip(self.names, rows, strict=True)
            if zeros or np.abs(row).max() > least
        }

    def members(self, ends: Ints, vectors: Floats) -> sparse.csc_array:
        """A column for each member: its vector at its first end, and the opposite at the other."""
        rows = ends[:, :, None] * self.dimension + np.arange(self.dimension)
        entries = np.stack([vectors, -vectors], axis=1)
        columns = np.repeat(np.arange(len(ends)), 2 * self.dimension)
        shape = (len(self) * self.dimension, len(ends))
        full = sparse.coo_array((entries.ravel(), (rows.ravel(), columns)), shape=shape)
        free = sparse.csc_array(self.basis.T @ full)
        lengths = np.repeat(np.linalg.norm(vectors, axis=1), np.diff(free.indptr))
        free.data[np.abs(free.data) <= NOISE * lengths] = 0.0
        free.eliminate_zeros()
        return free


def numbers(values: Any, place: str, count: int | None = None) -> Floats:
    """A flat array of numbers whose squares and products stay finite."""
    try:
        array = np.atleast_1d(np.array(values, dtype=float))
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{place}: expected numbers") from None
    if array.ndim > 1 or (count is not None and len(array) != count):
        raise InputError(f"{place}: expected {count or 'a list of'} number{'s' * (count != 1)}")
    if not (np.abs(array) <= 1e40).all():
        raise InputError(f"{place}: expected finite numbers, of at most 1e40")
    return array


def positive(value: Any, place: str, *, or_zero: bool = False) -> float:
    number = float(numbers(value, place, 1)[0])
    if number < 1e-40 and not (or_zero and number == 0):
        raise InputError(f"{place}: expected a positive number, found {number:g}")
    return number
