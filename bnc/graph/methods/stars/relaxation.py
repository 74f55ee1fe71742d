"""Test vectors that give way to each node's star, and what they make of a star.

A design with λ₂ ≥ γ has zᵀMz ≥ 0 for M = L − γ(I − 11ᵀ/n) and any z, even one that depends on the
design. Each form below is at least such a zᵀMz, and is a sum of terms that see one star each. Dⱼ is
node j's strength, and dⱼ = Mⱼⱼ = Dⱼ − γ(1 − 1/n).

Global. Take z = u + e with u ⊥ 1. Then |z − z̄|² ≥ 2u·z − |u|², and across each edge
(eⱼ − eₖ)² ≤ 2(eⱼ − c)² + 2(eₖ − c)² for any c = f/2w. With the best eⱼ that leaves

    Σ (w(uⱼ − uₖ)² + f²/w) − γ|u|² − Σⱼ (γuⱼ + Σₖ (w(uₖ − uⱼ) + f))² / 2Dⱼ.

Local, after Alon and Boppana. Take zᵢ = σ ≥ 0, some 0 ≤ tⱼ ≤ στⱼ at each of i's neighbours, and
0 elsewhere. An edge between two neighbours only lowers the energy, which leaves

    σ²dᵢ + Σⱼ (tⱼ²dⱼ − 2tⱼσ(w − γ/n)) + σ²γ/n · ((Σ τⱼ)² − Σ τⱼ²).

An edge is in the stars of both its ends, so any amount may pass from one to the other. And each
budget has a price. If the best stars then sum to less than 0, no design reaches γ.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bnc.graph.methods.stars.parameters import MARGIN, PARAMETERS, PRICING, WIDEST_WEIGHTS
from bnc.graph.methods.stars.values import BULK, CAP, COLUMNS, LINEAR, PULL, TUG, WEIGHT
from bnc.graph.problem import GraphProblem
from bnc.kernels.arrays import Floats, Floats2


class Multipliers(NamedTuple):
    """Views of one point. Those that must not be negative count by their size."""

    vectors: Floats2
    """u, by node."""
    flows: Floats2
    """f, by edge."""
    roots: Floats
    """σ, by node."""
    caps: Floats2
    """τ at the other end, by end and edge."""
    transfers: Floats
    """By edge."""
    prices: Floats
    """By budget."""


class Relaxation:
    """The table has the nodes' rows, then the edges' at their tails, then those at their heads."""

    def __init__(self, problem: GraphProblem, unit: float) -> None:
        """Levels are in this unit, which must be a power of two."""
        edges, size = problem.existing + problem.candidates, problem.size
        self.size = size
        self.edges = edges.weighted(np.maximum(edges.weights / unit, 1 / WIDEST_WEIGHTS))
        self.ends = np.stack([edges.tails, edges.heads])
        self.owners = np.append(np.arange(size), self.ends)
        """By row: its node."""
        self.weights = np.append(np.zeros(size), np.tile(self.edges.weights, 2))
        is_candidate = np.arange(len(edges)) >= len(problem.existing)
        self.is_free = np.append(np.zeros(size, np.bool_), np.tile(is_candidate, 2))
        self.budget, self._uses = problem.budget, is_candidate[None] * 1.0
        """By budget and edge. Each budget is scaled to the number of edges."""
        if not problem.is_affordable and problem.cost_limit:
            shares = np.minimum(problem.costs, problem.cost_limit) / problem.cost_limit
            costs = np.append(np.zeros(len(problem.existing)), problem.budget * shares)
            self._uses = np.vstack([self._uses, costs])
        rank, count = PRICING.rank, len(edges)
        shapes = (size, rank), (count, rank), (size,), (2, count), (count,), (len(self._uses),)
        stops = np.cumsum([math.prod(shape) for shape in shapes]).tolist()
        self._parts = list(zip(map(slice, [0, *stops], stops), shapes, strict=False))
        self.length = stops[-1]

    def split(self, point: Floats) -> Multipliers:
        return Multipliers(*(point[part].reshape(shape) for part, shape in self._parts))

    def least(self, level: float) -> float:
        """The strength that each node needs."""
        return level * (1 - 1 / self.size)

    def start(self, level: float) -> Floats:
        """The low modes of the budget spread evenly, and prices at which the edges break even."""
        point, weights = np.zeros(self.length), self.edges.weights
        given, rank = self.split(point), min(PRICING.rank, self.size - 1)
        graph = self.edges.weighted(weights * self.even_amounts())
        # Adding a multiple of 11ᵀ makes the constant vector the highest mode.
        modes = np.linalg.eigh(graph.laplacian() + 2 * graph.weights.sum())[1]
        modes = modes[:, :rank] * 0.7 ** np.arange(rank)
        given.vectors[:, :rank] = modes * math.sqrt(0.7) / np.linalg.norm(modes)
        given.roots[:] = math.sqrt(0.3 / self.size)
        given.caps[:] = np.minimum(weights / level, 0.5)
        given.prices[:] = level / self.budget / len(given.prices)
        return point

    def even_amounts(self) -> Floats:
        return np.where(self._uses[0], self.budget / self._uses[0].sum(), 1.0)

    def mass(self, point: Floats) -> float:
        """About the test vectors' squared length, by which a level changes the sum of the stars."""
        given = self.split(point)
        return float(np.sum(_centred(given.vectors) ** 2) + given.roots @ given.roots)

    def least_mass(self, point: Floats) -> float:
        """|u|², and the least that the local vectors' |z − z̄|² can be."""
        given, size = self.split(point), self.size
        others = np.bincount(self.ends.ravel(), np.abs(given.caps).ravel(), size) / (size - 1)
        local = np.sum((given.roots * np.maximum(1 - others - MARGIN, 0)) ** 2) * (1 - 1 / size)
        return float(np.sum(_centred(given.vectors) ** 2) + local) * (1 - MARGIN)

    def table(self, point: Floats, level: float) -> Floats2:
        size, weights, given = self.size, self.edges.weights, self.split(point)
        vectors, roots, caps = _centred(given.vectors), np.abs(given.roots), np.abs(given.caps)
        prices, near = np.abs(given.prices), roots[self.ends]
        drops = vectors[self.ends[1]] - vectors[self.ends[0]]
        table = np.zeros((len(self.owners), COLUMNS))
        nodes, ends = table[:size], table[size:].reshape(2, -1, COLUMNS)
        table[:, WEIGHT] = self.weights
        nodes[:, LINEAR] = prices.sum() * self.budget / size - self.least(level) * roots**2
        nodes[:, LINEAR] -= level * _squares(vectors)
        nodes[:, PULL:] = level * vectors
        bulks = math.sqrt(level / size) * near * caps
        both = weights * (_squares(drops) + near[0] ** 2 + near[1] ** 2) - prices @ self._uses
        both += _squares(given.flows) / weights
        ends[..., LINEAR] = both / 2 + _SIGNS * given.transfers - bulks**2
        ends[..., BULK] = bulks
        ends[..., TUG] = near[::-1] * np.maximum(weights - level / size, 0)
        ends[..., CAP] = (near * caps)[::-1] * (weights > level / size)
        ends[..., PULL:] = _SIGNS[..., None] * (weights[:, None] * drops) + given.flows
        return table

    def gradient(self, point: Floats, level: float, by_table: Floats2, by_mass: float) -> Floats:
        """The chain rule through `table` and `mass`."""
        size, weights, given = self.size, self.edges.weights, self.split(point)
        vectors, roots, caps = _centred(given.vectors), np.abs(given.roots), np.abs(given.caps)
        nodes, ends = by_table[:size], by_table[size:].reshape(2, -1, COLUMNS)
        amounts, pulls, near = ends[..., LINEAR], ends[..., PULL:], roots[self.ends]
        both, gradient = amounts[0] + amounts[1], np.empty(self.length)
        by = self.split(gradient)
        drops = vectors[self.ends[1]] - vectors[self.ends[0]]
        by_drops = weights[:, None] * (both[:, None] * drops + pulls[0] - pulls[1])
        by.vectors[:] = level * nodes[:, PULL:] + 2 * (by_mass - level) * vectors
        for column, values in zip(by.vectors.T, by_drops.T, strict=True):
            column += np.bincount(self.ends[1], values, size)
            column -= np.bincount(self.ends[0], values, size)
        by.vectors[:] -= by.vectors.sum(axis=0) / size
        by.flows[:] = (both / weights)[:, None] * given.flows + pulls[0] + pulls[1]
        scale = math.sqrt(level / size)
        by_products = scale * (ends[..., BULK] - 2 * scale * amounts * near * caps)
        by_products += ends[::-1, :, CAP] * (weights > level / size)
        by.caps[:] = by_products * np.copysign(near, given.caps)
        by_near = by_products * caps + both * weights * near
        by_near += ends[::-1, :, TUG] * np.maximum(weights - level / size, 0)
        by_roots = np.bincount(self.ends.ravel(), by_near.ravel(), size)
        by.roots[:] = (by_roots + 2 * (by_mass - self.least(level)) * roots) * np.sign(given.roots)
        by.transfers[:] = amounts[0] - amounts[1]
        by.prices[:] = (self.budget - self._uses @ both / 2) * np.sign(given.prices)
        return gradient

    def curvatures(self, point: Floats, level: float, amounts: Floats, heat: float) -> Floats:
        """A rough diagonal of the soft maximum's Hessian, where edges are taken in these amounts.

        The temperature is `heat` times the level over n.
        """
        size, curvatures = self.size, np.empty(self.length)
        by, taken = self.split(curvatures), amounts + PARAMETERS.rare
        weights, roots = self.edges.weights / level, self.split(point).roots
        by.vectors[:] = level * (4 + 1 / heat)
        by.flows[:] = (taken * (2 / weights + 0.1 / heat))[:, None] / level
        by.roots[:] = level * (8 + 2 / heat)
        by.caps[:] = level * taken * (roots[self.ends] ** 2 + 0.03 / size) * (3 + 0.03 / heat)
        by.transfers[:] = taken * size / (heat * level)
        by.prices[:] = 0.02 * self.budget * size / (heat * level)
        return curvatures

    def margins(self, point: Floats, level: float, table: Floats2) -> Floats:
        """By node: more than rounding can take from a star's value, or from a bound on it."""
        size, weights, given = self.size, self.edges.weights, self.split(point)
        vectors, prices = _centred(given.vectors), np.abs(given.prices)
        near, drops = given.roots[self.ends], vectors[self.ends[1]] - vectors[self.ends[0]]
        nodes = prices.sum() * self.budget / size + level * (_squares(vectors) + given.roots**2)
        edges = weights * (_squares(drops) + (near**2).sum(axis=0)) + prices @ self._uses
        edges += _squares(given.flows) / weights + np.abs(given.transfers)
        strengths = np.bincount(self.owners, self.weights)[self.owners] + level
        bulks = np.bincount(self.owners, table[:, BULK])[self.owners]
        tugs = np.append(np.zeros(size), np.abs(near[::-1]) * weights)
        local = table[:, CAP] * (table[:, CAP] * strengths + tugs) + bulks**2
        sizes = np.append(nodes, np.tile(edges, 2)) + local
        return np.asarray(MARGIN * np.bincount(self.owners, sizes))


_SIGNS = np.array([[1.0], [-1.0]])


def _squares(rows: Floats2) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", rows, rows))


def _centred(vectors: Floats2) -> Floats2:
    """Each column sums to exactly 0, as its entries lie on a grid on which sums are exact."""
    grid = 2.0 ** (math.frexp(np.abs(vectors).max())[1] - 40)
    centred = np.rint((vectors - vectors.sum(axis=0) / len(vectors)) / grid) * grid
    centred[0] -= centred.sum(axis=0)
    return centred
