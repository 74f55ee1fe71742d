"""A node's semidefinite relaxation, by a compiled interior-point method that starts warm.

It seeks the most σ with A(x) ⪰ σGⱼ for each load j, within the budget, the bounds and the counts.
Every iterate gives a valid bound, so it stops as soon as the node's fate is clear: after three or
four steps, as a rule. The equations are those of `bnc.structures.problem.interior`.
"""

from __future__ import annotations

import numpy as np

from bnc.kernels.arrays import Floats, Ints
from bnc.kernels.jit import compiled
from bnc.structures.methods.tree.dense import (
    cholesky,
    combine,
    inner,
    invert,
    product,
    solve,
    transpose,
)
from bnc.structures.methods.tree.proof import PRICE, STIFFNESS, Model, Relaxation, certify

BACKGROUND = 1e-9
"""Added to A so that a mechanism leaves an interior. The bound does not rely on it."""
SOFTEST = 1e-12
"""A warm start's stiffness is at least this, to keep it in the interior."""
MOST_ITERATIONS = 40
MARGIN = 0.03
"""How far inside its bounds a warm start is moved."""
FIRST_GAP = 0.1
DAMPING = 0.95
CLEAR = 0.6
"""It stops once its own gap is this share of the distance from the bound down to the target."""


@compiled(fastmath=True)
def relax(model: Model, node: Relaxation, counts: int, duals: Floats, target: float) -> None:
    """Improves the node's point, prices and figures, and the duals, in place.

    Either all pieces are fixed, or the budget lies strictly between the sums of their bounds.
    """
    members, size = model.rows.shape
    loads, x = len(duals), node.x
    square, cube = _zeros(3, size, size), _zeros(6 * loads, size, size)
    first, second, change = square[0], square[1], square[2]
    demands, slacks = cube[:loads], cube[loads : 2 * loads]
    factors, inverses = cube[2 * loads : 3 * loads], cube[3 * loads : 4 * loads]
    slack_steps, dual_steps = cube[4 * loads : 5 * loads], cube[5 * loads :]
    pulls = _zeros(1, members, size)[0]
    if certify(model, node, counts, duals, first, second, pulls) <= target:
        return

    # The unknowns are the free pieces and then σ, for which `rows` has a row of zeros.
    pieces = np.empty(2 * members, np.int64)
    free = _move_inside(model, node, pieces)
    tall, columns = _zeros(3, free + 1, size), _zeros(1, size, free + 1)[0]
    rows, left, right = tall[0], tall[1], tall[2]
    planes, lines = _zeros(3, free + 1, free + 1), _zeros(1, counts, free + 1)[0]
    system, vectors = planes[0], _zeros(1, 7, 2 * free + counts + 1)[0]
    # The scalar inequalities: each piece's floor, each piece's roof, and the counts.
    scalars, step, shift = 2 * free + counts, vectors[0], vectors[1]
    rooms, prices, room_steps, price_steps = vectors[2], vectors[3], vectors[4], vectors[5]
    residuals, order = vectors[6], loads * size + scalars

    sizes = _zeros(1, 1, members)[0, 0]
    for i in range(members):
        sizes[i] = x[i] + x[members + i]
    _stiffness(model.rows, model.columns, sizes, pulls, change)
    weight = _first_slacks(model, duals, change, demands, slacks)
    sigma = node.figures[STIFFNESS]
    for j in range(loads):
        combine(-sigma, demands[j], 0.0, change, slack_steps[j])
    sigma *= DAMPING * _longest_step(slacks, slack_steps, 1.0, factors)
    for j in range(loads):
        combine(1.0, slacks[j], -sigma, demands[j], slacks[j])
    mu = FIRST_GAP * max(target, sigma) / order
    for i in range(free):
        piece = pieces[i]
        for k in range(size):
            rows[i, k] = columns[k, i] = model.rows[piece % members, k]
        rooms[i], rooms[free + i] = x[piece] - node.low[piece], node.high[piece] - x[piece]
        surplus = node.values[piece] - node.figures[PRICE]
        prices[i], prices[free + i] = max(-surplus, 0.0), max(surplus, 0.0)
    for r in range(counts):
        room = -node.needs[r]
        for i in range(free):
            lines[r, i] = node.counts[r, pieces[i]] if pieces[i] < members else 0.0
            room += lines[r, i] * x[pieces[i]]
        rooms[2 * free + r], prices[2 * free + r] = max(room, 0.1), node.prices[r] / weight
        residuals[2 * free + r] = room - max(room, 0.1)
    for i in range(scalars):
        prices[i] += mu / rooms[i]

    centring = 0.2
    for iteration in range(MOST_ITERATIONS):
        gap = 0.0
        combine(0.0, planes[1], 0.0, planes[1], system)
        for j in range(loads):
            combine(1.0, slacks[j], 0.0, slacks[j], factors[j])
            if not cholesky(factors[j]):
                return
            invert(factors[j], first, second, inverses[j])
            if not iteration:
                combine(1 / weight, duals[j], mu, inverses[j], duals[j])
            gap += inner(slacks[j], duals[j])
            product(inverses[j], demands[j], first)
            product(first, duals[j], second)
            system[free, free] += inner(demands[j], second)
            _add_energies(rows, second, -1.0, left, system[free])
            _add_curvature(rows, columns, inverses[j], duals[j], right, planes)
        for i in range(scalars):
            gap += rooms[i] * prices[i]
        _add_scalars(lines, rooms, prices, system)
        if not cholesky(system):
            return
        for i in range(free + 1):
            shift[i] = i < free
        solve(system, shift)

        # A predictor towards the optimum, then a corrector with its second-order terms.
        primal = dual = 1 / DAMPING
        for stage in range(2):
            aim = centring * gap / order * stage
            for i in range(scalars):
                pull = stage * (aim - room_steps[i] * price_steps[i]) - prices[i] * residuals[i]
                price_steps[i] = pull / rooms[i]
            _gather(lines, price_steps, step)
            for j in range(loads * stage):
                product(slack_steps[j], dual_steps[j], first)
                product(inverses[j], first, second)
                combine(aim, inverses[j], -1.0, second, dual_steps[j])
                step[free] -= inner(demands[j], dual_steps[j])
                _add_energies(rows, dual_steps[j], 1.0, left, step)
            solve(system, step)
            _spread(lines, shift, step, room_steps)
            for i in range(scalars):
                price_steps[i] -= prices[i] * (1 + room_steps[i] / rooms[i])
                room_steps[i] += residuals[i]
                if stage and room_steps[i] < 0:
                    primal = min(primal, -rooms[i] / room_steps[i])
                if stage and price_steps[i] < 0:
                    dual = min(dual, -prices[i] / price_steps[i])
            _stiffness(rows, columns, step, left, change)
            for j in range(loads):
                combine(1.0, change, -step[free], demands[j], slack_steps[j])
                product(slack_steps[j], duals[j], first)
                product(inverses[j], first, second)
                combine(-0.5, second, 0.5 * stage, dual_steps[j], second)
                combine(1.0, second, -0.5, duals[j], second)
                transpose(second, first)
                combine(1.0, first, 1.0, second, dual_steps[j])

        dual = DAMPING * _longest_step(duals, dual_steps, dual, factors)
        primal = DAMPING * _longest_step(slacks, slack_steps, primal, factors)
        if not (primal + dual > 0 and abs(step[free]) < np.inf):
            return
        for j in range(loads):
            combine(1.0, duals[j], dual, dual_steps[j], duals[j])
            combine(1.0, slacks[j], primal, slack_steps[j], slacks[j])
        sigma, shortfall = sigma + primal * step[free], 0.0
        for i in range(free):
            x[pieces[i]] += primal * step[i]
        for i in range(scalars):
            rooms[i] += primal * room_steps[i]
            prices[i] += dual * price_steps[i]
            residuals[i] *= 1 - primal
            shortfall = max(shortfall, -residuals[i])
        for r in range(counts):
            node.prices[r] = abs(prices[2 * free + r])
        bound = certify(model, node, counts, duals, first, second, pulls)
        node.figures[STIFFNESS] = max(sigma, target, SOFTEST)
        centring = max(0.1, (1 - min(primal, dual)) ** 2)
        clear = bound - sigma < CLEAR * (bound - target) and sigma > 100 * BACKGROUND
        if bound <= target or (clear and shortfall < 0.05) or gap < 1e-3 * (bound - sigma):
            return


