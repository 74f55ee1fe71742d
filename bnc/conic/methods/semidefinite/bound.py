"""What any multipliers prove about a node, whatever the interior-point method made of it.

For z in the dual cones and a design x, z·(Ax + b) ≥ 0. So c·x ≥ r·x − z·b with r = c − Aᵀz, and
r·x is bounded below over the node's box (Neumaier and Shcherbina). With c = 0, a positive bound
shows that the node has no design. Only the model's own rows are read here.
"""

from __future__ import annotations

import numpy as np

from bnc.conic.methods.semidefinite.model import Model
from bnc.conic.problem.program import TOLERANCE
from bnc.kernels.arrays import Floats, Floats2
from bnc.kernels.buffers import matrix_in
from bnc.kernels.dense import cholesky
from bnc.kernels.jit import compiled
from bnc.kernels.roundoff import EPSILON

TINY = 1e-150
"""A smaller diagonal entry of a dual matrix is raised to this, so that underflow cannot matter."""


@compiled(entry=True)
def prove(
    model: Model, z: Floats, box: Floats2, cutoff: float, sums: Floats2, scratch: Floats
) -> float:
    """A bound on the cost in the box: −∞ if there is none, and ∞ if the box holds no design.

    It moves z into the dual cones. Then it narrows the integers' ranges to what a cost of at most
    `cutoff` allows: a step from a variable's cheaper end adds |rᵢ| to the bound (dual fixing).
    `sums` is scratch of three rows by variable, and `scratch` holds the largest block.
    """
    for row in range(model.equalities, model.linear):
        z[row] = max(z[row], 0.0)
    for block in range(len(model.orders)):
        _make_semidefinite(z[model.firsts[block] :], matrix_in(scratch, 0, model.orders[block]))

    pulls, errors, counts = sums[0], sums[1], sums[2]
    for i in range(len(pulls)):
        pulls[i] = errors[i] = counts[i] = 0.0
    constant = gross = 0.0
    for row in range(len(z)):
        multiplier = z[row]
        if multiplier != 0:
            constant -= multiplier * model.offset[row]
            gross += abs(multiplier * model.offset[row])
            for k in range(model.starts[row], model.starts[row + 1]):
                term, i = multiplier * model.values[k], model.columns[k]
                pulls[i] += term
                errors[i] += abs(term)
                counts[i] += 1
    constant -= (len(z) + 2) * EPSILON * gross
    for i in range(len(pulls)):
        errors[i] = (counts[i] + 4) * EPSILON * errors[i] + 4 * EPSILON * abs(model.cost[i])

    if _least(model.cost, 0.0, sums, constant, box) > 0:
        return np.inf
    bound = _least(model.cost, 1.0, sums, constant, box)
    spare = (cutoff - bound) * (1 + 8 * EPSILON)
    if 0 <= spare < np.inf:
        for i in range(len(pulls)):
            residual = model.cost[i] - pulls[i]
            if model.is_integer[i] and abs(residual) > errors[i]:
                steps = np.floor(spare / (abs(residual) - errors[i]) + TOLERANCE)
                if residual > 0:
                    box[1, i] = min(box[1, i], box[0, i] + steps)
                else:
                    box[0, i] = max(box[0, i], box[1, i] - steps)
    return bound


@compiled
def _least(cost: Floats, weight: float, sums: Floats2, constant: float, box: Floats2) -> float:
    """Of constant + r·x in the box, for any r within its errors of weight·cost − pulls."""
    total, gross = constant, abs(constant)
    for i in range(len(cost)):
        residual, error, term = weight * cost[i] - sums[0, i], sums[1, i], np.inf
        for end in range(2):
            x = box[end, i]
            slope = residual - error if x > 0 else residual + error
            term = min(term, slope * x if slope != 0 else 0.0)
        # The least of a concave function is at an end, but ∞ − ∞ has no order.
        total += term if abs(residual) + error < np.inf else np.nan
        gross += abs(term)
    total -= (len(cost) + 4) * EPSILON * gross
    return total if abs(total) < np.inf else -np.inf


@compiled
def _make_semidefinite(triangle: Floats, factor: Floats2) -> None:
    """Raises the diagonal a little, or else clears the matrix. Other entries are held doubled.

    If a Cholesky factorisation of Y succeeds, some semidefinite matrix differs from Y by at most
    (n + 4)·EPSILON·√(YᵢᵢYⱼⱼ) in each entry (Higham, Accuracy and Stability of Numerical Algorithms,
    Theorem 10.3). So Y is semidefinite once its diagonal has grown by n times that share.
    """
    order = len(factor)
    growth, k = 1 + (order + 1) * (order + 4) * EPSILON, 0
    for i in range(order):
        is_zero = True
        for j in range(i):
            factor[i, j] = triangle[k + j] / 2
            is_zero &= triangle[k + j] == 0
        for j in range(i + 1, order):
            is_zero &= triangle[j * (j + 1) // 2 + i] == 0
        k += i + 1
        # A row of zeros stays one, and any pivot can stand for it.
        is_zero &= triangle[k - 1] == 0
        factor[i, i] = 1.0 if is_zero else max(triangle[k - 1], TINY) * growth
        triangle[k - 1] = 0.0 if is_zero else factor[i, i] * growth
    if not cholesky(factor, factor, order, 0.0):
        for j in range(k):
            triangle[j] = 0.0
