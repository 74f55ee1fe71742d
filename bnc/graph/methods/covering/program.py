"""A node's LP: minimise cost · x with A x ≥ b and x within its bounds, by the dual simplex method.

Row i has the slack variable m + i. Only a few rows are held; a new one replaces a slack one.
The rows are dense and a child copies the inverse, so the pipes' sparse simplex would not serve.
No prune rests on the simplex's value: `proven_bound` derives the bound from the rows again.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.graph.methods.covering.parameters import LARGEST_ENTRY
from bnc.kernels.arrays import Floats, Floats2, Ints
from bnc.kernels.jit import compiled
from bnc.kernels.roundoff import EPSILON
from bnc.kernels.simd import WIDTH, add_multiple, dot, padded

_HUGE = 1e30
_FEASIBLE = 1e-9
_PIVOT = 1e-7
_RAY = 1e7
"""How far the multipliers move along a direction that nothing blocks."""


class Program(NamedTuple):
    """One LP, or with a leading axis on every array, one for each depth of the search."""

    rows: Floats2
    sides: Floats
    numbers: Ints
    """For a proof: the limit that each row is, or else its slot."""
    factors: Floats
    """What its multiplier is scaled by there."""
    inverse: Floats2
    basis: Ints
    place: Ints
    """Each variable's position in the basis, or −1."""
    lower: Floats
    upper: Floats
    values: Floats
    reduced: Floats
    """Reduced costs. Those of the slacks are the rows' multipliers."""
    used: Ints
    """How many rows are held, as its only entry."""


