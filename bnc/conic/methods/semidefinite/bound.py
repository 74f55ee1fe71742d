"""What any multipliers prove about a node, whatever the interior-point method made of it.

For z in the dual cones and a design x, z·(Ax + b) ≥ 0. So c·x ≥ r·x − z·b with r = c − Aᵀz, and
r·x is bounded below over the node's box (Neumaier and Shcherbina). With c = 0, a positive bound
shows that the node has no design. Only the model's own rows are read here.

Over a wide range, a residual counts as 0 by the rule of `continuous.dual_bound`: if it is within
the rounding of its own terms, and none of them, the cost included, is so small as to hide in that.
It never counts in the bound's favour, as the point may have run off anywhere.
"""

from __future__ import annotations

import numpy as np

from bnc.conic.methods.parameters import HIDDEN, ROUNDING, WIDE
from bnc.conic.methods.semidefinite.model import Model
from bnc.conic.problem.program import TOLERANCE
from bnc.kernels.arrays import Floats, Floats2
from bnc.kernels.buffers import matrix_in
from bnc.kernels.dense import cholesky
from bnc.kernels.jit import compiled
from bnc.kernels.roundoff import EPSILON

TINY = 1e-150
"""A dual matrix with a smaller diagonal entry is not trusted, so that underflow cannot matter."""
PULL, GROSS, ERROR, SMALLEST, PART = range(5)
"""Rows of `sums`, by variable: Aᵀz, its terms' sizes, its rounding, the least cone's term that is
not 0, and the present cone's."""


@compiled(entry=True)
def prove(
    model: Model, z: Floats, x: Floats, box: Floats2, cutoff: float, sums: Floats2, scratch: Floats
) -> float:
    """A bound on the cost in the box: −∞ if there is none, and ∞ if the box holds no design.

    It moves z into the dual cones. Then it narrows the integers' ranges to what a cost of at most
    `cutoff` allows: a step from a variable's cheaper end adds |rᵢ| to the bound (dual fixing).
    x is the relaxation's point, and `scratch` holds the largest block.
    """
    for row in range(model.equalities, model.linear):
        z[row] = max(z[row], 0.0)
    for block in range(len(model.orders)):
        _make_semidefinite(z[model.firsts[block] :], matrix_in(scratch, 0, model.orders[block]))
    constant = _add_up(model, z, sums)
    if _least(model.cost, 0.0, sums, constant, x, box) > 0:
        return np.inf
    bound = _least(model.cost, 1.0, sums, constant, x, box)
    spare = (cutoff - bound) * (1 + 8 * EPSILON)
    for i in range(len(x) if 0 <= spare < np.inf else 0):
        residual = model.cost[i] - sums[PULL, i]
        slope = abs(residual) - sums[ERROR, i] - ROUNDING * (abs(model.cost[i]) + sums[GROSS, i])
        if model.is_integer[i] and slope > 0:
            steps = np.floor(spare / slope + TOLERANCE)
            if residual > 0:
                box[1, i] = min(box[1, i], box[0, i] + steps)
            else:
                box[0, i] = max(box[0, i], box[1, i] - steps)
    return bound


@compiled
def _add_up(model: Model, z: Floats, sums: Floats2) -> float:
    """Fills the sums, and returns −z·b rounded down."""
    pulls, grosses, counts, smallest = sums[PULL], sums[GROSS], sums[ERROR], sums[SMALLEST]
    for i in range(len(pulls)):
        pulls[i] = grosses[i] = counts[i] = sums[PART, i] = 0.0
        smallest[i] = np.inf
    constant = gross = 0.0
    for cone in range(model.linear + len(model.orders)):
        first, order = cone, 1
        if cone >= model.linear:
            first, order = model.firsts[cone - model.linear], model.orders[cone - model.linear]
        end = first + order * (order + 1) // 2
        for row in range(first, end):
            multiplier = z[row]
            if multiplier != 0:
                constant -= multiplier * model.offset[row]
                gross += abs(multiplier * model.offset[row])
                for k in range(model.starts[row], model.starts[row + 1]):
                    term, i = multiplier * model.values[k], model.columns[k]
                    pulls[i] += term
                    sums[PART, i] += abs(term)
                    counts[i] += 1
        if order > 1:
            for i in range(len(pulls)):
                _end_cone(sums, i)
        else:
            for k in range(model.starts[first], model.starts[end]):
                _end_cone(sums, model.columns[k])
    for i in range(len(pulls)):
        sums[ERROR, i] = (counts[i] + 4) * EPSILON * grosses[i]
    return constant - (len(z) + 2) * EPSILON * gross


