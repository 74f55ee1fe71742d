"""The Newton system in the space of the variables, for the Helmberg–Kojima–Monteiro direction.

With slacks S = C + Σ xᵢAᵢ and duals Y, a step solves Σⱼ ⟨Aᵢ, S⁻¹AⱼY⟩·Δxⱼ = ⟨Aᵢ, S⁻¹T⟩ − cᵢ, where
T is the aim. A linear inequality is a block of order 1. Equalities are eliminated afterwards.
"""

from __future__ import annotations

from bnc.conic.methods.parameters import WIDE
from bnc.conic.methods.semidefinite.iterate import (
    AIM,
    COST,
    DUAL,
    DUAL_STEP,
    HELD,
    INVERSE,
    MISS,
    SLACK,
    SLACK_STEP,
    X_STEP,
    Iterate,
    add_row,
    export,
    extent,
    invert_slack,
    row_change,
)
from bnc.conic.methods.semidefinite.operators import add_adjoint, add_schur, combination
from bnc.conic.methods.semidefinite.reduction import (
    BLOCKS,
    DENSE,
    ENTRY,
    EQUALITIES,
    KEPT,
    LINEAR,
    ROWS,
    UNKNOWNS,
    Reduced,
)
from bnc.kernels.arrays import Floats, Floats2, Ints
from bnc.kernels.buffers import large_cholesky, matrix_in, multiply, multiply_rows, rows_in
from bnc.kernels.dense import solve_lower, solve_upper
from bnc.kernels.jit import compiled
from bnc.kernels.simd import add_multiple, dot


@compiled(fastmath=True)
def factor_system(node: Reduced, state: Iterate, weight: float) -> bool:
    """Each equality's square is added with this weight, for variables that are in no cone."""
    count, equalities, scalars = node.sizes[UNKNOWNS], node.sizes[EQUALITIES], state.scalars
    schur, factor = matrix_in(state.systems[0], 0, count), matrix_in(state.systems[1], 0, count)
    for k in range(count * count):
        state.systems[0, k] = 0.0
    for block in range(node.sizes[BLOCKS]):
        at, order = extent(node, block)
        if not invert_slack(node, state, block):
            return False
        inverse, dual = (
            matrix_in(state.matrices[INVERSE], at, order),
            matrix_in(state.matrices[DUAL], at, order),
        )
        add_schur(node, block, inverse, dual, schur, state.scratch)
    for i in range(count if node.blocks[node.sizes[BLOCKS], DENSE] else 0):
        for j in range(i):
            schur[i, j] += schur[j, i]
    for k in range(node.blocks[node.sizes[BLOCKS], ENTRY]):
        state.matrices[HELD, k] = state.matrices[DUAL, k]
    for row in range(node.sizes[LINEAR]):
        ratio = weight if row < equalities else scalars[DUAL, row] / scalars[SLACK, row]
        scalars[HELD, row] = ratio
        columns = node.columns[node.starts[row] : node.starts[row + 1]]
        values = node.values[node.starts[row] : node.starts[row + 1]]
        for k in range(len(columns)):
            target, scale = schur[columns[k]], ratio * values[k]
            for j in range(k + 1):
                target[columns[j]] += scale * values[j]
    if not _factor(schur, factor):
        return False
    if not equalities:
        return True
    images = rows_in(state.images, 0, equalities, count)
    for row in range(equalities):
        for k in range(count):
            images[row, k] = 0.0
        add_row(node, row, 1.0, images[row])
        solve_lower(factor, images[row], count)
    couplings = matrix_in(state.couplings[0], 0, equalities)
    multiply_rows(images, images, couplings)
    return _factor(couplings, matrix_in(state.couplings[1], 0, equalities))


@compiled(fastmath=True)
def _factor(matrix: Floats2, factor: Floats2) -> bool:
    """With the diagonal raised as little as it takes: rows may depend on one another."""
    share = 1e-14
    while share < 1e-3:
        for i in range(len(matrix)):
            for j in range(i):
                factor[i, j] = matrix[i, j]
            factor[i, i] = matrix[i, i] * (1 + share) if matrix[i, i] != 0 else 1.0
        if large_cholesky(factor):
            return True
        share *= 300
    return False


