"""A node's semidefinite relaxation, by a compiled interior-point method that starts warm.

It seeks the most σ with Sⱼ = A(x) − σGⱼ ⪰ 0 for each load j, within the budget, the bounds and the
counts. Yⱼ is the multiplier of Sⱼ. The steps are Mehrotra's, in the Helmberg–Kojima–Monteiro
direction. Every iterate gives a valid bound, so it stops as soon as the node is pruned or plainly
will not be: after three or four steps, as a rule. Only `dual_bound` and `confirm` bear on validity.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Floats, Floats2, Floats3, Ints
from bnc.kernels.dense import (
    add_quadratic_forms,
    cholesky,
    combine,
    inner,
    invert,
    product,
    solve,
    transpose,
)
from bnc.kernels.jit import compiled
from bnc.structures.methods.tree.bound import (
    PRICE,
    STIFFNESS,
    Model,
    Relaxation,
    confirm,
    dual_bound,
)
from bnc.structures.methods.tree.parameters import NODE


class Blocks(NamedTuple):
    """The matrix inequalities, by load."""

    demands: Floats3
    """Gⱼ."""
    slacks: Floats3
    inverses: Floats3
    """Of the slacks."""
    duals: Floats3
    slack_steps: Floats3
    dual_steps: Floats3
    scratch: Floats3
    """Three matrices."""


class Scalars(NamedTuple):
    """The linear inequalities: each free piece's lower bound, each upper bound, and the counts."""

    counts: Floats2
    """Their rows over the unknowns."""
    slacks: Floats
    duals: Floats
    slack_steps: Floats
    dual_steps: Floats
    residuals: Floats
    """A row's true slack less the one held, since a warm start may violate a count."""


class Newton(NamedTuple):
    """The linear system of a step. Its unknowns are the free pieces, and then σ."""

    rows: Floats2
    """By unknown, its bᵢ. That of σ is 0."""
    columns: Floats2
    """The same, transposed."""
    scratch: Floats2
    """Shaped like `rows`."""
    systems: Floats3
    """The matrix, and then its factor; and two more for scratch."""
    step: Floats
    budget_step: Floats
    """The solution for the budget's row, a multiple of which keeps a step on the budget."""


@compiled(fastmath=True)
def relax(model: Model, node: Relaxation, counts: int, duals: Floats, target: float) -> None:
    """Improves the node's point, prices and figures, and the duals, in place.

    Either all pieces are fixed, or the budget lies strictly between the sums of their bounds.
    """
    (members, size), loads = model.rows.shape, len(duals)
    scratch, products = _zeros(3, size, size), _zeros(1, members, size)[0]
    first, second = scratch[0], scratch[1]
    bound = dual_bound(model, node, counts, duals, first, products)
    if bound <= target and confirm(node, duals, second) <= target:
        return

    pieces = np.empty(2 * members, np.int64)
    free = _move_inside(model, node, pieces)
    order = loads * size + 2 * free + counts
    newton = _newton(model, pieces, free)
    blocks, sigma, weight = _first_blocks(model, node, duals, scratch, products)
    mu = NODE.first_gap * max(target, sigma) / order
    scalars = _first_scalars(node, pieces, free, counts, weight, mu)

    centring = 0.2
    for iteration in range(NODE.most_iterations):
        gap, definite = 0.0, True
        for j in range(loads):
            definite = cholesky(blocks.slacks[j], scratch[2], size, 0.0)
            if not definite:
                break
            invert(scratch[2], first, second, blocks.inverses[j])
            if not iteration:
                combine(1 / weight, duals[j], mu, blocks.inverses[j], duals[j])
            gap += inner(blocks.slacks[j], duals[j])
        for i in range(len(scalars.slacks)):
            gap += scalars.slacks[i] * scalars.duals[i]
        if not (definite and _factor_system(blocks, scalars, newton)):
            break

        primal, dual = _find_direction(blocks, scalars, newton, centring * gap / order)
        dual = NODE.damping * _longest_step(duals, blocks.dual_steps, dual, first)
        primal = NODE.damping * _longest_step(blocks.slacks, blocks.slack_steps, primal, first)
        if not (primal + dual > 0 and abs(newton.step[free]) < np.inf):
            break
        violation = _move(blocks, scalars, primal, dual)
        sigma += primal * newton.step[free]
        for i in range(free):
            node.x[pieces[i]] += primal * newton.step[i]
        for r in range(counts):
            node.prices[r] = abs(scalars.duals[2 * free + r])

        bound = dual_bound(model, node, counts, duals, first, products)
        node.figures[STIFFNESS] = max(sigma, target, NODE.least_stiffness)
        centring = max(0.1, (1 - min(primal, dual)) ** 2)
        will_branch = (
            bound - sigma < NODE.enough_gap * (bound - target)
            and sigma > 100 * NODE.regularisation
            and violation < 0.05
        )
        if bound <= target or will_branch or gap < 1e-3 * (bound - sigma):
            confirm(node, duals, second)
            return
    # The duals may have moved since their last bound.
    dual_bound(model, node, counts, duals, first, products)
    confirm(node, duals, second)


