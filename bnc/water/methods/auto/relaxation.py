"""Bounds a box by the Lagrangian of the network's equations, at multipliers from an LP."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from bnc.kernels.arrays import Floats, Ints
from bnc.kernels.roundoff import EPSILON
from bnc.search.brancher import Stopped
from bnc.water.methods.auto.boxes import AddedRow, Box, Propagator, RowTable, propagate_rows
from bnc.water.methods.auto.commodities.bound import Multipliers
from bnc.water.methods.auto.lagrangian import discard_dear, lagrangian, tie_minima
from bnc.water.methods.auto.model import Model
from bnc.water.methods.auto.parameters import CUTOFF_MARGIN, SEARCH
from bnc.water.methods.auto.program import (
    Workspace,
    add_best_points,
    empty_lp,
    load,
    price_ties,
    read_mixtures,
    save,
    solve_by_highs,
)
from bnc.water.methods.auto.simplex import (
    CUT_OFF,
    UNFINISHED,
    simplex,
)

Trail: TypeAlias = list[int | Floats]
"""What narrowed a box, in order: a number of sweeps, or the LP's multipliers in units of cost."""


class Mixture(NamedTuple):
    """An LP's solution. Its box may have been narrowed since."""

    options: Ints
    flows: Floats
    shares: Floats
    """These three are by basic point."""
    heads: Floats
    """By node."""
    row_prices: Floats
    """By slot of an added row: its multiplier."""


class BoundedBox(NamedTuple):
    """Costs are counted above that of the cheapest option of every pipe."""

    bound: float
    estimate: float
    """The last LP's bound, which the parent's may exceed."""
    box: Box
    basis: Floats
    splits: Floats
    rounded: Ints
    """By pipe of the network: the flat option at or just above the LP's mean."""
    flows: Floats
    """Likewise: the LP's in the first copy, in the network's units."""
    depth: int
    rows: tuple[AddedRow, ...]
    """Those in its LP, by slot. Its children inherit them."""
    mixture: Mixture | None
    multipliers: Multipliers | None = None
    """Of the commodity bound, if that is to bound the box next. The LP is then its parent's."""