@compiled(fastmath=True)
def find_direction(node: Reduced, state: Iterate, weight: float, mu: float, corrects: bool) -> None:
    """Towards slack times dual = μ. A corrector allows for the last direction's second order."""
    count, equalities, scalars = node.sizes[UNKNOWNS], node.sizes[EQUALITIES], state.scalars
    step, scratch = state.unknowns[X_STEP], state.scratch
    for k in range(count):
        step[k] = -state.unknowns[COST, k]
    for row in range(equalities):
        add_row(node, row, scalars[DUAL, row] - weight * scalars[MISS, row], step)
    for row in range(equalities, node.sizes[LINEAR]):
        aim = mu - scalars[MISS, row] * scalars[DUAL, row]
        if corrects:
            aim -= scalars[SLACK_STEP, row] * scalars[DUAL_STEP, row]
        scalars[AIM, row] = aim
        add_row(node, row, aim / scalars[SLACK, row], step)
    for block in range(node.sizes[BLOCKS]):
        at, order = extent(node, block)
        aims, dual = (
            matrix_in(state.matrices[AIM], at, order),
            matrix_in(state.matrices[DUAL], at, order),
        )
        shifts, image = state.shifts[node.blocks[block, KEPT] :], matrix_in(scratch[3], 0, order)
        if corrects:
            multiply(
                matrix_in(state.matrices[SLACK_STEP], at, order),
                matrix_in(state.matrices[DUAL_STEP], at, order),
                aims,
            )
        for i in range(order):
            for j in range(order):
                aims[i, j] = shifts[i] * dual[i, j] - (aims[i, j] if corrects else 0.0)
            aims[i, i] += mu
        multiply(matrix_in(state.matrices[INVERSE], at, order), aims, image)
        add_adjoint(node, block, image, step, scratch)

    _solve(node, state)

    for row in range(equalities, node.sizes[LINEAR]):
        change, held = row_change(node, row, step), scalars[DUAL, row]
        scalars[SLACK_STEP, row] = change + scalars[MISS, row]
        scalars[DUAL_STEP, row] = (scalars[AIM, row] - held * change) / scalars[SLACK, row] - held
    for block in range(node.sizes[BLOCKS]):
        at, order = extent(node, block)
        aims, dual = (
            matrix_in(state.matrices[AIM], at, order),
            matrix_in(state.matrices[DUAL], at, order),
        )
        slack_step = matrix_in(state.matrices[SLACK_STEP], at, order)
        dual_step = matrix_in(state.matrices[DUAL_STEP], at, order)
        first, image = matrix_in(scratch[0], 0, order), matrix_in(scratch[1], 0, order)
        combination(node, block, step, slack_step, scratch)
        multiply(slack_step, dual, first)
        for i in range(order):
            for j in range(order):
                first[i, j] = aims[i, j] - first[i, j]
            slack_step[i, i] -= state.shifts[node.blocks[block, KEPT] + i]
        multiply(matrix_in(state.matrices[INVERSE], at, order), first, image)
        for i in range(order):
            for j in range(i + 1):
                dual_step[i, j] = dual_step[j, i] = (image[i, j] + image[j, i]) / 2 - dual[i, j]


@compiled(fastmath=True)
def _solve(node: Reduced, state: Iterate) -> None:
    """Turns the right-hand side into the step, and finds the steps of the equalities' duals."""
    count, equalities, step = node.sizes[UNKNOWNS], node.sizes[EQUALITIES], state.unknowns[X_STEP]
    factor, inner = (
        matrix_in(state.systems[1], 0, count),
        matrix_in(state.couplings[1], 0, equalities),
    )
    images, changes = rows_in(state.images, 0, equalities, count), state.scalars[DUAL_STEP]
    solve_lower(factor, step, count)
    for row in range(equalities):
        changes[row] = -state.scalars[MISS, row] - dot(images[row], step, count)
    solve_lower(inner, changes, equalities)
    solve_upper(inner, changes, equalities)
    for row in range(equalities):
        add_multiple(step, images[row], changes[row], count)
    solve_upper(factor, step, count)


@compiled(entry=True, fastmath=True)
def correct(
    node: Reduced, state: Iterate, residuals: Floats, box: Floats2, point: Floats, z: Floats
) -> None:
    """Moves the duals so as to take the residuals c − Aᵀz off the variables of wide range.

    The last Newton system gives the shortest such move, in the measure of the cones' barrier.
    """
    sizes, scalars, step = node.sizes, state.scalars, state.unknowns[X_STEP]
    for k in range(sizes[UNKNOWNS]):
        step[k] = -residuals[node.variables[k]]
    for row in range(sizes[ROWS], sizes[LINEAR]):
        add_row(node, row, scalars[DUAL, row], step)
    for k in range(sizes[UNKNOWNS]):
        step[k] *= box[1, node.variables[k]] - box[0, node.variables[k]] > WIDE
    for row in range(sizes[EQUALITIES]):
        scalars[MISS, row] = 0.0
    _solve(node, state)
    for row in range(sizes[LINEAR]):
        scalars[DUAL, row] -= scalars[HELD, row] * row_change(node, row, step)
        scalars[DUAL, row] += scalars[DUAL_STEP, row] if row < sizes[EQUALITIES] else 0.0
    for block in range(sizes[BLOCKS]):
        at, order = extent(node, block)
        change, half = matrix_in(state.scratch[3], 0, order), matrix_in(state.scratch[0], 0, order)
        combination(node, block, step, change, state.scratch)
        multiply(change, matrix_in(state.matrices[HELD], at, order), half)
        multiply(matrix_in(state.matrices[INVERSE], at, order), half, change)
        dual = matrix_in(state.matrices[DUAL], at, order)
        for i in range(order):
            for j in range(order):
                dual[i, j] -= (change[i, j] + change[j, i]) / 2
    export(node, state, point, z)


@compiled(entry=True, fastmath=True)
def curvatures(node: Reduced, state: Iterate, variables: Ints, out: Floats) -> None:
    """How fast the last step's barrier rises as each variable moves, with the others following.

    That is 1/(M⁻¹)ᵢᵢ, for the Schur complement M within the equalities.
    """
    count, equalities, unit = node.sizes[UNKNOWNS], node.sizes[EQUALITIES], state.unknowns[X_STEP]
    factor, inner = (
        matrix_in(state.systems[1], 0, count),
        matrix_in(state.couplings[1], 0, equalities),
    )
    images, shares = rows_in(state.images, 0, equalities, count), state.couplings[2]
    for k in range(len(variables)):
        first = max(node.places[variables[k]], 0)
        for i in range(count):
            known = dot(factor[i, first:], unit[first:], i - first) if i > first else 0.0
            unit[i] = ((i == first) - known) * factor[i, i]
        for row in range(equalities):
            shares[row] = dot(images[row], unit, count)
        solve_lower(inner, shares, equalities)
        whole = dot(unit, unit, count)
        curvature = 1 / max(whole - dot(shares, shares, equalities), 1e-6 * whole)
        out[k] = curvature if 0 < curvature < 1e200 else 1e-200
