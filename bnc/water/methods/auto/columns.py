"""The LP that finds good multipliers for a box.

Each pipe takes a mixture of points (option, flow) on its loss curves, and the mixtures' means
must satisfy the network's equations. With every point this is the convex hull of each pipe; the
LP holds a few, and gains more as the Lagrangian finds them.

Rows: each pipe's shares sum to 1; each pipe's head equation; each junction's flow; energy.
Columns: the identity; a surplus and a shortfall per row, at a penalty; heads; points.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Floats, Floats2, Ints
from bnc.kernels.jit import compiled
from bnc.water.methods.auto.box import Box
from bnc.water.methods.auto.lagrangian import AT, VALUE
from bnc.water.methods.auto.model import Model, loss_at
from bnc.water.methods.auto.simplex import Iterate, Program, empty_program

_PENALTY = 1e4
_HEAD_PENALTY = 100.0
_ENERGY_PENALTY = 30.0


class Points(NamedTuple):
    """What the columns from `first` on stand for."""

    option: Ints
    flow: Floats
    first: int


def empty_lp(model: Model, nodes: int) -> tuple[Program, Iterate, Points]:
    """The LP's lasting columns, with room for the points of any box."""
    pipes, junctions = len(model.start), len(model.demand)
    rows = 2 * pipes + junctions + 1
    first = 3 * rows + junctions
    capacity = first + 6 * len(model.pipe_of) + 12 * rows
    own = np.arange(pipes)
    ends = [np.where(end < junctions, 2 * pipes + end, rows) for end in (model.end, model.start)]
    group_rows = np.column_stack([own, pipes + own, np.full(pipes, rows - 1), *ends])
    program, iterate = empty_program(rows, first, capacity, group_rows)

    penalty = np.full(rows, _PENALTY)
    penalty[pipes : 2 * pipes], penalty[-1] = _HEAD_PENALTY, _ENERGY_PENALTY
    program.cost[rows : 3 * rows] = np.tile(penalty, 2)
    program.cost[2 * rows - 1] = 0.0  # Mixing can only fake a saving of energy.
    program.upper[rows:] = np.inf
    columns = [[(row, sign)] for sign in (1.0, -1.0) for row in range(rows)]
    heads = [[(rows - 1, demand)] if demand else [] for demand in model.demand.tolist()]
    heads += [[] for _ in range(junctions, nodes)]
    for pipe in range(pipes):
        heads[model.start[pipe]].append((pipes + pipe, -1.0))
        heads[model.end[pipe]].append((pipes + pipe, 1.0))
    columns += heads[:junctions]
    program.start[rows + 1 : first + 1] = rows + np.cumsum([len(column) for column in columns])
    entries = slice(rows, program.start[first])
    program.row[entries] = [row for column in columns for row, _ in column]
    program.value[entries] = [value for column in columns for _, value in column]
    return program, iterate, Points(np.zeros(capacity, np.int64), np.zeros(capacity), first)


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
    rhs[len(rhs) - 1] = 0.0
    for pipe in range(pipes):
        rhs[pipe], rhs[pipes + pipe] = 1.0, heads[model.start[pipe], 0] - heads[model.end[pipe], 0]
    for node in range(junctions):
        rhs[2 * pipes + node] = model.demand[node]
        rhs[len(rhs) - 1] -= model.demand[node] * heads[node, 0]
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
