"""A node's relaxation as data, and the bound that any dual point gives it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Floats2, Floats3
from bnc.kernels.jit import compiled
from bnc.methods.robust.tree.dense import combine, inner, product
from bnc.problems.base import Floats, Ints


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


class Node(NamedTuple):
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
    prices: Floats
    """The counts' multipliers."""
    values: Floats
    """By piece, what a unit of it adds to the bound."""
    order: Ints
    """The pieces, from the highest value down."""
    figures: Floats


BOUND, PRICE, STIFFNESS = range(3)
"""Places in `figures`. The price is the value of the piece at which the budget runs out."""


@compiled(fastmath=True)
def certify(
    model: Model, node: Node, counts: int, duals: Floats, total: Floats, pulls: Floats
) -> float:
    """The most that `EnergyInequality`, with the counts priced in, allows any design of the node.

    That design spends the budget on the pieces of the highest value. The last two are scratch.
    """
    rows, values, order, low = model.rows, node.values, node.order, node.low
    members, demand, bound = len(rows), 0.0, 0.0
    for j in range(len(duals)):
        along, across = inner(model.centres[j], duals[j]), inner(model.axes, duals[j])
        demand += (np.sqrt(abs(along)) + np.sqrt(abs(across))) ** 2
        combine(1.0, duals[j], 1.0 if j else 0.0, total if j else duals[j], total)
    product(rows, total, pulls)
    for i in range(members):
        energy = 0.0
        for k in range(rows.shape[1]):
            energy += rows[i, k] * pulls[i, k]
        values[i] = values[members + i] = abs(energy) / demand
    for r in range(counts):
        price = node.prices[r] / demand
        bound -= price * node.needs[r]
        for i in range(members):
            values[i] += price * node.counts[r, i]
    spare, price = model.budget, 0.0
    for i in range(2 * members):
        spare -= low[i]
        bound += values[i] * low[i]
        piece, k = order[i], i
        while k and values[order[k - 1]] < values[piece]:
            order[k] = order[k - 1]
            k -= 1
        order[k] = piece
    for i in range(2 * members):
        piece = order[i]
        room = node.high[piece] - low[piece]
        bound += values[piece] * min(room, spare)
        if room > spare:
            price = values[piece]
            break
        spare -= room
    node.figures[BOUND] = bound if abs(bound) < np.inf else np.inf
    node.figures[PRICE] = price
    return node.figures[BOUND]
