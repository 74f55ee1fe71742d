"""A node's relaxation as data, and the bound that any dual point gives it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Floats, Floats2, Floats3, Ints
from bnc.kernels.dense import add_quadratic_forms, cholesky, combine, inner
from bnc.kernels.jit import compiled
from bnc.kernels.roundoff import EPSILON


class Model(NamedTuple):
    """In the units of `Scaled`."""

    rows: Floats2
    """The bᵢ."""
    columns: Floats2
    """The same, transposed."""
    centres: Floats3
    """ffᵀ, for each load."""
    axes: Floats2
    """QQᵀ."""
    budget: float
    row_sizes: Floats2
    """By member: |bᵢ|², and the most by which the change of coordinates may have moved bᵢ."""
    load_sizes: Floats2
    """The same for each f, and last for Q."""


class Relaxation(NamedTuple):
    """Member i's size is the sum of the pieces i and m + i, each between `low` and `high`.

    Where a count involves a member, its first piece runs from 0 to its thinnest size, and says
    how far it is in use. Elsewhere the second piece is 0.
    """

    low: Floats
    high: Floats
    x: Floats
    counts: Floats2
    """Rows over the first pieces. Only the first so many are in force."""
    needs: Floats
    """Their right-hand sides."""
    prices: Floats
    """The counts' multipliers."""
    values: Floats
    """By piece, what a unit of it adds to the bound."""
    order: Ints
    """The pieces, from the highest value down."""
    figures: Floats
    """The bound, the budget's multiplier, and the stiffness σ of the point."""


BOUND, PRICE, STIFFNESS = range(3)
"""Places in `figures`."""


@compiled
def dual_bound(
    model: Model,
    node: Relaxation,
    counts: int,
    duals: Floats,
    total: Floats,
    products: Floats,
) -> float:
    """The most that `EnergyInequality`, with the counts priced in, allows any design of the node.

    For semidefinite Yⱼ, a design x of stiffness σ has Σᵢ xᵢ·bᵢᵀ(ΣYⱼ)bᵢ ≥ σ·N, where
    N = Σⱼ (√(fⱼᵀYⱼfⱼ) + √⟨QQᵀ, Yⱼ⟩)². With the counts' prices π ≥ 0 this gives
    σ ≤ values · x − π · needs, whose maximum over the node's box and budget is a knapsack LP.
    It holds only once `confirm` has passed the same duals. The last two are scratch.

    A Cholesky factorisation of Y + δI that succeeds gives an LLᵀ which differs from it by at most
    (size + 4) · EPSILON · trace in norm (Higham, Accuracy and Stability of Numerical Algorithms,
    Theorem 10.3). The bound is for that matrix, and `error` covers its distance from Y, the sum
    over the loads, and the rounding of an inner product with Y.
    """
    rows, values, loads = model.rows, node.values, len(duals)
    members, size = rows.shape
    error = (3 * (size + 4) + size * size + loads) * EPSILON
    demand = traces = 0.0
    for j in range(loads):
        trace = 0.0
        for i in range(size):
            trace += duals[j, i, i]
        along = _least_root(inner(model.centres[j], duals[j]), model.load_sizes[j], trace, error)
        across = _least_root(inner(model.axes, duals[j]), model.load_sizes[loads], trace, error)
        demand += (along + across) ** 2
        traces += trace
        combine(1.0, duals[j], 1.0 if j else 0.0, total if j else duals[j], total)
    if not 0 < demand < np.inf:
        return _no_bound(node)

    for i in range(members):
        values[i] = 0.0
    add_quadratic_forms(rows, total, 1.0, products, values)
    root, needs = np.sqrt(traces), 0.0
    for i in range(members):
        # Not negative, since the true energy is not.
        energy = values[i] + error * traces * model.row_sizes[i, 0]
        most = (np.sqrt(energy) + root * model.row_sizes[i, 1]) ** 2
        values[i] = values[members + i] = most / demand
    for r in range(counts):
        price = max(node.prices[r], 0.0) / demand
        needs += price * node.needs[r]
        for i in range(members):
            values[i] += price * node.counts[r, i]
    # Each value is a sum of positive terms, so its rounding is a share of it.
    for i in range(2 * members):
        values[i] *= 1 + (loads + counts + 16) * EPSILON

    # Any price p ≥ 0 bounds values · x by p · budget + Σ (value − p) · x.
    price = _budget_price(model, node)
    bound, terms = price * model.budget - needs, price * model.budget + needs
    for i in range(2 * members):
        surplus = values[i] - price
        gain = surplus * (node.high[i] if surplus > 0 else node.low[i])
        bound += gain
        terms += abs(gain)
    bound += (2 * members + counts + 8) * EPSILON * terms
    node.figures[BOUND] = bound if abs(bound) < np.inf else np.inf
    node.figures[PRICE] = price
    return node.figures[BOUND]


@compiled
def confirm(node: Relaxation, duals: Floats, factor: Floats) -> float:
    """The node's bound, which it withdraws unless each dual is shown to be semidefinite."""
    size = len(factor)
    for j in range(len(duals)):
        trace = 0.0
        for i in range(size):
            trace += duals[j, i, i]
            for k in range(i + 1):
                factor[i, k] = (duals[j, i, k] + duals[j, k, i]) / 2
        for i in range(size):
            factor[i, i] += (size + 4) * EPSILON * trace
        if not cholesky(factor, factor, size, 0.0):
            return _no_bound(node)
    return node.figures[BOUND]


@compiled(inline=True)
def _no_bound(node: Relaxation) -> float:
    for i in range(len(node.values)):
        node.values[i] = 0.0
    node.figures[BOUND], node.figures[PRICE] = np.inf, 0.0
    return np.inf


@compiled(inline=True)
def _least_root(square: float, sizes: Floats, trace: float, error: float) -> float:
    """At most √(fᵀYf), given that figure as computed. `sizes` is f's row of `load_sizes`."""
    square -= error * trace * sizes[0]
    return max(np.sqrt(square) - np.sqrt(trace) * sizes[1], 0.0) if square > 0 else 0.0


@compiled(inline=True)
def _budget_price(model: Model, node: Relaxation) -> float:
    """The best price: where the budget runs out if it goes to the pieces of the highest value."""
    values, order, spare = node.values, node.order, model.budget
    for i in range(len(order)):
        spare -= node.low[i]
        piece, k = order[i], i
        while k and values[order[k - 1]] < values[piece]:
            order[k] = order[k - 1]
            k -= 1
        order[k] = piece
    for piece in order:
        spare -= node.high[piece] - node.low[piece]
        if spare < 0:
            return values[piece]
    return 0.0
