"""The LP of a box. It only proposes multipliers, splits and designs.

Each pipe takes a mixture of points (option, flow) on its loss curves, and the means must satisfy
the network's equations. With every point this is the convex hull of each pipe; the LP holds a few,
and gains more as the Lagrangian finds them (column generation).

Each copy of a pipe has a mixture of its own, and they are tied only by their mean cost. A row for
each size would be a little stronger, but most would be degenerate, and take ten times the pivots.

Rows: each pipe's shares sum to 1; each pipe's head equation; each junction's flow; the ties; each
copy's energy; the knapsacks of added rows, if there are any.
Columns: the identity; a surplus and a shortfall per row, at a penalty; each tied pipe's mean cost;
heads; points.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bnc.backends.highs import Compressed, LinearProgram
from bnc.kernels.arrays import Floats, Floats2, Ints
from bnc.kernels.jit import compiled
from bnc.kernels.sparse_lu import Factor, empty_factor
from bnc.water.methods.auto.boxes import Box
from bnc.water.methods.auto.lagrangian import (
    AT,
    ENERGY,
    LOSS,
    THROTTLE,
    VALUE,
    energy_row,
    is_throttled,
    term,
    throttle_range,
)
from bnc.water.methods.auto.model import Model, loss_at
from bnc.water.methods.auto.parameters import KERNEL, SEARCH
from bnc.water.methods.auto.simplex import Iterate, Program, empty_program

# Row p of `splits` divides pipe p's options, and row pipes + p its flow. The columns: where, and
# how far the mixture is from the lower child and from the upper one (0 if there is no split).
WHERE, BELOW, ABOVE = range(3)


class Points(NamedTuple):
    """What the columns from `first` on stand for."""

    option: Ints
    flow: Floats
    throttle: Floats
    first: int
    weights: Floats2
    """By option and slot: its points' entry in the knapsack of that added row."""


class Workspace(NamedTuple):
    program: Program
    iterate: Iterate
    points: Points
    factor: Factor


def empty_lp(model: Model, slots: int) -> Workspace:
    """The LP's lasting columns, with room for the points of any box, and `slots` added rows."""
    pipes, junctions, nodes = len(model.start), len(model.demand), len(model.copy_of)
    ties = 2 * pipes + junctions + np.arange(model.ties)
    energy = 2 * pipes + junctions + model.ties
    rows, tied = energy + model.copies + slots, model.ties // model.copies
    first = 3 * rows + tied + junctions
    others = len(model.pipe_of) - model.sizes * model.copies
    capacity = first + 6 * (len(model.pipe_of) + others) + 12 * rows
    own = np.arange(pipes)
    ends = [np.where(end < junctions, 2 * pipes + end, rows) for end in (model.end, model.start)]
    tie_rows = np.where(model.tie >= 0, 2 * pipes + junctions + model.tie, rows)
    energy_rows = energy + model.copy_of[model.start]
    group_rows = np.column_stack([own, pipes + own, energy_rows, *ends, tie_rows])
    # With entries in added rows, the points lose the shape that the simplex prices quickly.
    plain = capacity if slots else first
    program, iterate = empty_program(rows, plain, capacity, group_rows, 6 + slots)

    penalty = np.full(rows, SEARCH.row_penalty)
    penalty[pipes : 2 * pipes] = SEARCH.head_penalty
    penalty[energy : energy + model.copies] = SEARCH.energy_penalty
    program.cost[rows : 3 * rows] = np.tile(penalty, 2)
    # The last rows are inequalities: the energy's sum is at most 0, and a knapsack's at most 1.
    program.cost[rows + energy : 2 * rows] = 0.0
    program.rhs[:pipes] = program.rhs[energy + model.copies :] = 1.0
    program.upper[rows:] = np.inf
    columns = [[(row, sign)] for sign in (1.0, -1.0) for row in range(rows)]
    columns += [[(row, -1.0) for row in own] for own in ties.reshape(model.copies, tied).T.tolist()]
    demands = zip((energy + model.copy_of).tolist(), model.demand.tolist(), strict=False)
    heads = [[(row, demand)] if demand else [] for row, demand in demands]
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
    points = Points(
        np.zeros(capacity, np.int64), np.zeros(capacity), np.zeros(capacity), first, weights
    )
    return Workspace(program, iterate, points, empty_factor(rows))


