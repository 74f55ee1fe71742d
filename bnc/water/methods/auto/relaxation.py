"""Bounds a box, and narrows it to the designs that can still matter."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Floats, Ints
from bnc.kernels.sparse_lu import empty_factor
from bnc.search.brancher import Stopped
from bnc.water.methods.auto.box import Box, propagate
from bnc.water.methods.auto.columns import add_best_points, empty_lp, load, save
from bnc.water.methods.auto.lagrangian import discard_dear, lagrangian
from bnc.water.methods.auto.mixture import read_mixtures
from bnc.water.methods.auto.model import Model
from bnc.water.methods.auto.simplex import CUT_OFF, UNFINISHED, simplex

_WORK_PER_CALL = 30_000_000
"""A tenth of a second or so."""
_WORK_PER_LP = 100 * _WORK_PER_CALL
"""An LP that needs more is left for the box's children to finish."""
_ROUNDS = 4
"""Of new points in one LP."""
_ACCURACY = 0.15
"""The share of the distance to the cutoff by which a bound may fall short of its LP."""
_REPEATS, _WORTH_REPEATING = 3, 0.8
"""A box is bounded again if less than this share of its ranges is left."""


class BoundedBox(NamedTuple):
    """A bounded box. Costs are counted above that of the cheapest option of every pipe."""

    bound: float
    estimate: float
    """The last LP's bound, which the parent's may exceed."""
    box: Box
    basis: Floats
    splits: Floats
    rounded: Ints
    """By pipe: the flat option at or just above the LP's mean."""
    flows: Floats
    """By pipe: the LP's, in the network's units."""


class Relaxation:
    """Holds the LP's workspace, and counts the work done in it."""

    def __init__(self, model: Model, nodes: int, should_stop: Callable[[], bool]) -> None:
        self.model = model
        self.work = 0
        """Columns and rows visited, a measure of time that is the same in every run."""
        self._should_stop = should_stop
        self._program, self._iterate, self._points = empty_lp(model, nodes)
        pipes, options, rows = len(model.start), len(model.pipe_of), len(self._program.rhs)
        self._factor = empty_factor(rows)
        self._ranges, self._by_node = np.zeros((pipes, 4)), np.zeros((nodes, 2))
        self._prices = np.zeros((pipes, 4)), np.zeros(nodes), np.zeros((options, 3))
        self._listed = np.zeros(options, np.int64)
        self._first_basis: Floats = np.array([np.arange(rows), np.zeros(rows), np.ones(rows)])

    def bound(self, box: Box, cutoff: float, parent: BoundedBox | None = None) -> BoundedBox | None:
        """None if every design in the box costs more than `cutoff`. Overwrites the box."""
        model, count = self.model, len(box.options)
        bound, basis = (parent.bound, parent.basis) if parent else (0.0, self._first_basis)
        if cutoff < bound:
            return None
        unit = cutoff or 1.0
        # A design that costs exactly the cutoff stays, however its costs were summed.
        limit = cutoff / unit + 1e-10
        for _ in range(_REPEATS):
            count = propagate(model, box, count, self._ranges, self._by_node)
            if not count:
                return None
            value = self._maximise(box, count, basis, unit, limit)
            if value > limit:
                return None
            bound, basis = max(bound, value * unit), np.empty(basis.shape)
            save(self._iterate, self._points, basis)
            count, left = discard_dear(model, box, count, limit - value, unit, *self._prices)
            if left > _WORTH_REPEATING:
                break
        count = propagate(model, box, count, self._ranges, self._by_node)
        if not count:
            return None
        pipes, lp = len(model.start), (self._iterate, self._points, self._prices[0])
        readings = np.empty((2 * pipes, 3)), np.empty(pipes, np.int64), np.empty(pipes)
        read_mixtures(model, box, count, *lp, self._ranges, unit, *readings)
        return BoundedBox(min(bound, cutoff), value * unit, box.first(count), basis, *readings)

    def _maximise(self, box: Box, count: int, basis: Floats, unit: float, limit: float) -> float:
        """Improves the multipliers until they are good enough. Returns their bound."""
        model, program, iterate, points = self.model, self._program, self._iterate, self._points
        columns = load(model, box, count, basis, unit, program, iterate, points, self._listed)
        rows, stop_at, tolerance = len(program.rhs), limit + 0.01, 3e-5
        rounds, budget = 0, min(20 * rows, _WORK_PER_LP // (columns + 10 * rows))
        while True:
            self._check()
            size = columns + 10 * rows
            outcome, objective, pivots = simplex(
                program,
                columns,
                iterate,
                self._factor,
                stop_at,
                tolerance,
                min(1 + _WORK_PER_CALL // size, budget),
            )
            self.work += (pivots + 20) * size
            budget -= pivots + 1
            if outcome == UNFINISHED and pivots and budget > 0:
                continue
            self._check()
            value = lagrangian(model, box, count, iterate.multipliers, unit, *self._prices)
            if not math.isfinite(value):
                iterate.multipliers[:] = iterate.x[:] = 0.0
                iterate.basis[:], iterate.weights[:] = np.arange(rows), 1.0
                return lagrangian(model, box, count, iterate.multipliers, unit, *self._prices)
            rounds += 1
            wanted = max(_ACCURACY * (limit - value), 1e-6)
            if value > limit or objective - value < wanted or outcome == UNFINISHED:
                return value
            if rounds >= _ROUNDS * (2 if objective > limit else 1):
                return value
            tolerance = min(3 * wanted / rows, 1e-3)
            before, minima = columns, self._prices[2]
            columns = add_best_points(
                model, box, count, minima, tolerance, unit, program, iterate, points, columns
            )
            if columns == before and outcome != CUT_OFF:
                return value
            stop_at = math.inf

    def _check(self) -> None:
        if self._should_stop():
            raise Stopped