def allocate(depths: int, slots: int, edges: int) -> Program:
    """Room for an LP of `slots` rows, a multiple of the SIMD width, at each depth."""
    variables = (depths, edges + slots)
    return Program(
        np.zeros((depths, slots, -(-edges // WIDTH) * WIDTH)),
        np.zeros((depths, slots)),
        np.zeros((depths, slots), np.int64),
        np.zeros((depths, slots)),
        np.zeros((depths, slots, slots)),
        np.zeros((depths, slots), np.int64),
        np.full(variables, -1),
        np.zeros(variables),
        np.tile(np.repeat([1.0, _HUGE], [edges, slots]), (depths, 1)),
        np.zeros(variables),
        np.zeros(variables),
        np.zeros((depths, 1), np.int64),
    )


@compiled(fastmath=True, inline=True)
def edge_count(lp: Program) -> int:
    return len(lp.values) - len(lp.sides)


@compiled(fastmath=True, inline=True)
def at_depth(stack: Program, depth: int) -> Program:
    return Program(
        stack.rows[depth],
        stack.sides[depth],
        stack.numbers[depth],
        stack.factors[depth],
        stack.inverse[depth],
        stack.basis[depth],
        stack.place[depth],
        stack.lower[depth],
        stack.upper[depth],
        stack.values[depth],
        stack.reduced[depth],
        stack.used[depth],
    )


@compiled(fastmath=True)
def copy_program(source: Program, target: Program) -> None:
    used, edges = source.used[0], edge_count(source)
    target.used[0] = used
    for i in range(used):
        target.sides[i] = source.sides[i]
        target.numbers[i], target.factors[i] = source.numbers[i], source.factors[i]
        target.basis[i] = source.basis[i]
        for j in range(edges):
            target.rows[i, j] = source.rows[i, j]
        for j in range(padded(used)):
            target.inverse[i, j] = source.inverse[i, j]
    for j in range(edges + used):
        target.place[j] = source.place[j]
        target.lower[j] = source.lower[j]
        target.upper[j] = source.upper[j]
        target.values[j] = source.values[j]
        target.reduced[j] = source.reduced[j]


@compiled(fastmath=True)
def clear_rows(lp: Program, cost: Floats) -> None:
    """Starts again from no rows, with the variables' bounds as they are."""
    lp.used[0] = 0
    for j in range(len(cost)):
        lp.place[j] = -1
        lp.values[j] = lp.lower[j]
        lp.reduced[j] = cost[j]


@compiled(fastmath=True)
def add_row(lp: Program, row: Floats, side: float) -> int:
    """Adds row · x ≥ side. Returns its slot, or −1 if every slot holds a row that binds."""
    used, edges = lp.used[0], edge_count(lp)
    slot, slackest = -1, _FEASIBLE
    for i in range(used):
        if lp.place[edges + i] >= 0 and lp.values[edges + i] > slackest:
            slot, slackest = i, lp.values[edges + i]
    if slot < 0:
        if used == len(lp.sides):
            return -1
        slot = used
        for i in range(used):
            for j in range(used, padded(used + 1)):
                lp.inverse[i, j] = 0.0
        lp.basis[slot], lp.place[edges + slot] = edges + slot, slot
        used += 1
        lp.used[0] = used
    position = lp.place[edges + slot]
    slack = dot(row, lp.values, edges) - side
    for j in range(edges):
        lp.rows[slot, j] = row[j]
    lp.sides[slot], lp.values[edges + slot], lp.reduced[edges + slot] = side, slack, 0.0
    target = lp.inverse[position]
    for i in range(padded(used)):
        target[i] = 0.0
    for p in range(used):
        if lp.basis[p] < edges and row[lp.basis[p]] != 0.0:
            add_multiple(target, lp.inverse[p], row[lp.basis[p]], padded(used))
    target[slot], lp.numbers[slot], lp.factors[slot] = -1.0, slot, 1.0
    return slot


@compiled(fastmath=True)
def optimise(lp: Program, cost: Floats, limit: float, work: Floats, picks: Ints) -> float:
    """Pivots until the LP is solved or its value passes the limit. Returns that value."""
    value = 0.0
    for _ in range(8 * len(lp.sides)):
        value, position, worst = dot(cost, lp.values, len(cost)), -1, 0.0
        if value > limit:
            break
        count, excesses = 0, work[0]
        for p in range(lp.used[0]):
            j = lp.basis[p]
            picks[count] = p
            excesses[p] = max(lp.lower[j] - lp.values[j], lp.values[j] - lp.upper[j])
            count += excesses[p] > _FEASIBLE
        for p in picks[:count]:
            steepness = excesses[p] ** 2 / dot(lp.inverse[p], lp.inverse[p], padded(lp.used[0]))
            if steepness > worst:
                position, worst = p, steepness
        if position < 0:
            break
        if not _pivot(lp, position, work, picks):
            return _HUGE
    return value


@compiled(fastmath=True, inline=True)
def _pivot(lp: Program, position: int, work: Floats, picks: Ints) -> bool:
    """Takes one variable out of the basis. False if none can enter: the LP is infeasible."""
    used, edges = lp.used[0], edge_count(lp)
    alpha, column, width = work[0], work[1], padded(used)
    leaving = lp.basis[position]
    sign = 1.0 if lp.values[leaving] < lp.lower[leaving] else -1.0
    goal = lp.lower[leaving] if sign > 0 else lp.upper[leaving]
    for j in range(padded(edges)):
        alpha[j] = 0.0
    # Only the rows that bind have a part in it. They are listed first, so as not to branch.
    count = 0
    for i in range(used):
        picks[count] = i
        count += (lp.place[edges + i] < 0) | (edges + i == leaving)
    for i in picks[:count]:
        add_multiple(alpha, lp.rows[i], sign * lp.inverse[position, i], padded(edges))
    for i in range(used):
        alpha[edges + i] = -sign * lp.inverse[position, i]
    entering, step, flips = _ratio_test(lp, alpha, abs(goal - lp.values[leaving]), column, picks)
    add_multiple(lp.reduced, alpha, step, edges + used)
    if entering < 0:
        return False
    for k in range(flips + 1):
        j, entries = picks[k], alpha
        for i in range(width):
            entries[i] = 0.0
        if j < edges:
            for i in range(used):
                entries[i] = lp.rows[i, j]
        else:
            entries[j - edges] = -1.0
        for p in range(used):
            column[p] = dot(lp.inverse[p], entries, width)
        change = 1.0 - 2.0 * lp.values[j]
        if k == flips:
            change = (lp.values[leaving] - goal) / column[position]
        lp.values[j] += change
        for p in range(used):
            lp.values[lp.basis[p]] -= change * column[p]
    lp.values[leaving], lp.reduced[entering] = goal, 0.0
    lp.place[leaving], lp.place[entering], lp.basis[position] = -1, position, entering
    pivot_row, scale = alpha, 1.0 / column[position]
    for i in range(width):
        pivot_row[i] = lp.inverse[position, i] * scale
    column[position] -= 1.0
    for p in range(used):
        add_multiple(lp.inverse[p], pivot_row, -column[p], width)
    return True


@compiled(fastmath=True, inline=True)
def _ratio_test(
    lp: Program, alpha: Floats, excess: float, ratios: Floats, picks: Ints
) -> tuple[int, float, int]:
    """The entering variable, the dual step, and how many of `picks` flip to their other bound."""
    edges, count = edge_count(lp), 0
    for j in range(edges + lp.used[0]):
        movable = (lp.place[j] < 0) & (lp.lower[j] < lp.upper[j])
        ratios[j] = alpha[j] * (2.0 * lp.values[j] - 1.0) * movable
    for j in range(edges + lp.used[0]):
        picks[np.uint64(count)] = j
        count += ratios[j] > _PIVOT
    for k in range(count):
        at = np.uint64(picks[k])
        ratios[k] = (abs(lp.reduced[at]) + 1e-11) / abs(alpha[at])
    for flips in range(count):
        best, least = flips, _HUGE
        for k in range(flips, count):
            best, least = (
                k if ratios[k] < least else best,
                ratios[k] if ratios[k] < least else least,
            )
        j = picks[best]
        picks[best], ratios[best], picks[flips] = picks[flips], ratios[flips], j
        excess -= abs(alpha[j])
        if j >= edges or excess <= _FEASIBLE:
            return j, abs(lp.reduced[j] / alpha[j]), flips
    return -1, _RAY, 0


@compiled(inline=True)
def is_counted(multiplier: float) -> bool:
    return 1e-12 < multiplier < _HUGE


@compiled
def proven_bound(lp: Program, cost: Floats, reduced: Floats) -> float:
    """The Lagrangian bound, which holds for any multipliers. Fills in its reduced costs.

    The margin covers the rounding of every reduced cost at once. So the bound plus the size of
    one of them holds too, for the designs with that edge at its other bound.
    """
    edges, used = len(cost), lp.used[0]
    bound = products = terms = 0.0
    for j in range(edges):
        reduced[j] = cost[j]
    for i in range(used):
        multiplier = lp.reduced[edges + i]
        if is_counted(multiplier):
            bound += multiplier * lp.sides[i]
            products += multiplier * (abs(lp.sides[i]) + LARGEST_ENTRY * edges)
            add_multiple(reduced, lp.rows[i], -multiplier, edges)
    start = abs(bound)
    for j in range(edges):
        term = reduced[j] * (lp.lower[j] if reduced[j] > 0 else lp.upper[j])
        bound += term
        terms += abs(term)
        products += cost[j]
    return bound - EPSILON * ((used + 2) * products + (edges + 2) * (start + terms))