def solve_by_highs(lp: Workspace, columns: int, should_stop: Callable[[], bool]) -> int | None:
    """Puts an optimal basis in the workspace. Returns the pivots that it took, or None for none."""
    program, rows = lp.program, len(lp.program.rhs)
    starts = program.start[rows : columns + 1].astype(np.int64)
    entries = slice(starts[0], starts[-1])
    highs = LinearProgram(should_stop, presolve="off")
    highs.add_empty_rows(program.rhs, program.rhs)
    matrix = Compressed(starts[:-1] - starts[0], program.row[entries], program.value[entries])
    highs.add_columns(program.cost[rows:columns], 0.0, program.upper[rows:columns], matrix)
    if not highs.solve():
        return None
    lp.iterate.basis[:] = np.where(highs.basis < 0, -1 - highs.basis, rows + highs.basis)
    lp.iterate.x[rows:columns], lp.iterate.weights[:] = highs.values, 1.0
    return highs.pivots


def price_ties(model: Model, program: Program, unit: float) -> None:
    """Lets a copy's mean cost fall short of its pipe's, at a price that leaves each copy a share.

    A copy that pays nothing has no preference among its mixtures, and the simplex wanders.
    """
    tied = np.flatnonzero(model.tie[: model.sized_pipes] >= 0)
    sizes = slice(model.sizes)
    costs = np.divide(
        model.extra_cost[sizes],
        model.tie_entry[sizes],
        out=np.zeros(model.sizes),
        where=model.tie_entry[sizes] > 0,
    )
    dearest = np.zeros(model.sized_pipes)
    np.maximum.at(dearest, model.pipe_of[sizes], costs)
    shares = (np.arange(model.copies) == 0) - SEARCH.least_cost_share / model.copies
    first = len(program.rhs) + 2 * len(model.start) + len(model.demand)
    program.cost[first : first + model.ties] = np.outer(shares, dearest[tied] / unit).ravel()


@compiled(inline=True)
def _going_rate(model: Model, multipliers: Floats, option: int) -> float:
    """The LP gains by a point of this option whose term is below this."""
    pipe = model.pipe_of[option]
    if model.tie[pipe] < 0:
        return multipliers[pipe]
    tie_row = 2 * len(model.start) + len(model.demand) + model.tie[pipe]
    return multipliers[pipe] + multipliers[tie_row] * model.tie_entry[option]


@compiled(inline=True)
def _in_first_copy(model: Model, option: int) -> tuple[int, float]:
    """The same size there, and the weight of one copy. A state is in one copy only."""
    if option < model.sizes * model.copies and model.copies > 1:
        return option % model.sizes, 1.0 / model.copies
    return option, 1.0