class Relaxation:
    """Holds the LP's workspace, and counts the work done in it."""

    def __init__(self, model: Model, should_stop: Callable[[], bool]) -> None:
        self.model, self._should_stop = model, should_stop
        self.work = 0
        """Columns and rows visited, a measure of time that is the same in every run."""
        self.keeps_mixtures = False
        """Whether each box gets its LP's solution, for cut families."""
        self.margins: Floats | None = None
        """For a proof, by row of the LP: what a bound gives away per unit of its multiplier."""
        self.trail: Trail = []
        """That of the last `bound`, if there are `margins`."""
        self._plain = empty_lp(model, slots=0)
        pipes, options, rows = len(model.start), len(model.pipe_of), len(self._plain.program.rhs)
        self._propagator = Propagator(model)
        self._prices = np.zeros((pipes, 4)), np.zeros(len(model.copy_of)), np.zeros((options, 4))
        self._listed = np.zeros(options, np.int64)
        self._first_basis: Floats = np.array(
            [np.arange(rows), np.zeros(rows), np.ones(rows), np.zeros(rows)]
        )
        self._priced, self._row_prices = model, np.zeros(0)
        """The last Lagrangian's costs, and its multipliers of the added rows."""
        self._tie_unit = 0.0
        self._loaded: dict[int, bytes] = {}

    def bound(self, box: Box, cutoff: float, parent: BoundedBox | None = None) -> BoundedBox | None:
        """None if every design in the box costs more than `cutoff`. Overwrites the box."""
        model, count, mixture = self.model, len(box.options), None
        bound, basis = (parent.bound, parent.basis) if parent else (0.0, self._first_basis)
        depth, rows = (parent.depth + 1, parent.rows) if parent else (0, ())
        self.trail = []
        if cutoff < bound:
            return None
        lp, unit = self._with_slots if rows else self._plain, cutoff or 1.0
        limit = cutoff / unit + CUTOFF_MARGIN
        for _ in range(SEARCH.repeats):
            count = self._narrow(box, count)
            if count and rows:
                count = self._propagate_rows(box, count, rows)
            if not count:
                return None
            value = self._maximise(lp, box, count, basis, unit, limit)
            if self.margins is not None:
                self.trail.append(unit * lp.iterate.multipliers)
            if value > limit:
                return None
            bound, basis = max(bound, value * unit), np.empty(basis.shape)
            save(lp.iterate, lp.points, basis)
            if self.keeps_mixtures:
                mixture = self._mixture(lp, box)
            count, left = discard_dear(self._priced, box, count, limit - value, unit, *self._prices)
            if left > SEARCH.worth_repeating:
                break
        count = self._narrow(box, count)
        if not count:
            return None
        pipes, ranges = len(model.start), self._propagator.ranges
        solved = lp.iterate, lp.points, self._prices[0], ranges, unit
        splits, rounded, flows = (
            np.empty((2 * pipes, 3)),
            np.empty(pipes, np.int64),
            np.empty(pipes),
        )
        read_mixtures(self._priced, model.extra_cost, box, count, *solved, splits, rounded, flows)
        readings = splits, rounded[: model.sized_pipes], flows[: model.sized_pipes]
        bound, box = min(bound, cutoff), box.first(count)
        return BoundedBox(bound, value * unit, box, basis, *readings, depth, rows, mixture)

    def with_rows(self, node: BoundedBox, new: list[AddedRow], cutoff: float) -> BoundedBox | None:
        """Bounds the box again. The rows take free slots, and then those of least multiplier."""
        assert node.mixture is not None
        slots, basis, free = SEARCH.row_slots, node.basis, SEARCH.row_slots - len(node.rows)
        rows = [*node.rows, *new[:free]]
        idle = np.argsort(node.mixture.row_prices[: len(node.rows)], kind="stable")
        for slot, row in zip(idle.tolist(), new[free:], strict=False):
            rows[slot] = row
        if not node.rows:
            # Each of the first three blocks of columns grows, and the new rows' slacks are basic.
            size = basis.shape[1]
            slacks = [
                2 * size + slots + np.arange(slots),
                np.zeros(slots),
                np.ones(slots),
                np.zeros(slots),
            ]
            basis = np.hstack([basis, slacks])
            basis[0, :size] += slots * np.minimum(basis[0, :size] // size, 3)
        parent = node._replace(basis=basis, rows=tuple(rows), depth=node.depth - 1)
        return self.bound(node.box.copy(), cutoff, parent)

    def _narrow(self, box: Box, count: int) -> int:
        count = self._propagator.narrow(box, count)
        if self.margins is not None:
            self.trail.append(int(self._propagator.sweeps[0]))
        return count

    def _maximise(
        self, lp: Workspace, box: Box, count: int, basis: Floats, unit: float, limit: float
    ) -> float:
        """Improves the multipliers until they are good enough. Returns their bound."""
        model, (program, iterate, points, factor) = self.model, lp
        if model.ties and unit != self._tie_unit:
            price_ties(model, program, unit)
            self._tie_unit = unit
        columns = load(model, box, count, basis, unit, program, iterate, points, self._listed)
        rows, stop_at, tolerance = len(program.rhs), limit + 0.01, 3e-5
        rounds, budget = 0, min(20 * rows, SEARCH.work_per_lp // (columns + 10 * rows))
        rescued = False
        while True:
            self._check()
            size = columns + 10 * rows
            most = min(1 + SEARCH.work_per_call // size, budget)
            outcome, objective, pivots = simplex(
                program, columns, iterate, factor, stop_at, tolerance, most
            )
            self.work += (pivots + 20) * size
            budget -= pivots + 1
            # No cost is negative. On thousands of rows the simplex's bases can decay that far.
            if outcome == UNFINISHED and not objective > -1 and rows >= SEARCH.highs_rows:
                taken = None if rescued else solve_by_highs(lp, columns, self._should_stop)
                self.work += (taken or 0) * size
                rescued, budget = True, 0 if taken is None else max(budget, rows)
                if taken is not None:
                    continue
            if outcome == UNFINISHED and pivots and budget > 0:
                continue
            self._check()
            value = self._lagrangian(lp, box, count, unit)
            if not math.isfinite(value):
                iterate.multipliers[:] = iterate.x[:] = 0.0
                iterate.basis[:], iterate.weights[:] = np.arange(rows), 1.0
                return self._lagrangian(lp, box, count, unit)
            rounds += 1
            wanted = max(SEARCH.accuracy * (limit - value), 1e-6)
            if value > limit or objective - value < wanted or outcome == UNFINISHED:
                return value
            if rounds >= SEARCH.pricing_rounds * (2 if objective > limit else 1):
                return value
            tolerance = min(3 * wanted / rows, 1e-3)
            before, minima = columns, self._prices[2]
            columns = add_best_points(
                model, box, count, minima, tolerance, unit, program, iterate, points, columns
            )
            if columns == before and outcome != CUT_OFF:
                return value
            stop_at, rescued = math.inf, False

    def _lagrangian(self, lp: Workspace, box: Box, count: int, unit: float) -> float:
        """A knapsack w · x ≤ 1 with the multiplier μ ≥ 0 adds μ · (w · x − 1) ≤ 0 to the cost."""
        model, multipliers, constant = self.model, lp.iterate.multipliers, 0.0
        if slots := lp.points.weights.shape[1]:
            # Any μ ≥ 0 will do. The cap keeps a failed LP's from overflowing.
            prices = self._row_prices = np.fmin(np.fmax(-multipliers[-slots:], 0.0), 1e9)
            costs = model.extra_cost + unit * (lp.points.weights @ prices)
            model, total = model._replace(extra_cost=costs), float(prices.sum())
            # A design up to the cutoff pays at most 1 + Σμ, in sums of positive terms.
            constant = total + 2 * (slots + 4) * EPSILON * (1 + total)
        if self.margins is not None:
            constant += float(np.abs(multipliers) @ self.margins)
        self._priced = model
        bound = lagrangian(model, box, count, multipliers, unit, *self._prices) - constant
        if model.copies > 1:
            prices, _, minima = self._prices
            bound = tie_minima(model, box, count, bound, prices, minima)
        return bound

    @cached_property
    def _with_slots(self) -> Workspace:
        return empty_lp(self.model, SEARCH.row_slots)

    @cached_property
    def _table(self) -> RowTable:
        slots, options, nodes = SEARCH.row_slots, len(self._listed), len(self.model.copy_of)
        return RowTable(np.zeros((slots, options, 2, 3)), np.zeros((slots, nodes)), np.zeros(slots))

    def _propagate_rows(self, box: Box, count: int, rows: tuple[AddedRow, ...]) -> int:
        table, weights = self._table, self._with_slots.points.weights
        for slot, row in enumerate(rows):
            if self._loaded.get(slot) != row.key:
                table.terms[slot] = table.heads[slot] = 0.0
                table.terms[slot].flat[row.places] = row.terms
                table.heads[slot, row.nodes], table.sides[slot] = row.heads, row.side
                self._loaded[slot] = row.key
        best = np.empty(len(self.model.start))
        return propagate_rows(self.model, box, count, table, len(rows), weights, best)

    def _mixture(self, lp: Workspace, box: Box) -> Mixture:
        """Of the LP just solved, whose head columns count from the box's lowest heads."""
        x, points, junctions = lp.iterate.x, lp.points, len(self.model.demand)
        basic, heads = lp.iterate.basis[lp.iterate.basis >= points.first], box.heads[:, 0].copy()
        heads[:junctions] += x[points.first - junctions : points.first]
        return Mixture(points.option[basic], points.flow[basic], x[basic], heads, self._row_prices)

    def _check(self) -> None:
        if self._should_stop():
            raise Stopped