@compiled(fastmath=True)
def _zeros(count: int, rows: int, columns: int) -> Floats:
    return np.zeros((count, rows, columns))


@compiled(fastmath=True)
def _move_inside(model: Model, node: Relaxation, pieces: Ints) -> int:
    """Moves the point away from the bounds and onto the budget. Lists the free pieces."""
    x, low, high = node.x, node.low, node.high
    spare, above, below, free = model.budget, 0.0, 0.0, 0
    for i in range(len(x)):
        margin = MARGIN * min(high[i] - low[i], 3.0)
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


@compiled(fastmath=True)
def _first_slacks(
    model: Model, duals: Floats, stiffness: Floats, demands: Floats, slacks: Floats
) -> float:
    """Fills in each Gⱼ, and its slack at σ = 0. Returns Σ⟨Gⱼ, Yⱼ⟩.

    Gⱼ is ffᵀ/(1 − λ) + QQᵀ/λ, with λ held at the value that suits the starting dual point.
    """
    weight = 0.0
    for j in range(len(duals)):
        along = np.sqrt(max(inner(model.centres[j], duals[j]), 1e-30))
        across = np.sqrt(max(inner(model.axes, duals[j]), 1e-30))
        combine(1 + across / along, model.centres[j], 1 + along / across, model.axes, demands[j])
        weight += (along + across) ** 2
        combine(1.0, stiffness, 0.0, stiffness, slacks[j])
        for k in range(len(stiffness)):
            slacks[j, k, k] += BACKGROUND
    return weight


