"""The interior-point method's state: how it starts from a point and multipliers, and gives them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.conic.methods.semidefinite.operators import SCRATCH_ROWS, add_adjoint, combination
from bnc.conic.methods.semidefinite.parameters import STEP
from bnc.conic.methods.semidefinite.reduction import (
    BLOCKS,
    ENTRY,
    EQUALITIES,
    KEPT,
    LINEAR,
    ORDER,
    ROWS,
    SOURCE,
    UNKNOWNS,
    Reduced,
)
from bnc.kernels.arrays import Floats, Floats2
from bnc.kernels.buffers import invert_factor, matrix_in
from bnc.kernels.dense import cholesky
from bnc.kernels.jit import compiled

SLACK, DUAL, SLACK_STEP, DUAL_STEP, AIM, HELD, INVERSE = range(7)
"""Rows of `matrices` and of `scalars`. The aim is what the step should make slack times dual.
Held is what the Newton system was made from: a block's dual, and a row's dual over its slack."""
MISS = INVERSE
"""In `scalars`: a row's value less the slack that is held for it."""
X, X_STEP, COST, PULL = range(4)
"""Rows of `unknowns`. The pull is Aᵀz, without the bounds' multipliers."""


class Iterate(NamedTuple):
    """The slacks are inside their cones, but need not match x yet."""

    unknowns: Floats2
    scalars: Floats2
    """By linear constraint."""
    matrices: Floats2
    """Each row has a matrix for each block."""
    shifts: Floats
    """By row of a block: how far its slack's diagonal is above what x gives."""
    systems: Floats2
    """The Schur complement, and its factor."""
    images: Floats
    """The equalities' rows, times the factor's inverse."""
    couplings: Floats2
    """Their inner products, the factor of that matrix, and a right-hand side."""
    scratch: Floats2
    figures: Floats

    @classmethod
    def allocate(cls, node: Reduced, equalities: int, side: int) -> Iterate:
        """`side` is at least any block's order, and its number of vectors and dense unknowns."""
        width = len(node.variables)
        return cls(
            np.zeros((4, width)),
            np.zeros((7, len(node.offset))),
            np.zeros((7, len(node.constants))),
            np.zeros(len(node.kept)),
            np.zeros((2, width * width)),
            np.zeros(equalities * width),
            np.zeros((3, equalities * equalities)),
            np.zeros((SCRATCH_ROWS, max(side * side, len(node.packed)))),
            np.zeros(4),
        )


@compiled(entry=True)
def start(
    node: Reduced,
    state: Iterate,
    cost: Floats,
    box: Floats2,
    point: Floats,
    z: Floats,
    inset: float,
    gap: float,
) -> None:
    """Moves the point and the multipliers z, which may be 0, well inside the cones.

    Each slack gets the share `inset` of its own size. Each dual then grows by μ times the slack's
    inverse, which adds `gap` to the duality gap in all.
    """
    sizes, x, scalars = node.sizes, state.unknowns[X], state.scalars
    reach, degree = state.unknowns[X_STEP], sizes[LINEAR] - sizes[EQUALITIES]
    mu = gap / max(degree + node.blocks[sizes[BLOCKS], KEPT], 1)
    for k in range(sizes[UNKNOWNS]):
        i = node.variables[k]
        lower, upper = box[0, i], box[1, i]
        x[k] = min(max(point[i], lower), upper)
        reach[k] = min(upper - lower, 2 * max(1.0, abs(x[k])))
        x[k] = min(max(x[k], lower + inset * reach[k]), upper - inset * reach[k])
        state.unknowns[COST, k] = cost[i]

    for block in range(sizes[BLOCKS]):
        _start_block(node, state, block, z, inset, mu)
    for row in range(sizes[ROWS]):
        size = 0.0
        for k in range(node.starts[row], node.starts[row + 1]):
            size = max(size, abs(node.values[k]) * reach[node.columns[k]])
        scalars[SLACK, row] = max(row_value(node, row, x), inset * size)
        scalars[DUAL, row] = z[node.sources[row]]
        if row >= sizes[EQUALITIES]:
            scalars[DUAL, row] += mu / scalars[SLACK, row]
    find_pulls(node, state)
    for row in range(sizes[ROWS], sizes[LINEAR]):
        k, sign = node.columns[node.starts[row]], node.values[node.starts[row]]
        scalars[SLACK, row] = max(row_value(node, row, x), 1e-3 * STEP.thin)
        residual = sign * (state.unknowns[COST, k] - state.unknowns[PULL, k])
        scalars[DUAL, row] = max(residual, 0.0) + mu / scalars[SLACK, row]


