"""The best mixture of known choices in each district. It only proposes loads and potentials."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bnc.graph.methods.districts.district import District, solver
from bnc.graph.methods.districts.parameters import PARAMETERS
from bnc.graph.problem import Edges
from bnc.kernels.arrays import Bools, Floats, Floats2


class Mixture:
    """A point has the potentials of the border but for one node, and then a sum of the modes,
    which is its load. Each district's amounts sum to at most 1, and their edges to the budget.
    """

    def __init__(
        self,
        existing: Edges,
        candidates: Edges,
        budget: int,
        border: Bools,
        districts: Sequence[District],
        modes: Floats2,
    ) -> None:
        self._budget, self._districts, self._modes = budget, districts, modes
        inner, free = np.flatnonzero(~border), np.flatnonzero(border)[1:]
        laplacian, self._free = existing.sparse_laplacian(), len(free)
        shapes = self._shapes = np.zeros((existing.size, len(free) + modes.shape[1]))
        shapes[free, np.arange(len(free))] = 1
        loads = np.hstack([-laplacian[inner][:, free].toarray(), modes[inner]])
        shapes[inner] = solver(existing, inner)(loads)
        self._form = shapes.T @ (laplacian @ shapes)
        """vᵀL₀v − 2f·v."""
        self._form[len(free) :] -= modes.T @ shapes
        self._form[:, len(free) :] -= shapes.T @ modes
        self._drops = candidates.differences(shapes)
        self._columns: dict[tuple[int, tuple[int, ...]], int] = {}
        self._roots: list[Floats2] = []
        """By choice: its gain is the squared length of this times the point."""
        self._amounts: Floats = np.zeros(0)
        self._gains: Floats = np.zeros(0)
        self._rents = np.zeros(len(districts))
        self._points = np.zeros((shapes.shape[1], 0))
        self.price = self.value = 0.0
        """Of an edge; and 1/compliance of the mixture, below which no bound will fall."""
        for home, district in enumerate(districts):
            self.add(home, tuple(range(len(district.edges))), 0.1)

    def add(self, home: int, edges: tuple[int, ...], amount: float) -> None:
        """A choice of edges, by their places in the district."""
        if not edges:
            return
        column = self._columns.setdefault((home, edges), len(self._roots))
        if column == len(self._roots):
            district, places = self._districts[home], list(edges)
            factor = np.linalg.cholesky(district.flexibility[np.ix_(places, places)])
            self._roots.append(np.linalg.solve(factor, self._drops[district.edges[places]]))
            self._amounts = np.append(self._amounts, 0.0)
        self._amounts[column] = max(self._amounts[column], amount)

    def improve(self) -> None:
        """Scales each amount by a power of its gain over its price, as `resize` does."""
        roots, free = np.vstack(self._roots), self._free
        owners = np.repeat(np.arange(len(self._roots)), [len(root) for root in self._roots])
        self._homes = np.array([home for home, _ in self._columns])
        self._counts = np.array(
            [min(len(edges), self._districts[home].depth + 1) for home, edges in self._columns]
        )
        for _ in range(PARAMETERS.master_steps):
            form = self._form + roots.T @ (roots * self._amounts[owners, None])
            potentials = -np.linalg.solve(form[:free, :free], form[:free, free:])
            values, loads = np.linalg.eigh(-form[free:, free:] - form[free:, :free] @ potentials)
            shares = (values.clip(0) / values[-1]) ** PARAMETERS.sharpness
            loads = (loads * np.sqrt(shares / shares.sum()))[:, shares > 1e-3]
            self._points, self.value = np.vstack([potentials @ loads, loads]), 1 / values[-1]
            self._gains = np.full(len(self._roots), 1e-15)
            self._gains += np.bincount(owners, np.sum((roots @ self._points) ** 2, axis=1))
            self._rescale()

    def _rescale(self) -> None:
        homes, counts, power = self._homes, self._counts, PARAMETERS.power
        self.price = self.price or float(self._gains @ self._amounts) / self._budget / 2
        worth = self._amounts * self._gains**power
        for _ in range(12):
            prices = self.price * counts + self._rents[homes]
            amounts = worth / prices**power
            sums, slopes = np.bincount(homes, amounts), power * np.bincount(homes, amounts / prices)
            rents = self._rents + (sums - 1) / slopes * np.maximum(sums, 1)
            self._rents = np.maximum(rents, self._rents / 4 * (sums > 0.5))
            amounts = worth / (self.price * counts + self._rents[homes]) ** power
            self.price = max(self.price * (amounts @ counts / self._budget) ** (1 / power), 1e-12)
        self._amounts = np.maximum(amounts / np.bincount(homes, amounts).clip(1)[homes], 1e-9)

    def loading(self) -> tuple[Floats2, Floats2]:
        """The loads, and the potentials that they give without any candidate, as columns."""
        return self._modes @ self._points[self._free :], self._shapes @ self._points

    def profits(self) -> Floats:
        """By district: the best gain less its price among the known choices."""
        profits = np.zeros(len(self._districts))
        np.maximum.at(profits, self._homes, self._gains - self.price * self._counts)
        return profits

    def unsearched(self) -> Floats:
        """By district: the amount of the choice that stands for all beyond its depth."""
        is_beyond = [district.depth < len(district.edges) for district in self._districts]
        return self._amounts[: len(is_beyond)] * is_beyond
