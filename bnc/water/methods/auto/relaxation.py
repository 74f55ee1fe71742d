"""Bounds a box by the Lagrangian of the network's equations, at multipliers from an LP.

With q a pipe's flow, d its loss and h the heads, every design satisfies

    d - h(start) + h(end) = 0                        for each pipe,
    inflow - outflow = demand                        for each junction,
    Σ q · (d - lift) + Σ demand · h = 0              (the energy identity).

Adding multiples of these to the cost changes no design's cost, and leaves one term per pipe and
one per head. The sum of their minima over the box is therefore a bound, however the multipliers
were found. Large multipliers make its terms cancel, so their sizes are summed too, for a margin.

In the LP, each pipe takes a mixture of points (option, flow) on its loss curves, and the means
must satisfy those equations. With every point this is the convex hull of each pipe; the LP holds
a few, and gains more as the Lagrangian finds them (column generation).

Rows: each pipe's shares sum to 1; each pipe's head equation; each junction's flow; energy; the
knapsacks of added rows, if there are any.
Columns: the identity; a surplus and a shortfall per row, at a penalty; heads; points.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Floats, Floats2, Ints
from bnc.kernels.jit import compiled
from bnc.kernels.roundoff import EPSILON
from bnc.kernels.sparse_lu import Factor, empty_factor
from bnc.search.brancher import Stopped
from bnc.water.methods.auto.boxes import (
    CELLS,
    AddedRow,
    Box,
    Model,
    RowTable,
    cell_of,
    loss_at,
    narrow_head,
    propagate,
    propagate_rows,
)
from bnc.water.methods.auto.parameters import CUTOFF_MARGIN, KERNEL, MARGIN, SEARCH
from bnc.water.methods.auto.simplex import (
    CUT_OFF,
    UNFINISHED,
    Iterate,
    Program,
    empty_program,
    simplex,
)

# The columns of `prices`, by pipe. An option's term is cost + q · FLOW + d · (LOSS + q · ENERGY).
FLOW, LOSS, ENERGY, LEAST = range(4)
# The columns of `minima`, by listed option: the term's least value by the table, the flow at
# which it has it, and how far the true term can be below the table's.
VALUE, AT, DOUBT = range(3)
# Row p of `splits` divides pipe p's options, and row pipes + p its flow. The columns: where, and
# how far the mixture is from the lower child and from the upper one (0 if there is no split).
WHERE, BELOW, ABOVE = range(3)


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
    """By pipe: the flat option at or just above the LP's mean."""
    flows: Floats
    """By pipe: the LP's, in the network's units."""
    depth: int
    rows: tuple[AddedRow, ...]
    """Those in its LP, by slot. Its children inherit them."""
    mixture: Mixture | None


class Points(NamedTuple):
    """What the columns from `first` on stand for."""

    option: Ints
    flow: Floats
    first: int
    weights: Floats2
    """By option and slot: its points' entry in the knapsack of that added row."""


class Workspace(NamedTuple):
    program: Program
    iterate: Iterate
    points: Points
    factor: Factor