@compiled(fastmath=True)
def _zeros(count: int, rows: int, columns: int) -> Floats:
    return np.zeros((count, rows, columns))


@compiled(fastmath=True)
def _move_inside(model: Model, node: Relaxation, pieces: Ints) -> int:
    """Moves the point away from the bounds and onto the budget. Lists the free pieces."""
    x, low, high = node.x, node.low, node.high
    spare, above, below, free = model.budget, 0.0, 0.0, 0
    for i in range(len(x)):
        margin = NODE.inset * min(high[i] - low[i], 3.0)
        x[i] = min(max(x[i], low[i] + margin), high[i] - margin)
        spare -= x[i]
        above += x[i] - low[i]
        below += high[i] - x[i]
    for i in range(len(x)):
        if high[i] > low[i]:
            x[i] += spare * ((x[i] - low[i]) / above if spare < 0 else (high[i] - x[i]) / below)
            pieces[free] = i
            free += 1
    return free


@compiled(fastmath=True, inline=True)
def _newton(model: Model, pieces: Ints, free: int) -> Newton:
    members, size = model.rows.shape
    tall, columns = _zeros(2, free + 1, size), _zeros(1, size, free + 1)[0]
    for i in range(free):
        for k in range(size):
            tall[0, i, k] = columns[k, i] = model.rows[pieces[i] % members, k]
    steps = _zeros(1, 2, free + 1)[0]
    return Newton(tall[0], columns, tall[1], _zeros(3, free + 1, free + 1), steps[0], steps[1])


@compiled(fastmath=True, inline=True)
def _first_blocks(
    model: Model, node: Relaxation, duals: Floats, scratch: Floats, products: Floats
) -> tuple[Blocks, float, float]:
    """Also returns a σ that leaves the slacks definite, and Σ⟨Gⱼ, Yⱼ⟩, which should be 1.

    Gⱼ is ffᵀ/(1 − λ) + QQᵀ/λ, with λ held at the value that suits the starting dual point.
    """
    (members, size), loads = model.rows.shape, len(duals)
    space, sizes = _zeros(5 * loads, size, size), _zeros(1, 1, members)[0, 0]
    demands, slacks, steps = space[:loads], space[loads : 2 * loads], space[2 * loads : 3 * loads]
    for i in range(members):
        sizes[i] = node.x[i] + node.x[members + i]
    stiffness, sigma, weight = scratch[0], node.figures[STIFFNESS], 0.0
    _stiffness(model.rows, model.columns, sizes, products, stiffness)
    for j in range(loads):
        along = np.sqrt(max(inner(model.centres[j], duals[j]), 1e-30))
        across = np.sqrt(max(inner(model.axes, duals[j]), 1e-30))
        combine(1 + across / along, model.centres[j], 1 + along / across, model.axes, demands[j])
        weight += (along + across) ** 2
        combine(1.0, stiffness, 0.0, stiffness, slacks[j])
        for k in range(size):
            slacks[j, k, k] += NODE.regularisation
        combine(-sigma, demands[j], 0.0, stiffness, steps[j])
    sigma *= NODE.damping * _longest_step(slacks, steps, 1.0, scratch[1])
    for j in range(loads):
        combine(1.0, slacks[j], -sigma, demands[j], slacks[j])
    inverses, dual_steps = space[3 * loads : 4 * loads], space[4 * loads :]
    return Blocks(demands, slacks, inverses, duals, steps, dual_steps, scratch), sigma, weight


