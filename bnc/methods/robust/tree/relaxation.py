"""A node's semidefinite relaxation, by a compiled interior-point method that starts warm.

It seeks the most σ with A(x) ⪰ σGⱼ for each load j, Σx = budget and low ≤ x ≤ high. Any Yⱼ ⪰ 0
give the bound of `EnergyInequality`, so the method stops as soon as the node's fate is clear.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.methods.robust.tree.dense import (
    cholesky,
    combine,
    inner,
    invert,
    kernel,
    product,
    solve,
    transpose,
)
from bnc.problems.base import Floats, Ints

BACKGROUND = 1e-9
"""Added to A so that a mechanism leaves an interior. The bound does not rely on it."""
MOST_ITERATIONS = 40


class Model(NamedTuple):
    """In the units of `Scaled`."""

    rows: Floats
    """The bᵢ."""
    centres: Floats
    """ffᵀ, for each load."""
    axes: Floats
    """QQᵀ."""
    budget: float
    P: Floats


class Proof(NamedTuple):
    """energies · x ≥ σ for every design, and what follows for the node."""

    energies: Floats
    order: Ints
    """The members, from the highest energy down."""
    figures: Floats


BOUND, PRICE, STIFFNESS, ITERATIONS = range(4)
"""Places in `figures`. The price is the energy of the member at which the budget runs out."""


@kernel
def certify(model: Model, duals: Floats, low: Floats, high: Floats, proof: Proof, work: Floats, pulls: Floats) -> None:
    """Spends the budget on the highest energies first. Nothing in the node can do better."""
    rows, energies, order = model.rows, proof.energies, proof.order
    demand = 0.0
    for j in range(len(duals)):
        along, across = inner(model.centres[j], duals[j]), inner(model.axes, duals[j])
        demand += (np.sqrt(max(along, 0.0)) + np.sqrt(max(across, 0.0))) ** 2
        combine(1.0, duals[j], 1.0 if j else 0.0, work if j else duals[j], work)
    product(rows, work, pulls)
    spare, bound, price = model.budget, 0.0, 0.0
    for i in range(len(rows)):
        energy = 0.0
        for k in range(rows.shape[1]):
            energy += rows[i, k] * pulls[i, k]
        energies[i] = max(energy, 0.0) / demand
        spare -= low[i]
        bound += energies[i] * low[i]
    for i in range(1, len(order)):
        member, k = order[i], i
        while k and energies[order[k - 1]] < energies[member]:
            order[k] = order[k - 1]
            k -= 1
        order[k] = member
    for i in order:
        room = high[i] - low[i]
        bound += energies[i] * min(room, spare)
        if room > spare:
            price = energies[i]
            break
        spare -= room
    proof.figures[BOUND] = bound if demand > 0 else np.inf
    proof.figures[PRICE] = price


@kernel
def _stiffness(rows: Floats, columns: Floats, sizes: Floats, weighted: Floats, out: Floats) -> None:
    for i in range(len(rows)):
        for k in range(rows.shape[1]):
            weighted[i, k] = sizes[i] * rows[i, k]
    product(columns, weighted, out)


@kernel
def _longest_step(points: Floats, steps: Floats, length: float, factors: Floats) -> float:
    """Shortens the step until every matrix stays definite at its end."""
    for j in range(len(points)):
        while length > 1e-4:
            combine(1.0, points[j], length, steps[j], factors[j])
            if cholesky(factors[j]):
                break
            length *= 0.8 if length > 0.3 else 0.5
    return length if length > 1e-4 else 0.0


@kernel
def _move_inside(model: Model, low: Floats, high: Floats, x: Floats) -> None:
    """Away from the bounds, and onto the budget."""
    spare = above = below = 0.0
    for i in range(len(x)):
        margin = model.P[0] * min(high[i] - low[i], 3.0)
        x[i] = min(max(x[i], low[i] + margin), high[i] - margin)
        spare += x[i]
        above += x[i] - low[i]
        below += high[i] - x[i]
    spare = model.budget - spare
    for i in range(len(x)):
        if high[i] > low[i]:
            x[i] += spare * ((x[i] - low[i]) / above if spare < 0 else (high[i] - x[i]) / below)


@kernel
def relax(
    model: Model, low: Floats, high: Floats, x: Floats, duals: Floats, target: float, proof: Proof
) -> None:
    """Improves x, the duals and the stiffness in `proof`, which hold a start, in place.

    Either all sizes are fixed, or the budget lies strictly between the sums of the bounds.
    """
    P = model.P
    count, size = model.rows.shape
    loads, figures = len(duals), proof.figures
    square, cube = np.empty((4, size, size)), np.empty((6, loads, size, size))
    first, second, third, change = square[0], square[1], square[2], square[3]
    demands, slacks, factors, inverses = cube[0], cube[1], cube[2], cube[3]
    slack_steps, dual_steps = cube[4], cube[5]
    pulls, all_columns = np.empty((count, size)), np.empty((size, count))
    certify(model, duals, low, high, proof, first, pulls)
    if figures[BOUND] <= target:
        return

    members, free = np.empty(count, np.int64), 0
    for i in range(count):
        members[free] = i
        free += high[i] > low[i]
    # Place `free` of each vector is σ's. A row of zeros stands for it among the members.
    rows, columns = np.zeros((free + 1, size)), np.empty((size, free + 1))
    left, right = np.empty((free + 1, size)), np.empty((free + 1, size))
    planes = np.empty((3, free + 1, free + 1))
    system, flexibility, energy = planes[0], planes[1], planes[2]
    vectors = np.zeros((8, free + 1))
    above, below, floor_price, roof_price = vectors[0], vectors[1], vectors[2], vectors[3]
    step, shift, floor_step, roof_step = vectors[4], vectors[5], vectors[6], vectors[7]

    _move_inside(model, low, high, x)
    transpose(model.rows, all_columns)
    _stiffness(model.rows, all_columns, x, pulls, change)
    for k in range(size):
        change[k, k] += BACKGROUND
    sigma = figures[STIFFNESS]
    for j in range(loads):
        # The S-lemma's multiplier is held at the value that suits the starting dual point.
        along = np.sqrt(max(inner(model.centres[j], duals[j]), 1e-30))
        across = np.sqrt(max(inner(model.axes, duals[j]), 1e-30))
        both = along + across
        combine(both / along, model.centres[j], both / across, model.axes, demands[j])
        combine(1.0, change, 0.0, change, slacks[j])
        combine(-sigma, demands[j], 0.0, change, slack_steps[j])
    sigma *= P[1] * _longest_step(slacks, slack_steps, 1.0, factors)
    order = loads * size + 2 * free
    mu, weight = P[2] * max(target, sigma) / order, 0.0
    for j in range(loads):
        weight += inner(demands[j], duals[j])
    for i in range(free):
        member = members[i]
        for k in range(size):
            rows[i, k] = model.rows[member, k]
        above[i], below[i] = x[member] - low[member], high[member] - x[member]
        surplus = proof.energies[member] - figures[PRICE]
        floor_price[i] = max(-surplus, 0.0) * P[7] + mu / above[i]
        roof_price[i] = max(surplus, 0.0) * P[7] + mu / below[i]
    transpose(rows, columns)
    for j in range(loads):
        combine(1.0, slacks[j], -sigma, demands[j], slacks[j])

    centring = P[3]
    for iteration in range(MOST_ITERATIONS):
        figures[ITERATIONS] += 1
        gap = 0.0
        for i in range(free + 1):
            for k in range(free + 1):
                system[i, k] = 0.0
        for j in range(loads):
            combine(1.0, slacks[j], 0.0, slacks[j], factors[j])
            if not cholesky(factors[j]):
                return
            invert(factors[j], first, second, inverses[j])
            if not iteration:
                combine(P[7] / weight, duals[j], mu, inverses[j], duals[j])
            gap += inner(slacks[j], duals[j])
            product(rows, inverses[j], left)
            product(rows, duals[j], right)
            product(left, columns, flexibility)
            product(right, columns, energy)
            for i in range(free):
                for k in range(i + 1):
                    system[i, k] += flexibility[i, k] * energy[i, k]
            product(inverses[j], demands[j], first)
            product(first, duals[j], second)
            product(rows, second, left)
            system[free, free] += inner(demands[j], second)
            for i in range(free):
                total = 0.0
                for k in range(size):
                    total += left[i, k] * rows[i, k]
                system[free, i] -= total
        for i in range(free):
            system[i, i] += floor_price[i] / above[i] + roof_price[i] / below[i]
            gap += floor_price[i] * above[i] + roof_price[i] * below[i]
            shift[i] = 1.0
        shift[free] = 0.0
        if not cholesky(system):
            return
        solve(system, shift)

        # A predictor towards the optimum, then a corrector with its second-order terms.
        for stage in range(2):
            aim = centring * gap / order * stage
            step[free] = 1.0
            for i in range(free):
                floor_step[i] = stage * (aim - step[i] * floor_step[i] * P[8]) / above[i]
                roof_step[i] = stage * (aim + step[i] * roof_step[i] * P[8]) / below[i]
                step[i] = floor_step[i] - roof_step[i]
            for j in range(loads * stage):
                product(slack_steps[j], dual_steps[j], first)
                product(inverses[j], first, second)
                combine(aim, inverses[j], -P[8], second, dual_steps[j])
                product(rows, dual_steps[j], left)
                step[free] -= inner(demands[j], dual_steps[j])
                for i in range(free):
                    total = 0.0
                    for k in range(size):
                        total += left[i, k] * rows[i, k]
                    step[i] += total
            solve(system, step)
            excess, unit = 0.0, 1e-300
            for i in range(free):
                excess += step[i]
                unit += shift[i]
            for i in range(free + 1):
                step[i] -= excess / unit * shift[i]
            primal = dual = 1.0 / P[4]
            for i in range(free):
                floor_step[i] -= floor_price[i] * (1 + step[i] / above[i])
                roof_step[i] -= roof_price[i] * (1 - step[i] / below[i])
                primal = min(primal, (below[i] if step[i] > 0 else above[i]) / abs(step[i]))
                if floor_step[i] < 0:
                    dual = min(dual, -floor_price[i] / floor_step[i])
                if roof_step[i] < 0:
                    dual = min(dual, -roof_price[i] / roof_step[i])
            _stiffness(rows, columns, step, left, change)
            for j in range(loads):
                combine(1.0, change, -step[free], demands[j], slack_steps[j])
                product(slack_steps[j], duals[j], first)
                product(inverses[j], first, second)
                combine(-1.0, second, float(stage), dual_steps[j] if stage else second, third)
                transpose(third, first)
                combine(0.5, first, 0.5, third, third)
                combine(1.0, third, -1.0, duals[j], dual_steps[j])

        dual = P[4] * _longest_step(duals, dual_steps, dual, factors)
        for j in range(loads):
            combine(1.0, duals[j], dual, dual_steps[j], duals[j])
        certify(model, duals, low, high, proof, first, pulls)
        if figures[BOUND] <= target:
            return
        primal = P[4] * _longest_step(slacks, slack_steps, primal, factors)
        for j in range(loads):
            combine(1.0, slacks[j], primal, slack_steps[j], slacks[j])
        sigma += primal * step[free]
        for i in range(free):
            x[members[i]] += primal * step[i]
            above[i] += primal * step[i]
            below[i] -= primal * step[i]
            floor_price[i] += dual * floor_step[i]
            roof_price[i] += dual * roof_step[i]
        figures[STIFFNESS] = max(sigma, target)
        centring = max(P[5], (1 - min(primal, dual)) ** 2)
        clear = figures[BOUND] - sigma < P[6] * (figures[BOUND] - target) and sigma > 1e-7
        if clear or primal + dual == 0 or gap < 1e-3 * (figures[BOUND] - sigma):
            return