class Relaxation:
    """Holds the LP's workspace, and counts the work done in it."""

    def __init__(self, model: Model, nodes: int, should_stop: Callable[[], bool]) -> None:
        self.model, self._should_stop = model, should_stop
        self.work = 0
        """Columns and rows visited, a measure of time that is the same in every run."""
        self.keeps_mixtures = False
        """Whether each box gets its LP's solution, for cut families."""
        self._plain = empty_lp(model, nodes, slots=0)
        pipes, options, rows = len(model.start), len(model.pipe_of), len(self._plain.program.rhs)
        self._ranges, self._by_node = np.zeros((pipes, 4)), np.zeros((nodes, 2))
        self._prices = np.zeros((pipes, 4)), np.zeros(nodes), np.zeros((options, 3))
        self._listed = np.zeros(options, np.int64)
        self._first_basis: Floats = np.array([np.arange(rows), np.zeros(rows), np.ones(rows)])
        self._priced, self._row_prices = model, np.zeros(0)
        """The last Lagrangian's costs, and its multipliers of the added rows."""
        self._loaded: dict[int, bytes] = {}

    def bound(self, box: Box, cutoff: float, parent: BoundedBox | None = None) -> BoundedBox | None:
        """None if every design in the box costs more than `cutoff`. Overwrites the box."""
        model, count, mixture = self.model, len(box.options), None
        bound, basis = (parent.bound, parent.basis) if parent else (0.0, self._first_basis)
        depth, rows = (parent.depth + 1, parent.rows) if parent else (0, ())
        if cutoff < bound:
            return None
        lp, unit = self._with_slots if rows else self._plain, cutoff or 1.0
        limit = cutoff / unit + CUTOFF_MARGIN
        for _ in range(SEARCH.repeats):
            count = propagate(model, box, count, self._ranges, self._by_node)
            if count and rows:
                count = self._propagate_rows(box, count, rows)
            if not count:
                return None
            value = self._maximise(lp, box, count, basis, unit, limit)
            if value > limit:
                return None
            bound, basis = max(bound, value * unit), np.empty(basis.shape)
            save(lp.iterate, lp.points, basis)
            if self.keeps_mixtures:
                mixture = self._mixture(lp, box)
            count, left = discard_dear(self._priced, box, count, limit - value, unit, *self._prices)
            if left > SEARCH.worth_repeating:
                break
        count = propagate(model, box, count, self._ranges, self._by_node)
        if not count:
            return None
        pipes, solved = len(model.start), (lp.iterate, lp.points, self._prices[0], self._ranges)
        readings = np.empty((2 * pipes, 3)), np.empty(pipes, np.int64), np.empty(pipes)
        read_mixtures(self._priced, model.extra_cost, box, count, *solved, unit, *readings)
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
            slacks = [2 * size + slots + np.arange(slots), np.zeros(slots), np.ones(slots)]
            basis = np.hstack([basis, slacks])
            basis[0, :size] += slots * np.minimum(basis[0, :size] // size, 3)
        parent = node._replace(basis=basis, rows=tuple(rows), depth=node.depth - 1)
        return self.bound(node.box.copy(), cutoff, parent)

    def _maximise(
        self, lp: Workspace, box: Box, count: int, basis: Floats, unit: float, limit: float
    ) -> float:
        """Improves the multipliers until they are good enough. Returns their bound."""
        model, (program, iterate, points, factor) = self.model, lp
        columns = load(model, box, count, basis, unit, program, iterate, points, self._listed)
        rows, stop_at, tolerance = len(program.rhs), limit + 0.01, 3e-5
        rounds, budget = 0, min(20 * rows, SEARCH.work_per_lp // (columns + 10 * rows))
        while True:
            self._check()
            size = columns + 10 * rows
            most = min(1 + SEARCH.work_per_call // size, budget)
            outcome, objective, pivots = simplex(
                program, columns, iterate, factor, stop_at, tolerance, most
            )
            self.work += (pivots + 20) * size
            budget -= pivots + 1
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
            stop_at = math.inf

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
        self._priced = model
        return lagrangian(model, box, count, multipliers, unit, *self._prices) - constant

    @cached_property
    def _with_slots(self) -> Workspace:
        return empty_lp(self.model, len(self._by_node), SEARCH.row_slots)

    @cached_property
    def _table(self) -> RowTable:
        slots, options, nodes = SEARCH.row_slots, len(self._listed), len(self._by_node)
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


# The Lagrangian: every bound and every prune rests on these.


@compiled
def term(model: Model, prices: Floats, option: int, flow: float, unit: float) -> float:
    pipe = model.pipe_of[option]
    weight = prices[pipe, LOSS] + flow * prices[pipe, ENERGY]
    cost = model.extra_cost[option] / unit
    return cost + flow * prices[pipe, FLOW] + weight * loss_at(model, option, flow)


@compiled(entry=True)
def lagrangian(
    model: Model,
    box: Box,
    count: int,
    multipliers: Floats,
    unit: float,
    prices: Floats2,
    head_prices: Floats,
    minima: Floats2,
) -> float:
    """The bound on the extra cost, in multiples of `unit`. Fills the last three arrays.

    The multipliers are in the order of the LP's rows.
    """
    options, flows, heads = box
    pipes, junctions = len(model.start), len(model.demand)
    energy, bound, terms = -multipliers[2 * pipes + junctions], 0.0, 0.0
    for node in range(len(heads)):
        head_prices[node] = 0.0
    for node in range(junctions):
        head_prices[node] = energy * model.demand[node]
        bound += multipliers[2 * pipes + node] * model.demand[node]
        size = abs(multipliers[2 * pipes + node]) + abs(energy) * _farthest(heads, node)
        terms += size * abs(model.demand[node])
    for pipe in range(pipes):
        u, v, weight = model.start[pipe], model.end[pipe], -multipliers[pipes + pipe]
        out = multipliers[2 * pipes + u] if u < junctions else 0.0
        into = multipliers[2 * pipes + v] if v < junctions else 0.0
        prices[pipe, FLOW], prices[pipe, LOSS] = out - into - energy * model.lift[pipe], weight
        prices[pipe, ENERGY], prices[pipe, LEAST] = energy, np.inf
        head_prices[u] -= weight
        head_prices[v] += weight
        terms += abs(weight) * (_farthest(heads, u) + _farthest(heads, v))
    for node in range(len(heads)):
        bound += min(head_prices[node] * heads[node, 0], head_prices[node] * heads[node, 1])

    for i in range(count):
        option, low, high = options[i], flows[i, 0], flows[i, 1]
        pipe, step, loss = model.pipe_of[option], model.step[option], model.loss[option]
        slope, weight = prices[pipe, FLOW], prices[pipe, LOSS]
        first, last = cell_of(model, option, low), cell_of(model, option, high)
        least, at = np.inf, low
        for cell in range(np.uint32(first + 1), np.uint32(last + 1)):
            flow = (cell - np.float64(CELLS)) * step
            value = flow * slope + (weight + flow * energy) * loss[cell]
            if value < least:
                least, at = value, flow
        least += model.extra_cost[option] / unit
        for side in range(2):
            value = term(model, prices, option, flows[i, side], unit)
            if value <= least:
                least, at = value, flows[i, side]
        doubt = max(abs(weight + low * energy), abs(weight + high * energy)) * model.error[option]
        # Within a cell, q · d is a parabola.
        doubt += abs(energy) * model.steepest[option] * min(step, high - low) ** 2 / 4
        # The rounding of the cost and of q · FLOW. `Model.error` covers that of the loss's terms.
        size = abs(energy * model.lift[pipe])
        for node in (model.start[pipe], model.end[pipe]):
            size += abs(multipliers[2 * pipes + node]) if node < junctions else 0.0
        doubt += 8 * EPSILON * (model.extra_cost[option] / unit + size * _farthest(flows, i))
        minima[i, VALUE], minima[i, AT], minima[i, DOUBT] = least, at, doubt
        prices[pipe, LEAST] = min(prices[pipe, LEAST], least - doubt)
    for pipe in range(pipes):
        bound += prices[pipe, LEAST]
        terms += abs(prices[pipe, LEAST])
    return bound - (pipes + 2 * len(heads) + 8) * EPSILON * terms


@compiled(inline=True)
def _farthest(ranges: Floats2, row: int) -> float:
    return max(abs(ranges[row, 0]), abs(ranges[row, 1]))


@compiled(entry=True)
def discard_dear(
    model: Model,
    box: Box,
    count: int,
    room: float,
    unit: float,
    prices: Floats2,
    head_prices: Floats,
    minima: Floats2,
) -> tuple[int, float]:
    """Removes options, flows and heads that alone would raise the bound by more than `room`.

    This is reduced-cost fixing, and follows `lagrangian`.
    Returns how many options are left, and the share of the flow ranges.
    """
    options, flows, heads = box
    for node in range(len(model.demand)):
        narrow_head(heads, node, head_prices[node], room)
    kept, left = 0, 0.0
    for i in range(count):
        option, at, width = options[i], minima[i, AT], flows[i, 1] - flows[i, 0]
        limit = prices[model.pipe_of[option], LEAST] + room + minima[i, DOUBT]
        if minima[i, VALUE] > limit:
            continue
        for side in range(2):
            way, flow = 1 - 2 * side, flows[i, side]
            value = term(model, prices, option, flow, unit)
            cell = cell_of(model, option, flow) + 1 - side
            while value > limit and way * (at - flow) > 0.0:
                ahead = (cell - CELLS) * model.step[option]
                ahead = at if way * (ahead - at) > 0.0 else ahead
                there = term(model, prices, option, ahead, unit)
                if there <= limit:
                    ahead = flow + (ahead - flow) * (value - limit) / (value - there)
                flow, value, cell = ahead, there, cell + way
            flows[kept, side] = flow - way * MARGIN if flow != flows[i, side] else flow
        options[kept] = option
        left += (flows[kept, 1] - flows[kept, 0] + 1e-6) / (width + 1e-6)
        kept += 1
    return kept, left / count


# The LP: it only proposes multipliers, splits and designs.


def empty_lp(model: Model, nodes: int, slots: int) -> Workspace:
    """The LP's lasting columns, with room for the points of any box, and `slots` added rows."""
    pipes, junctions = len(model.start), len(model.demand)
    energy = 2 * pipes + junctions
    rows = energy + 1 + slots
    first = 3 * rows + junctions
    capacity = first + 6 * len(model.pipe_of) + 12 * rows
    own = np.arange(pipes)
    ends = [np.where(end < junctions, 2 * pipes + end, rows) for end in (model.end, model.start)]
    group_rows = np.column_stack([own, pipes + own, np.full(pipes, energy), *ends])
    # With entries in added rows, the points lose the shape that the simplex prices quickly.
    plain = capacity if slots else first
    program, iterate = empty_program(rows, plain, capacity, group_rows, 5 + slots)

    penalty = np.full(rows, SEARCH.row_penalty)
    penalty[pipes : 2 * pipes], penalty[energy] = SEARCH.head_penalty, SEARCH.energy_penalty
    program.cost[rows : 3 * rows] = np.tile(penalty, 2)
    # The last rows are inequalities: the energy's sum is at most 0, and a knapsack's at most 1.
    program.cost[rows + energy : 2 * rows] = 0.0
    program.rhs[energy + 1 :] = 1.0
    program.upper[rows:] = np.inf
    columns = [[(row, sign)] for sign in (1.0, -1.0) for row in range(rows)]
    heads = [[(energy, demand)] if demand else [] for demand in model.demand.tolist()]
    heads += [[] for _ in range(junctions, nodes)]
    for pipe in range(pipes):
        heads[model.start[pipe]].append((pipes + pipe, -1.0))
        heads[model.end[pipe]].append((pipes + pipe, 1.0))
    columns += heads[:junctions]
    program.start[rows + 1 : first + 1] = rows + np.cumsum([len(column) for column in columns])
    entries = slice(rows, program.start[first])
    program.row[entries] = [row for column in columns for row, _ in column]
    program.value[entries] = [value for column in columns for _, value in column]
    weights = np.zeros((len(model.pipe_of), slots))
    points = Points(np.zeros(capacity, np.int64), np.zeros(capacity), first, weights)
    return Workspace(program, iterate, points, empty_factor(rows))


@compiled
def _put(
    model: Model, program: Program, points: Points, j: int, option: int, flow: float, unit: float
) -> None:
    pipes, junctions, pipe = len(model.start), len(model.demand), model.pipe_of[option]
    row, value, k = program.row, program.value, np.int64(program.start[j])
    loss = loss_at(model, option, flow)
    energy = flow * (loss - model.lift[pipe])
    row[k], value[k] = pipe, 1.0
    row[k + 1], value[k + 1] = pipes + pipe, loss
    row[k + 2], value[k + 2] = 2 * pipes + junctions, energy
    k += 3
    if model.start[pipe] < junctions:
        row[k], value[k] = 2 * pipes + model.start[pipe], -flow
        k += 1
    if model.end[pipe] < junctions:
        row[k], value[k] = 2 * pipes + model.end[pipe], flow
        k += 1
    for slot in range(points.weights.shape[1]):
        if points.weights[option, slot] > 0.0:
            row[k], value[k] = 2 * pipes + junctions + 1 + slot, points.weights[option, slot]
            k += 1
    program.start[j + 1], program.group[j] = k, pipe
    program.shape[j, 0], program.shape[j, 1], program.shape[j, 2] = loss, energy, flow
    program.cost[j], program.upper[j] = model.extra_cost[option] / unit, np.inf
    points.option[j], points.flow[j] = option, flow


@compiled(entry=True)
def load(
    model: Model,
    box: Box,
    count: int,
    saved: Floats2,
    unit: float,
    program: Program,
    iterate: Iterate,
    points: Points,
    listed: Ints,
) -> int:
    """Sets up the box's LP from a basis that `save` wrote. Returns the number of columns.

    Basic points outside the box stay, held at 0, so the basis keeps its multipliers.
    """
    options, flows, heads = box
    pipes, junctions, rhs = len(model.start), len(model.demand), program.rhs
    rhs[2 * pipes + junctions] = 0.0
    for pipe in range(pipes):
        rhs[pipe], rhs[pipes + pipe] = 1.0, heads[model.start[pipe], 0] - heads[model.end[pipe], 0]
    for node in range(junctions):
        rhs[2 * pipes + node] = model.demand[node]
        rhs[2 * pipes + junctions] -= model.demand[node] * heads[node, 0]
        program.upper[points.first - junctions + node] = heads[node, 1] - heads[node, 0]

    j = points.first
    for i in range(count):
        option, low, high = options[i], flows[i, 0], flows[i, 1]
        listed[option] = i
        if high - low < 1e-9:
            _put(model, program, points, j, option, (low + high) / 2, unit)
            j += 1
            continue
        parts = 3 if low < 0.0 < high else 2
        for part in range(parts + 1):
            _put(model, program, points, j, option, low + (high - low) * part / parts, unit)
            j += 1
    for position in range(len(rhs)):
        column, flow = np.int64(saved[0, position]), saved[1, position]
        iterate.basis[position], iterate.weights[position] = column, saved[2, position]
        if column >= points.first:
            option = column - points.first
            _put(model, program, points, j, option, flow, unit)
            i = listed[option]
            is_listed = i < count and options[i] == option
            if not (is_listed and flows[i, 0] - 1e-9 <= flow <= flows[i, 1] + 1e-9):
                program.upper[j] = 0.0
            iterate.basis[position] = j
            j += 1
    return j


@compiled(entry=True)
def add_best_points(
    model: Model,
    box: Box,
    count: int,
    minima: Floats2,
    tolerance: float,
    unit: float,
    program: Program,
    iterate: Iterate,
    points: Points,
    columns: int,
) -> int:
    """Adds each option's best point, if the LP would gain by it. Returns the new column count."""
    for i in range(count):
        option = box.options[i]
        gain = iterate.multipliers[model.pipe_of[option]] - minima[i, VALUE]
        if gain > tolerance and columns < len(program.cost):
            _put(model, program, points, columns, option, minima[i, AT], unit)
            columns += 1
    return columns


@compiled(entry=True)
def save(iterate: Iterate, points: Points, saved: Floats2) -> None:
    """Writes the basis in terms that outlast the columns: what, at which flow, and its weight."""
    for position in range(len(iterate.basis)):
        j = iterate.basis[position]
        saved[0, position] = j if j < points.first else points.first + points.option[j]
        saved[1, position], saved[2, position] = points.flow[j], iterate.weights[position]


@compiled(entry=True)
def read_mixtures(
    model: Model,
    costs: Floats,
    box: Box,
    count: int,
    iterate: Iterate,
    points: Points,
    prices: Floats2,
    ranges: Floats2,
    unit: float,
    splits: Floats2,
    rounded: Ints,
    flows: Floats,
) -> None:
    """Fills the last three arrays: see `BoundedBox`.

    The model has the Lagrangian's costs, and `costs` are the true ones.
    """
    pipes, x = len(model.start), iterate.x
    for row in range(2 * pipes):
        splits[row, WHERE] = splits[row, BELOW] = splits[row, ABOVE] = 0.0
    for j in iterate.basis:
        if j >= points.first:
            pipe = model.pipe_of[points.option[j]]
            splits[pipe, WHERE] += x[j] * points.option[j]
            splits[pipes + pipe, WHERE] += x[j] * points.flow[j]
            splits[pipe, BELOW] += x[j]

    i = 0
    for pipe in range(pipes):
        mean = splits[pipe, WHERE] / max(splits[pipe, BELOW], 1e-9)
        flow = splits[pipes + pipe, WHERE]
        splits[pipe, BELOW], flows[pipe] = 0.0, flow * model.flow_unit
        first, lower, unmixed = i, i, np.inf
        while i < count and model.pipe_of[box.options[i]] == pipe:
            if box.options[i] <= mean + 1e-6:
                lower = i
            if box.flows[i, 0] - 1e-8 <= flow <= box.flows[i, 1] + 1e-8:
                unmixed = min(unmixed, term(model, prices, box.options[i], flow, unit))
            i += 1
        up = box.options[lower] < mean - 1e-6 and lower + 1 < i
        rounded[pipe] = box.options[lower + 1 if up else lower]
        splits[pipe, WHERE] = box.options[min(lower, i - 2)] if i - first > 1 else -1
        # What the pipe saves by mixing flows, over carrying its mean flow throughout.
        leader = model.series[pipe]
        if leader >= 0:
            splits[pipes + leader, BELOW] += min(max(unmixed - iterate.multipliers[pipe], 0.0), 0.1)

    for pipe in range(pipes):
        low, high, row = ranges[pipe, 0], ranges[pipe, 1], pipes + pipe
        mean = min(max(splits[row, WHERE], low), high)
        splits[row, WHERE] = mean + KERNEL.towards_middle * ((low + high) / 2 - mean)
        # A failed LP can leave a NaN, and both halves of a split there would look empty.
        if high - low < 1e-4 or splits[row, BELOW] < 1e-4 or not low <= splits[row, WHERE] <= high:
            splits[row, BELOW] = 0.0
        splits[row, ABOVE] = splits[row, BELOW]
    for j in iterate.basis:
        if j >= points.first and x[j] > 1e-6:
            option = points.option[j]
            pipe = model.pipe_of[option]
            last = np.int64(splits[pipe, WHERE])
            if last >= 0:
                side, nearest = (BELOW, last) if option > last else (ABOVE, last + 1)
                apart = abs(costs[option] - costs[nearest]) / unit
                splits[pipe, side] += x[j] * (apart + 1e-6)