@compiled
def _put(
    model: Model,
    program: Program,
    points: Points,
    j: int,
    option: int,
    flow: float,
    throttle: float,
    unit: float,
) -> None:
    pipes, junctions, pipe = len(model.start), len(model.demand), model.pipe_of[option]
    row, value, k = program.row, program.value, np.int64(program.start[j])
    loss = loss_at(model, option, flow) + throttle
    energy = flow * (loss - model.lift[pipe])
    row[k], value[k] = pipe, 1.0
    row[k + 1], value[k + 1] = pipes + pipe, loss
    row[k + 2], value[k + 2] = energy_row(model, model.start[pipe]), energy
    k += 3
    if model.start[pipe] < junctions:
        row[k], value[k] = 2 * pipes + model.start[pipe], -flow
        k += 1
    if model.end[pipe] < junctions:
        row[k], value[k] = 2 * pipes + model.end[pipe], flow
        k += 1
    if model.tie[pipe] >= 0:
        row[k], value[k] = 2 * pipes + junctions + model.tie[pipe], model.tie_entry[option]
        program.tie[j] = value[k]
        k += 1
    slots = points.weights.shape[1]
    for slot in range(slots):
        if points.weights[option, slot] > 0.0:
            row[k], value[k] = len(program.rhs) - slots + slot, points.weights[option, slot]
            k += 1
    program.start[j + 1], program.group[j] = k, pipe
    program.shape[j, 0], program.shape[j, 1], program.shape[j, 2] = loss, energy, flow
    program.cost[j], program.upper[j] = model.extra_cost[option] / unit, np.inf
    points.option[j], points.flow[j], points.throttle[j] = option, flow, throttle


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
    for copy in range(model.copies):
        rhs[2 * pipes + junctions + model.ties + copy] = 0.0
    for pipe in range(pipes):
        rhs[pipes + pipe] = heads[model.start[pipe], 0] - heads[model.end[pipe], 0]
    for node in range(junctions):
        rhs[2 * pipes + node] = model.demand[node]
        rhs[energy_row(model, node)] -= model.demand[node] * heads[node, 0]
        program.upper[points.first - junctions + node] = heads[node, 1] - heads[node, 0]

    j = points.first
    for i in range(count):
        option, low, high = options[i], flows[i, 0], flows[i, 1]
        listed[option] = i
        least, most = throttle_range(model, box, i) if is_throttled(model, option) else (0.0, 0.0)
        parts = 0 if high - low < 1e-9 else 3 if low < 0.0 < high else 2
        for side in range(2 if least < most else 1):
            for part in range(parts + 1):
                flow = low + (high - low) * (part / parts if parts else 0.5)
                _put(model, program, points, j, option, flow, most if side else least, unit)
                j += 1
    for position in range(len(rhs)):
        column, flow = np.int64(saved[0, position]), saved[1, position]
        iterate.basis[position], iterate.weights[position] = column, saved[2, position]
        if column >= points.first:
            option, throttle = column - points.first, saved[3, position]
            i = listed[option]
            is_listed = i < count and options[i] == option
            _put(model, program, points, j, option, flow, throttle, unit)
            if not (is_listed and flows[i, 0] - 1e-9 <= flow <= flows[i, 1] + 1e-9):
                program.upper[j] = 0.0
            elif is_throttled(model, option):
                least, most = throttle_range(model, box, i)
                program.upper[j] = np.inf if least - 1e-9 <= throttle <= most + 1e-9 else 0.0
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
        gain = _going_rate(model, iterate.multipliers, option) - minima[i, VALUE]
        if gain > tolerance and columns < len(program.cost):
            _put(model, program, points, columns, option, minima[i, AT], minima[i, THROTTLE], unit)
            columns += 1
    return columns


@compiled(entry=True)
def save(iterate: Iterate, points: Points, saved: Floats2) -> None:
    """Writes the basis in terms that outlast the columns: what, its flow, weight and throttle."""
    for position in range(len(iterate.basis)):
        j = iterate.basis[position]
        saved[0, position] = j if j < points.first else points.first + points.option[j]
        saved[1, position], saved[2, position] = points.flow[j], iterate.weights[position]
        saved[3, position] = points.throttle[j]


@compiled
def _term_at(model: Model, box: Box, prices: Floats2, i: int, flow: float, unit: float) -> float:
    """A listed option's term at this flow, and at the better end of its throttle."""
    option = box.options[i]
    value, pipe = term(model, prices, option, flow, unit), model.pipe_of[option]
    if is_throttled(model, option):
        weight = prices[pipe, LOSS] + flow * prices[pipe, ENERGY]
        least, most = throttle_range(model, box, i)
        value += min(weight * least, weight * most)
    return value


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
            splits[pipes + model.pipe_of[points.option[j]], WHERE] += x[j] * points.flow[j]
            option = _in_first_copy(model, points.option[j])[0]
            splits[model.pipe_of[option], WHERE] += x[j] * option
            splits[model.pipe_of[option], BELOW] += x[j]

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
                rate = _going_rate(model, iterate.multipliers, box.options[i])
                unmixed = min(unmixed, _term_at(model, box, prices, i, flow, unit) - rate)
            i += 1
        is_repeat = model.sized_pipes <= pipe < model.sized_pipes * model.copies
        up = box.options[lower] < mean - 1e-6 and lower + 1 < i
        rounded[pipe] = box.options[lower + 1 if up else lower]
        splits[pipe, WHERE] = (
            box.options[min(lower, i - 2)] if i - first > 1 and not is_repeat else -1
        )
        # What the pipe saves by mixing flows, over carrying its mean flow throughout.
        leader = model.series[pipe]
        if leader >= 0:
            splits[pipes + leader, BELOW] += min(max(unmixed, 0.0), 0.1)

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
            option, weight = _in_first_copy(model, points.option[j])
            pipe = model.pipe_of[option]
            last = np.int64(splits[pipe, WHERE])
            if last >= 0:
                side, nearest = (BELOW, last) if option > last else (ABOVE, last + 1)
                apart = abs(costs[option] - costs[nearest]) / unit
                apart += 1e-6 if option < model.sizes else KERNEL.state_distance
                splits[pipe, side] += weight * x[j] * apart
