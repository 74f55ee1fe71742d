"""Mehrotra's predictor and corrector on a node's relaxation, from a start that may be infeasible.

The box makes a bound of every iterate's multipliers. So the method stops as soon as the node is
pruned, or plainly will not be. Its figures are estimates: only `bound.prove` bears on validity.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.conic.methods.parameters import WIDE
from bnc.conic.methods.semidefinite.iterate import (
    COST,
    DUAL,
    DUAL_STEP,
    MISS,
    PULL,
    SLACK,
    SLACK_STEP,
    X_STEP,
    Iterate,
    X,
    export,
    extent,
    find_pulls,
    row_value,
)
from bnc.conic.methods.semidefinite.newton import factor_system, find_direction
from bnc.conic.methods.semidefinite.parameters import STEP, Pace
from bnc.conic.methods.semidefinite.reduction import (
    BLOCKS,
    ENTRY,
    EQUALITIES,
    KEPT,
    LINEAR,
    ROWS,
    UNKNOWNS,
    Reduced,
)
from bnc.kernels.arrays import Floats, Floats2
from bnc.kernels.buffers import matrix_in
from bnc.kernels.dense import cholesky
from bnc.kernels.jit import compiled
from bnc.kernels.simd import add_multiple, dot

RUNNING, PRUNED, ENOUGH, STALLED = range(4)
BOUND, VALUE, GAP, INFEASIBILITY = range(4)
"""Places in `figures`. The value is x's cost, with its misses priced by the multipliers."""


class Goal(NamedTuple):
    cutoff: float
    share: float
    """It is enough if the value exceeds the bound by this share of the way to the cutoff."""
    relative: float
    """Or by this share of the objective."""
    absolute: float
    """Or by this."""
    constant: float
    """The objective less the cost."""
    infeasibility: float
    """But only once no more than this share of the start's misses is left."""


@compiled(entry=True, fastmath=True)
def advance(
    node: Reduced,
    state: Iterate,
    cost: Floats,
    box: Floats2,
    point: Floats,
    z: Floats,
    goal: Goal,
    pace: Pace,
    steps: int,
) -> tuple[int, int]:
    """Takes at most so many steps. Returns why it ended and their number, with the point and z."""
    fixed, weight, figures = 0.0, 0.0, state.figures
    for i in range(len(cost)):
        fixed += cost[i] * point[i] if node.places[i] < 0 else 0.0
        weight = max(weight, abs(cost[i]))
    degree = node.sizes[LINEAR] - node.sizes[EQUALITIES] + node.blocks[node.sizes[BLOCKS], KEPT]
    status, taken, weight = RUNNING, 0, weight if weight > 0 else 1.0
    while True:
        _measure(node, state, box, fixed)
        bound, value, gap = figures[BOUND], figures[VALUE], figures[GAP]
        enough = max(goal.relative * abs(value + goal.constant), goal.absolute)
        if goal.cutoff < np.inf and bound > -np.inf:
            enough = max(enough, goal.share * (goal.cutoff - bound))
        if bound > goal.cutoff or bound == np.inf:
            status = PRUNED
        elif value - bound <= enough and figures[INFEASIBILITY] <= goal.infeasibility:
            status = ENOUGH
        elif not 1e-4 * enough * (figures[INFEASIBILITY] <= goal.infeasibility) <= gap < 1e100:
            status = STALLED
        if status != RUNNING or taken == steps:
            break
        taken += 1
        if not (factor_system(node, state, weight) and _step(node, state, weight, degree, pace)):
            status = STALLED
            break
    export(node, state, point, z)
    return status, taken