@compiled(inline=True)
def _end_cone(sums: Floats2, variable: int) -> None:
    if sums[PART, variable] != 0:
        sums[GROSS, variable] += sums[PART, variable]
        sums[SMALLEST, variable] = min(sums[SMALLEST, variable], sums[PART, variable])
        sums[PART, variable] = 0.0


@compiled
def _least(
    cost: Floats, weight: float, sums: Floats2, constant: float, x: Floats, box: Floats2
) -> float:
    """Of constant + r·x in the box, for any r within its rounding of weight·cost − Aᵀz."""
    total, gross = constant, abs(constant)
    for i in range(len(cost)):
        residual, terms = weight * cost[i] - sums[PULL, i], weight * abs(cost[i]) + sums[GROSS, i]
        error = sums[ERROR, i] + 4 * EPSILON * terms
        smallest = min(sums[SMALLEST, i], abs(cost[i]) if weight * cost[i] != 0 else np.inf)
        has_vanished = abs(residual) <= ROUNDING * terms and smallest >= HIDDEN * terms
        is_waived = has_vanished and box[1, i] - box[0, i] > WIDE
        term = 0.0 if is_waived else np.inf
        for side in range(2):
            end = min(max(x[i], box[0, i]), box[1, i]) if is_waived else box[side, i]
            slope = residual - error if end > 0 else residual + error
            term = min(term, slope * end if slope != 0 else 0.0)
        # The least of a concave function is at an end, but `min` passes over a NaN.
        total += term if abs(residual) + error + abs(x[i]) < np.inf else np.nan
        gross += abs(term)
    total -= (len(cost) + 4) * EPSILON * gross
    return total if abs(total) < np.inf else -np.inf


@compiled
def _make_semidefinite(triangle: Floats, factor: Floats2) -> None:
    """Raises the diagonal a little if need be, or else clears it all. Other entries are doubled.

    If a Cholesky factorisation of Y succeeds, some semidefinite matrix differs from Y by at most
    (n + 4)·EPSILON·√(YᵢᵢYⱼⱼ) in each entry (Higham, Accuracy and Stability of Numerical Algorithms,
    Theorem 10.3). So Y is semidefinite if that succeeds with n times this share off its diagonal.
    """
    order = len(factor)
    share = (order + 1) * (order + 4) * EPSILON
    for attempt in range(2):
        k = 0
        for i in range(order):
            is_zero = True
            for j in range(i):
                factor[i, j] = triangle[k + j] / 2
                is_zero &= triangle[k + j] == 0
            for j in range(i, order):
                is_zero &= triangle[j * (j + 1) // 2 + i] == 0
            k += i + 1
            if attempt and not is_zero:
                triangle[k - 1] = max(triangle[k - 1], TINY) * (1 + 4 * share)
            # A row of zeros needs no pivot, so any can stand for it.
            entry = triangle[k - 1] * (1 - share) if TINY <= triangle[k - 1] < np.inf else 0.0
            factor[i, i] = 1.0 if is_zero else entry
        if cholesky(factor, factor, order, 0.0):
            return
    for k in range(order * (order + 1) // 2):
        triangle[k] = 0.0