@compiled(fastmath=True, inline=True)
def _first_scalars(
    node: Relaxation, pieces: Ints, free: int, counts: int, weight: float, mu: float
) -> Scalars:
    """The duals are the parent's, each raised by μ over its slack to be well inside."""
    x, members = node.x, len(node.x) // 2
    rows, space = _zeros(1, counts, free + 1)[0], _zeros(1, 5, 2 * free + counts)[0]
    slacks, duals, residuals = space[0], space[1], space[2]
    for i in range(free):
        piece = pieces[i]
        slacks[i], slacks[free + i] = x[piece] - node.low[piece], node.high[piece] - x[piece]
        surplus = node.values[piece] - node.figures[PRICE]
        duals[i], duals[free + i] = max(-surplus, 0.0), max(surplus, 0.0)
    for r in range(counts):
        slack = -node.needs[r]
        for i in range(free):
            rows[r, i] = node.counts[r, pieces[i]] if pieces[i] < members else 0.0
            slack += rows[r, i] * x[pieces[i]]
        slacks[2 * free + r], duals[2 * free + r] = max(slack, 0.1), node.prices[r] / weight
        residuals[2 * free + r] = slack - max(slack, 0.1)
    for i in range(len(slacks)):
        duals[i] += mu / slacks[i]
    return Scalars(rows, slacks, duals, space[3], space[4], residuals)


@compiled(fastmath=True, inline=True)
def _factor_system(blocks: Blocks, scalars: Scalars, newton: Newton) -> bool:
    """Over the pieces it is Σⱼ (BᵀSⱼ⁻¹B) ∘ (BᵀYⱼB), plus aaᵀ·dual/slack for each linear row a."""
    rows, columns, products = newton.rows, newton.columns, newton.scratch
    system, flexibility, energy = newton.systems[0], newton.systems[1], newton.systems[2]
    first, second, free = blocks.scratch[0], blocks.scratch[1], len(rows) - 1
    combine(0.0, flexibility, 0.0, flexibility, system)
    for j in range(len(blocks.duals)):
        product(blocks.inverses[j], blocks.demands[j], first)
        product(first, blocks.duals[j], second)
        system[free, free] += inner(blocks.demands[j], second)
        add_quadratic_forms(rows, second, -1.0, products, system[free])
        product(rows, blocks.inverses[j], products)
        product(products, columns, flexibility)
        product(rows, blocks.duals[j], products)
        product(products, columns, energy)
        for i in range(free + 1):
            for k in range(i + 1):
                system[i, k] += flexibility[i, k] * energy[i, k]
    counts, slacks, duals = scalars.counts, scalars.slacks, scalars.duals
    for i in range(free):
        system[i, i] += duals[i] / slacks[i] + duals[free + i] / slacks[free + i]
        for r in range(len(counts)):
            if counts[r, i]:
                weight = counts[r, i] * duals[2 * free + r] / slacks[2 * free + r]
                for k in range(i + 1):
                    system[i, k] += weight * counts[r, k]
    if not cholesky(system, system, free + 1, 0.0):
        return False
    for i in range(free + 1):
        newton.budget_step[i] = i < free
    solve(system, newton.budget_step, free + 1)
    return True