@compiled(fastmath=True)
def _measure(node: Reduced, state: Iterate, box: Floats2, fixed: float) -> None:
    """Sets the rows' misses, and all figures but the infeasibility."""
    sizes, scalars, matrices, x = node.sizes, state.scalars, state.matrices, state.unknowns[X]
    entries = node.blocks[sizes[BLOCKS], ENTRY]
    constant = -dot(node.constants, matrices[DUAL], entries)
    constant -= dot(node.offset, scalars[DUAL], sizes[ROWS])
    gap, misses = dot(matrices[SLACK], matrices[DUAL], entries), 0.0
    for row in range(sizes[LINEAR]):
        slack = scalars[SLACK, row] if row >= sizes[EQUALITIES] else 0.0
        scalars[MISS, row] = row_value(node, row, x) - slack
        gap += slack * scalars[DUAL, row]
        misses += abs(scalars[MISS, row] * scalars[DUAL, row])
    for block in range(sizes[BLOCKS]):
        at, order = extent(node, block)
        dual = matrix_in(state.matrices[DUAL], at, order)
        for i in range(order):
            misses += state.shifts[node.blocks[block, KEPT] + i] * dual[i, i]
    find_pulls(node, state)
    value, bound, refutation = fixed + misses, fixed + constant, constant - 1e-9 * abs(constant)
    for k in range(sizes[UNKNOWNS]):
        cost, pull, i = state.unknowns[COST, k], state.unknowns[PULL, k], node.variables[k]
        value += cost * x[k]
        end = box[0 if cost > pull else 1, i]
        # On an open side a residual must vanish, and only the checked bound can tell if it has.
        is_trace = abs(cost - pull) * (1 + abs(x[k])) <= STEP.trace * gap + 1e-9 * abs(cost)
        bound += (cost - pull) * (x[k] if is_trace and abs(end - x[k]) > WIDE else end)
        end = box[0 if pull < 0 else 1, i]
        is_trace = abs(pull) * (1 + abs(x[k])) <= 1e-7 * abs(constant)
        refutation -= pull * (x[k] if is_trace and abs(end - x[k]) > WIDE else end)
    state.figures[BOUND] = np.inf if refutation > 0 else bound
    state.figures[VALUE], state.figures[GAP] = value, gap


@compiled(fastmath=True)
def _step(node: Reduced, state: Iterate, weight: float, degree: int, pace: Pace) -> bool:
    sizes, scalars, matrices, gap = node.sizes, state.scalars, state.matrices, state.figures[GAP]
    entries, count = node.blocks[sizes[BLOCKS], ENTRY], sizes[LINEAR]
    mu = primal = dual = 0.0
    for stage in range(2):
        is_corrector = stage > 0
        find_direction(node, state, weight, mu, is_corrector)
        damping, backtrack = (pace.damping, 0.8) if is_corrector else (1.0, 0.7)
        primal = _longest(node, state, SLACK, SLACK_STEP, damping, backtrack)
        dual = _longest(node, state, DUAL, DUAL_STEP, damping, backtrack)
        if not is_corrector:
            left = 0.0
            for values, first, end in ((scalars, sizes[EQUALITIES], count), (matrices, 0, entries)):
                for k in range(first, end):
                    slack = values[SLACK, k] + primal * values[SLACK_STEP, k]
                    left += slack * (values[DUAL, k] + dual * values[DUAL_STEP, k])
            centring = min(max(left / gap, 0.0), 1.0) ** 3 if gap > 0 else 0.0
            # Without a bound, the residual on some open range must fall faster than the gap.
            least = pace.least_centring if state.figures[BOUND] > -np.inf else STEP.blind_centring
            mu = max(centring, least) * gap / max(degree, 1)
    step = state.unknowns[X_STEP]
    if not (primal + dual > 1e-6 and dot(step, step, sizes[UNKNOWNS]) < np.inf):
        return False
    add_multiple(state.unknowns[X], step, primal, sizes[UNKNOWNS])
    for values, end in ((scalars, count), (matrices, entries)):
        add_multiple(values[SLACK], values[SLACK_STEP], primal, end)
        add_multiple(values[DUAL], values[DUAL_STEP], dual, end)
    for k in range(node.blocks[sizes[BLOCKS], KEPT]):
        state.shifts[k] *= 1 - primal
    state.figures[INFEASIBILITY] *= 1 - primal
    return True


@compiled(fastmath=True)
def _longest(
    node: Reduced, state: Iterate, kind: int, change: int, damping: float, backtrack: float
) -> float:
    """A step of at most 1 that goes at most the share `damping` of the way out of the cones."""
    length, scalars = 1 / damping, state.scalars
    for row in range(node.sizes[EQUALITIES], node.sizes[LINEAR]):
        if scalars[kind, row] + length * scalars[change, row] < 0:
            length = -scalars[kind, row] / scalars[change, row]
    for block in range(node.sizes[BLOCKS]):
        at, order = extent(node, block)
        matrix, step = (
            matrix_in(state.matrices[kind], at, order),
            matrix_in(state.matrices[change], at, order),
        )
        trial = matrix_in(state.scratch[0], 0, order)
        for i in range(order):
            if matrix[i, i] + length * step[i, i] <= 0:
                length = -0.97 * matrix[i, i] / step[i, i]
        while length > 1e-8:
            for i in range(order):
                for j in range(i + 1):
                    trial[i, j] = matrix[i, j] + length * step[i, j]
            if cholesky(trial, trial, order, 0.0):
                break
            length *= backtrack if length > 0.3 else 0.5
    return damping * length if length > 1e-8 else 0.0