@compiled(fastmath=True)
def _start_block(
    node: Reduced, state: Iterate, block: int, z: Floats, inset: float, mu: float
) -> None:
    this = node.blocks[block]
    order, at, kept = this[ORDER], this[ENTRY], node.kept[this[KEPT] :]
    slack, dual = (
        matrix_in(state.matrices[SLACK], at, order),
        matrix_in(state.matrices[DUAL], at, order),
    )
    inverse, factor = (
        matrix_in(state.matrices[INVERSE], at, order),
        matrix_in(state.scratch[2], 0, order),
    )
    shifts, largest = state.shifts[this[KEPT] :], 0.0
    combination(node, block, state.unknowns[X], slack, state.scratch)
    for k in range(at, at + order * order):
        state.matrices[SLACK, k] += node.constants[k]
        largest = max(largest, abs(state.matrices[SLACK, k]))
    for i in range(order):
        size = abs(slack[i, i])
        for j in range(order):
            size = max(size, slack[i, j] ** 2 / max(abs(slack[j, j]), abs(slack[i, j]), 1e-300))
        shifts[i] = max(size, 1e-3 * largest) if largest > 0 else 1.0
    share = -inset
    while share < 2 * order * 1e3:
        for i in range(order):
            for j in range(i + 1):
                factor[i, j] = slack[i, j]
            factor[i, i] += share * shifts[i]
        if cholesky(factor, factor, order, 0.0):
            break
        share = max(share + inset, 2 * share)
    for i in range(order):
        shifts[i] *= share + inset
        slack[i, i] += shifts[i]
    invert_slack(node, state, block)
    for i in range(order):
        for j in range(i + 1):
            given = z[this[SOURCE] + kept[i] * (kept[i] + 1) // 2 + kept[j]]
            dual[i, j] = dual[j, i] = (given if i == j else given / 2) + mu * inverse[i, j]


@compiled
def export(node: Reduced, state: Iterate, point: Floats, z: Floats) -> None:
    """Gives the unknowns' values, and a multiplier for each row of the model."""
    for k in range(node.sizes[UNKNOWNS]):
        point[node.variables[k]] = state.unknowns[X, k]
    for row in range(len(z)):
        z[row] = 0.0
    for row in range(node.sizes[ROWS]):
        z[node.sources[row]] = state.scalars[DUAL, row]
    for block in range(node.sizes[BLOCKS]):
        at, order = extent(node, block)
        this, dual = node.blocks[block], matrix_in(state.matrices[DUAL], at, order)
        kept = node.kept[this[KEPT] :]
        for i in range(order):
            first = this[SOURCE] + kept[i] * (kept[i] + 1) // 2
            for j in range(i):
                z[first + kept[j]] = 2 * dual[i, j]
            z[first + kept[i]] = dual[i, i]


@compiled(fastmath=True)
def find_pulls(node: Reduced, state: Iterate) -> None:
    pulls = state.unknowns[PULL]
    for k in range(node.sizes[UNKNOWNS]):
        pulls[k] = 0.0
    for row in range(node.sizes[ROWS]):
        add_row(node, row, state.scalars[DUAL, row], pulls)
    for block in range(node.sizes[BLOCKS]):
        at, order = extent(node, block)
        add_adjoint(node, block, matrix_in(state.matrices[DUAL], at, order), pulls, state.scratch)


@compiled(fastmath=True)
def invert_slack(node: Reduced, state: Iterate, block: int) -> bool:
    (at, order), scratch = extent(node, block), state.scratch
    factor = matrix_in(scratch[2], 0, order)
    is_definite = cholesky(matrix_in(state.matrices[SLACK], at, order), factor, order, 0.0)
    invert_factor(
        factor, matrix_in(scratch[0], 0, order), matrix_in(state.matrices[INVERSE], at, order)
    )
    return is_definite


@compiled(inline=True)
def extent(node: Reduced, block: int) -> tuple[int, int]:
    """Where the block's matrix starts in a row of `matrices`, and its order."""
    return node.blocks[block, ENTRY], node.blocks[block, ORDER]


@compiled(fastmath=True, inline=True)
def row_value(node: Reduced, row: int, x: Floats) -> float:
    return node.offset[row] + row_change(node, row, x)


@compiled(fastmath=True, inline=True)
def row_change(node: Reduced, row: int, x: Floats) -> float:
    total = 0.0
    for k in range(node.starts[row], node.starts[row + 1]):
        total += node.values[k] * x[node.columns[k]]
    return total


@compiled(fastmath=True, inline=True)
def add_row(node: Reduced, row: int, factor: float, out: Floats) -> None:
    for k in range(node.starts[row], node.starts[row + 1]):
        out[node.columns[k]] += factor * node.values[k]