@compiled(fastmath=True, inline=True)
def _find_direction(
    blocks: Blocks, scalars: Scalars, newton: Newton, mu: float
) -> tuple[float, float]:
    """A predictor towards the optimum, then a corrector towards SY = μI with second-order terms.

    Returns the longest primal and dual steps that the linear inequalities allow.
    """
    demands, _, inverses, duals, slack_steps, dual_steps, scratch = blocks
    _, s, z, ds, dz, residuals = scalars
    first, second, change = scratch[0], scratch[1], scratch[2]
    step, free = newton.step, len(newton.rows) - 1
    primal = dual = 1 / NODE.damping
    for corrector in range(2):
        for i in range(len(s)):
            dz[i] = (corrector * (mu - ds[i] * dz[i]) - z[i] * residuals[i]) / s[i]
        _right_side(scalars.counts, dz, step)
        for j in range(len(duals) * corrector):
            product(slack_steps[j], dual_steps[j], first)
            product(inverses[j], first, second)
            combine(mu, inverses[j], -1.0, second, dual_steps[j])
            step[free] -= inner(demands[j], dual_steps[j])
            add_quadratic_forms(newton.rows, dual_steps[j], 1.0, newton.scratch, step)
        solve(newton.systems[0], step, free + 1)
        _keep_budget(scalars.counts, newton.budget_step, step, ds)
        for i in range(len(s)):
            dz[i] -= z[i] * (1 + ds[i] / s[i])
            ds[i] += residuals[i]
            if corrector and ds[i] < 0:
                primal = min(primal, -s[i] / ds[i])
            if corrector and dz[i] < 0:
                dual = min(dual, -z[i] / dz[i])
        _stiffness(newton.rows, newton.columns, step, newton.scratch, change)
        # ΔY is the symmetric part of S⁻¹(μI − ΔS·ΔY of the predictor − ΔS·Y) − Y.
        for j in range(len(duals)):
            combine(1.0, change, -step[free], demands[j], slack_steps[j])
            product(slack_steps[j], duals[j], first)
            product(inverses[j], first, second)
            combine(-0.5, second, 0.5 * corrector, dual_steps[j], second)
            combine(1.0, second, -0.5, duals[j], second)
            transpose(second, first)
            combine(1.0, first, 1.0, second, dual_steps[j])
    return primal, dual


@compiled(fastmath=True, inline=True)
def _move(blocks: Blocks, scalars: Scalars, primal: float, dual: float) -> float:
    """Takes steps of these lengths. Returns the most by which a count is still violated."""
    for j in range(len(blocks.duals)):
        combine(1.0, blocks.duals[j], dual, blocks.dual_steps[j], blocks.duals[j])
        combine(1.0, blocks.slacks[j], primal, blocks.slack_steps[j], blocks.slacks[j])
    violation = 0.0
    for i in range(len(scalars.slacks)):
        scalars.slacks[i] += primal * scalars.slack_steps[i]
        scalars.duals[i] += dual * scalars.dual_steps[i]
        scalars.residuals[i] *= 1 - primal
        violation = max(violation, -scalars.residuals[i])
    return violation


@compiled(fastmath=True)
def _stiffness(rows: Floats, columns: Floats, sizes: Floats, scratch: Floats, out: Floats) -> None:
    """out = Σ sizesᵢ·bᵢbᵢᵀ."""
    for i in range(len(rows)):
        for k in range(rows.shape[1]):
            scratch[i, k] = sizes[i] * rows[i, k]
    product(columns, scratch, out)


@compiled(fastmath=True)
def _right_side(counts: Floats, weights: Floats, out: Floats) -> None:
    """The objective's gradient, plus the linear inequalities' rows at these weights."""
    free = counts.shape[1] - 1
    for i in range(free):
        out[i] = weights[i] - weights[free + i]
    out[free] = 1.0
    for r in range(len(counts)):
        for i in range(free):
            out[i] += counts[r, i] * weights[2 * free + r]


@compiled(fastmath=True)
def _keep_budget(counts: Floats, budget_step: Floats, step: Floats, slack_steps: Floats) -> None:
    """Makes the step keep the budget, and finds what it does to the linear inequalities."""
    free, excess, unit = counts.shape[1] - 1, 0.0, 1e-300
    for i in range(free):
        excess += step[i]
        unit += budget_step[i]
    for i in range(free + 1):
        step[i] -= excess / unit * budget_step[i]
    for i in range(free):
        slack_steps[i], slack_steps[free + i] = step[i], -step[i]
    for r in range(len(counts)):
        total = 0.0
        for i in range(free):
            total += counts[r, i] * step[i]
        slack_steps[2 * free + r] = total


@compiled(fastmath=True)
def _longest_step(points: Floats, steps: Floats, length: float, scratch: Floats) -> float:
    """Shortens the step until every matrix stays definite at its end."""
    for j in range(len(points)):
        while length > 1e-4:
            combine(1.0, points[j], length, steps[j], scratch)
            if cholesky(scratch, scratch, len(scratch), 0.0):
                break
            length *= 0.8 if length > 0.3 else 0.5
    return length if length > 1e-4 else 0.0
