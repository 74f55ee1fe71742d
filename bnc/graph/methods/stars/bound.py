"""Lowers the bound by stars in rounds: a descent on a pool of stars, and a pricing of them all."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import islice

import numpy as np

from bnc.graph.methods.stars.descent import descend
from bnc.graph.methods.stars.parameters import MARGIN, PARAMETERS
from bnc.graph.methods.stars.pricing import new_pricing, price
from bnc.graph.methods.stars.relaxation import Relaxation
from bnc.graph.methods.stars.values import COLUMNS, LINEAR, NO_STAR, Pool, soft_maximum
from bnc.graph.problem import GraphProblem
from bnc.kernels.arrays import Bools, Bools2, Floats, Floats2, Ints


class Stars:
    """One node's rows, the fixed ones first, and those of its stars that are in the pool."""

    def __init__(self, relaxation: Relaxation, node: int, room: int, keys: Ints) -> None:
        rows = np.flatnonzero(relaxation.owners == node)
        self.rows = rows[np.lexsort((-relaxation.weights[rows], relaxation.is_free[rows]))]
        self.fixed, self.room = int((~relaxation.is_free[rows]).sum()), room
        self.keys = keys[self.rows]
        self.pooled: Bools2 = np.arange(len(rows))[None] < self.fixed + room
        """The first is the strongest, and stays: so the pool has a star at every level."""
        self.strongest = float(relaxation.weights[self.rows] @ self.pooled[0])

    def add(self, stars: Bools2) -> None:
        every = np.vstack([self.pooled, stars])
        self.pooled = every[np.sort(np.unique(every @ self.keys, return_index=True)[1])]

    def add_random(self, amounts: Floats, rng: np.random.Generator) -> None:
        """With each row at about its amount."""
        stars = rng.random((PARAMETERS.pool, len(self.rows))) < amounts[self.rows]
        self.add(stars[stars.sum(axis=1) <= self.fixed + self.room])

    def keep_best(self, values: Floats) -> None:
        best = 1 + np.argsort(-values[1:], kind="stable")[: PARAMETERS.pool]
        self.pooled = self.pooled[np.append(0, best)]


class StarBound:
    """It keeps the budgets and the degree limit, and so holds under any further limit too.

    The graph must have no parallel edges.
    """

    def __init__(self, problem: GraphProblem, floor: float, ceiling: float, design: Bools) -> None:
        """The best λ₂ is between the floor and the ceiling. The design only fills the pool."""
        self._unit = 2.0 ** round(math.log2(ceiling))
        relaxation = self._relaxation = Relaxation(problem, self._unit)
        rng, size = np.random.default_rng(0), problem.size
        keys = rng.integers(2**48, size=len(relaxation.owners))
        rooms = np.minimum(problem.spare_degrees, problem.budget).tolist()
        self._nodes = [Stars(relaxation, node, rooms[node], keys) for node in range(size)]
        self._amounts = relaxation.even_amounts()
        chosen = np.append(np.ones(len(problem.existing), np.bool_), design)
        for stars in self._nodes:
            stars.add(np.append(np.ones(size, np.bool_), np.tile(chosen, 2))[None, stars.rows])
            stars.add_random(np.append(np.ones(size), np.tile(self._amounts, 2)), rng)
        reachable = min(stars.strongest for stars in self._nodes) / relaxation.least(1.0)
        self._floor, self._ceiling = floor / self._unit, min(ceiling / self._unit, reachable)
        self._level = (self._floor + 2 * self._ceiling) / 3
        self._point = relaxation.start(self._level)

    @property
    def estimate(self) -> float:
        """What the bound would be if the pool held the best stars."""
        return self._level * self._unit

    def take_round(self, heat: float, work: int, should_stop: Callable[[], bool]) -> float:
        """A bound on λ₂. It is infinite if the round was stopped, or shows nothing."""
        relaxation, pool = self._relaxation, self._pool()
        self._descend(pool, heat, should_stop)
        table = relaxation.table(self._point, self._level)
        surplus = sum(values.max() for values in self._values(table, pool, heat))
        most = PARAMETERS.level_step * self._level
        level = self._level + min(max(surplus / relaxation.mass(self._point), -most), most)
        self._level = level = min(max(float(level), self._floor), self._ceiling)
        table = relaxation.table(self._point, level)
        table[: relaxation.size, LINEAR] += relaxation.margins(self._point, level, table)
        temperature, bounds = heat * level / relaxation.size, []
        reach, tolerance = PARAMETERS.reach * temperature, PARAMETERS.tolerance * temperature
        least = relaxation.least(level)
        for stars, values in zip(self._nodes, self._values(table, pool, heat), strict=True):
            if should_stop():
                return math.inf
            rows, slots = table[stars.rows], PARAMETERS.slots
            pricing = new_pricing(rows, least, stars.fixed, stars.room, work, stars.keys, slots)
            bounds.append(price(pricing, stars.strongest, values.max(), reach, tolerance))
            stars.keep_best(values)
            stars.add(pricing.found[pricing.values > NO_STAR])
        # A design with λ₂ > γ makes the stars' sum at least γ·mass·(1 − γ/λ₂): a global z has
        # zᵀLz ≥ 2γu·z − γ²|u|²/λ₂, and a local one zᵀMz ≥ (λ₂ − γ)|z − z̄|².
        surplus, most = max(math.fsum(bounds), 0.0), level * relaxation.least_mass(self._point)
        if not 2 * surplus < most:
            return math.inf
        return self._unit * level / (1 - surplus / most) * (1 + MARGIN)

    def _pool(self) -> Pool:
        sizes = np.concatenate([stars.pooled.sum(axis=1) for stars in self._nodes])
        return Pool(
            np.cumsum([0, *(len(stars.pooled) for stars in self._nodes)]),
            np.append(0, np.cumsum(sizes)),
            np.concatenate([stars.rows[stars.pooled.nonzero()[1]] for stars in self._nodes]),
            np.empty(len(sizes)),
            np.empty(COLUMNS + len(sizes)),
        )

    def _soft_maximum(self, table: Floats2, pool: Pool, heat: float) -> tuple[float, Floats2]:
        relaxation, gradient = self._relaxation, np.zeros(table.shape)
        least, temperature = relaxation.least(self._level), heat * self._level / relaxation.size
        return soft_maximum(table, least, pool, temperature, gradient), gradient

    def _values(self, table: Floats2, pool: Pool, heat: float) -> list[Floats]:
        """By node. It also notes how much of each edge the soft maximum takes."""
        gradient = self._soft_maximum(table, pool, heat)[1]
        self._amounts = gradient[self._relaxation.size :, LINEAR].reshape(2, -1).mean(axis=0)
        return np.split(pool.values, pool.firsts[1:-1])

    def _descend(self, pool: Pool, heat: float, should_stop: Callable[[], bool]) -> None:
        relaxation, level, start = self._relaxation, self._level, self._point
        curvatures = relaxation.curvatures(start, level, self._amounts, heat)

        def objective(point: Floats) -> tuple[float, Floats]:
            """The mass is held near 1, and the point near where the pool was priced."""
            value, by_table = self._soft_maximum(relaxation.table(point, level), pool, heat)
            excess = relaxation.mass(point) - 1
            pull = PARAMETERS.caution * curvatures * (point - start)
            gradient = relaxation.gradient(point, level, by_table, 2 * level * excess) + pull
            return value + level * excess**2 + float(pull @ (point - start)) / 2, gradient

        points = descend(objective, start, 1 / curvatures, PARAMETERS.memory)
        for self._point in islice(points, PARAMETERS.steps):
            if should_stop():
                return