@compiled(fastmath=True)
def _stiffness(rows: Floats, columns: Floats, sizes: Floats, weighted: Floats, out: Floats) -> None:
    for i in range(len(rows)):
        for k in range(rows.shape[1]):
            weighted[i, k] = sizes[i] * rows[i, k]
    product(columns, weighted, out)


@compiled(fastmath=True)
def _add_energies(rows: Floats, matrix: Floats, sign: float, pulls: Floats, out: Floats) -> None:
    product(rows, matrix, pulls)
    for i in range(len(rows)):
        total = 0.0
        for k in range(rows.shape[1]):
            total += pulls[i, k] * rows[i, k]
        out[i] += sign * total


@compiled(fastmath=True)
def _add_curvature(
    rows: Floats, columns: Floats, inverse: Floats, dual: Floats, pulls: Floats, planes: Floats
) -> None:
    """Adds (BᵀS⁻¹B) ∘ (BᵀYB) to the first plane's lower triangle. The others are scratch."""
    system, flexibility, energy = planes[0], planes[1], planes[2]
    product(rows, inverse, pulls)
    product(pulls, columns, flexibility)
    product(rows, dual, pulls)
    product(pulls, columns, energy)
    for i in range(len(rows)):
        for k in range(i + 1):
            system[i, k] += flexibility[i, k] * energy[i, k]


@compiled(fastmath=True)
def _add_scalars(lines: Floats, rooms: Floats, prices: Floats, system: Floats) -> None:
    free = len(system) - 1
    for i in range(free):
        system[i, i] += prices[i] / rooms[i] + prices[free + i] / rooms[free + i]
        for r in range(len(lines)):
            if lines[r, i]:
                weight = lines[r, i] * prices[2 * free + r] / rooms[2 * free + r]
                for k in range(i + 1):
                    system[i, k] += weight * lines[r, k]


@compiled(fastmath=True)
def _gather(lines: Floats, pulls: Floats, out: Floats) -> None:
    """The right-hand side, from the objective and the scalar inequalities' pulls."""
    free = lines.shape[1] - 1
    for i in range(free):
        out[i] = pulls[i] - pulls[free + i]
    out[free] = 1.0
    for r in range(len(lines)):
        for i in range(free):
            out[i] += lines[r, i] * pulls[2 * free + r]


@compiled(fastmath=True)
def _spread(lines: Floats, shift: Floats, step: Floats, room_steps: Floats) -> None:
    """Makes the step keep the budget, and finds what it does to the scalar inequalities."""
    free, excess, unit = lines.shape[1] - 1, 0.0, 1e-300
    for i in range(free):
        excess += step[i]
        unit += shift[i]
    for i in range(free + 1):
        step[i] -= excess / unit * shift[i]
    for i in range(free):
        room_steps[i], room_steps[free + i] = step[i], -step[i]
    for r in range(len(lines)):
        total = 0.0
        for i in range(free):
            total += lines[r, i] * step[i]
        room_steps[2 * free + r] = total


@compiled(fastmath=True)
def _longest_step(points: Floats, steps: Floats, length: float, factors: Floats) -> float:
    """Shortens the step until every matrix stays definite at its end."""
    for j in range(len(points)):
        while length > 1e-4:
            combine(1.0, points[j], length, steps[j], factors[j])
            if cholesky(factors[j]):
                break
            length *= 0.8 if length > 0.3 else 0.5
    return length if length > 1e-4 else 0.0
