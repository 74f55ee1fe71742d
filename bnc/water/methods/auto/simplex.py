"""A compiled simplex method for the many small, similar LPs of a spatial search.

It starts from any basis, with none of the set-up that a general solver repeats when the columns
change. Its answers are not certified: callers derive their bounds from the multipliers.
It belongs to the pipes because its speed comes from the six-row shape of their columns.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Floats, Floats2, Ints
from bnc.kernels.jit import compiled
from bnc.kernels.sparse_lu import (
    MAX_UPDATES,
    Factor,
    Indices,
    Indices2,
    factorise,
    replace_column,
    solve_backward,
    solve_forward,
)

OPTIMAL, CUT_OFF, UNFINISHED = 0, 1, 2
_FEASIBLE = 1e-9
_PIVOT = 1e-7
_NUDGE = 2e-9

# The lines of `Iterate.by_column`: the shifted cost, the reduced cost, the entry in the pivot row,
# the Devex weight, and +1 if the column may rise, -1 if it may fall, or 0 if basic or fixed.
_COST, _REDUCED, _SLOPE, _DEVEX, _WAY = range(5)
# Those of `by_row`: the basic values, their upper bounds, scratch space, the leaving row of the
# basis's inverse B⁻¹, B⁻¹ times the entering column, and B⁻¹ times that row.
_BASIC, _CEILING, _SCRATCH, _INVERSE_ROW, _ENTERING, _OVERLAP = range(6)
# Those of `lists`: where each run of columns starts, the runs with entries in the pivot row, and
# the ratio test's candidates. Run 0 is the plain columns, and each later one is of one group.
_RUNS, _TOUCHED, _CANDIDATES = range(3)


class Program(NamedTuple):
    """Minimise cost · x with A x = rhs and 0 ≤ x ≤ upper. A is stored by columns.

    The first columns are the identity, with an upper bound of 0. The program must be feasible:
    give its rows slacks at a penalty. The columns from `plain` on, which are most, each belong to
    a group, and have the entries 1, a, b, c, -c and d in its six rows. That makes them quick to
    price, and lets whole groups be skipped.
    """

    start: Indices
    row: Indices
    value: Floats
    cost: Floats
    upper: Floats
    rhs: Floats
    plain: int
    group: Indices
    shape: Floats2
    """By column: a, b and c."""
    tie: Floats
    """By column: d. It is apart, as with one loading no group has that row."""
    group_rows: Indices2
    """A row that a group lacks is given as the number of rows."""


class Iterate(NamedTuple):
    """Where the method stands. It starts from `basis` and `weights`, and updates everything."""

    basis: Ints
    weights: Floats
    """Squared lengths of the rows of the basis's inverse, or ones."""
    x: Floats
    multipliers: Floats
    by_column: Floats2
    by_row: Floats2
    lists: Indices2


def empty_program(
    rows: int, plain: int, columns: int, group_rows: Ints, height: int = 6
) -> tuple[Program, Iterate]:
    """Room for a program, with `height` entries a column. The identity is in place, and basic."""
    entries = height * columns
    program = Program(
        np.zeros(columns + 1, np.uint32),
        np.zeros(entries, np.uint32),
        np.zeros(entries),
        np.zeros(columns),
        np.zeros(columns),
        np.zeros(rows),
        plain,
        np.zeros(columns, np.uint32),
        np.zeros((columns, 3)),
        np.zeros(columns),
        group_rows.astype(np.uint32),
    )
    program.start[: rows + 1] = np.arange(rows + 1)
    program.row[:rows] = np.arange(rows)
    program.value[:rows] = 1.0
    iterate = Iterate(
        np.arange(rows, dtype=np.int64),
        np.ones(rows),
        np.zeros(columns),
        np.zeros(rows),
        np.zeros((5, columns)),
        np.zeros((6, rows + 1)),
        np.zeros((3, columns + 2), np.uint32),
    )
    return program, iterate


@compiled(entry=True)
def simplex(
    program: Program,
    columns: int,
    iterate: Iterate,
    factor: Factor,
    cutoff: float,
    tolerance: float,
    max_pivots: int,
) -> tuple[int, float, int]:
    """Runs dual steps on shifted costs until feasible, then primal steps on the true ones.

    Stops early once the dual steps pass `cutoff`. Reduced costs above -`tolerance` count as
    optimal. Returns the outcome, the objective and the number of pivots.
    """
    size, upper, way = len(iterate.basis), program.upper, iterate.by_column[_WAY]
    basic, column = iterate.by_row[_BASIC, :size], iterate.by_row[_ENTERING, :size]
    run_count = _start(program, columns, iterate)
    dual, stale, outcome, objective = True, True, UNFINISHED, 0.0
    pivots, steps = 0, size + MAX_UPDATES

    while True:
        if steps == size + MAX_UPDATES:
            dual |= _refactorise(program, columns, iterate, factor)
            steps, stale = size, True
        if stale:
            objective = _recompute(program, columns, iterate, factor, steps, dual, tolerance)
            stale = False
        if dual and objective > cutoff:
            outcome = CUT_OFF
            break
        if pivots >= max_pivots:
            break

        if dual:
            leaving, entering = _most_infeasible(iterate), -1
            if leaving < 0:
                dual, stale = False, True
                for j in range(columns):
                    iterate.by_column[_COST, j] = program.cost[j]
                continue
            sign = 1.0 if basic[leaving] > 0.0 else -1.0
        else:
            entering = _most_attractive(iterate, columns, tolerance)
            if entering < 0:
                outcome = OPTIMAL
                break
            _solve_column(program, iterate, factor, steps, entering)
            leaving = _primal_ratio(iterate, way[entering], upper[entering])
            if leaving < 0:
                pivots += 1
                if upper[entering] == np.inf:
                    break
                way[entering], stale = -way[entering], True
                continue
            sign = 1.0 if way[entering] * column[leaving] < 0.0 else -1.0

        _solve_row(iterate, factor, steps, leaving)
        touched, blocking = _price(program, iterate, run_count, sign if dual else 0.0)
        pivots += 1
        if dual:
            entering = blocking
            if entering < 0:
                break
            _solve_column(program, iterate, factor, steps, entering)
        # The pivot is known from its row and from its column. If they differ, the factor is worn.
        if abs(column[leaving] - iterate.by_column[_SLOPE, entering]) > 1e-4 * abs(column[leaving]):
            if steps == size:
                break
            steps = size + MAX_UPDATES
            continue
        _update_weights(iterate, factor, steps, leaving)
        objective += _pivot(program, iterate, leaving, entering, sign, dual, touched)
        replace_column(factor, steps, leaving, column)
        steps += 1

    for j in range(columns):
        iterate.x[j] = upper[j] if way[j] < 0.0 else 0.0
    for i in range(size):
        iterate.x[iterate.basis[i]] = basic[i]
    return outcome, objective, pivots


@compiled
def _start(program: Program, columns: int, iterate: Iterate) -> int:
    """Puts each column at the bound where it last was. Returns the number of runs."""
    cost, devex, way = iterate.by_column[_COST], iterate.by_column[_DEVEX], iterate.by_column[_WAY]
    runs, upper = iterate.lists[_RUNS], program.upper
    runs[0], run_count = len(iterate.basis), 1
    for j in range(program.plain, columns):
        if j == program.plain or program.group[j] != program.group[j - 1]:
            runs[run_count] = j
            run_count += 1
    runs[run_count] = columns
    for j in range(columns):
        cost[j], devex[j] = program.cost[j], 1.0
        way[j] = 0.0 if upper[j] <= 0.0 else -1.0 if iterate.x[j] >= upper[j] else 1.0
    return run_count


@compiled
def _refactorise(program: Program, columns: int, iterate: Iterate, factor: Factor) -> bool:
    """True if the basis was singular, and had to be repaired or replaced by the identity."""
    failures = 0
    while not factorise(factor, program.start, program.row, program.value, iterate.basis):
        failures += 1
        for j in range(columns):
            iterate.by_column[_WAY, j] = 1.0 if program.upper[j] > 0.0 else 0.0
        if failures % 3 == 0:
            for i in range(len(iterate.basis)):
                iterate.basis[i] = i
    return failures > 0


@compiled
def _recompute(
    program: Program,
    columns: int,
    iterate: Iterate,
    factor: Factor,
    steps: int,
    dual: bool,
    tolerance: float,
) -> float:
    """Finds the multipliers, reduced costs and basic values afresh. Returns the objective.

    For dual steps, it flips bounds and shifts costs until the basis is dual feasible.
    """
    start, row, value, upper = program.start, program.row, program.value, program.upper
    basis, multipliers, by_column = iterate.basis, iterate.multipliers, iterate.by_column
    cost, reduced, way = by_column[_COST], by_column[_REDUCED], by_column[_WAY]
    size, by_row, objective = len(basis), iterate.by_row, 0.0
    basic, ceiling, scratch = by_row[_BASIC, :size], by_row[_CEILING], by_row[_SCRATCH, :size]
    for i in range(size):
        scratch[i], ceiling[i], way[basis[i]] = cost[basis[i]], upper[basis[i]], 0.0
    solve_backward(factor, steps, scratch, multipliers)
    for i in range(size):
        scratch[i] = program.rhs[i]
    for j in range(size, columns):
        price = cost[j]
        for k in range(start[j], start[j + 1]):
            price -= value[k] * multipliers[row[k]]
        if dual and way[j] != 0.0 and way[j] * price < _NUDGE:
            if upper[j] < np.inf and way[j] * price < -tolerance:
                way[j] = -way[j]
            else:  # Uneven nudges break the ties on which the method would stall.
                nudged = way[j] * _NUDGE * (1.0 + (j * 40503 & 1023) / 256)
                cost[j] += nudged - price
                price = nudged
        reduced[j] = price
        if way[j] < 0.0:
            objective += cost[j] * upper[j]
            for k in range(start[j], start[j + 1]):
                scratch[row[k]] -= value[k] * upper[j]
    solve_forward(factor, steps, scratch, basic)
    for i in range(size):
        objective += cost[basis[i]] * basic[i]
    return objective


@compiled
def _most_infeasible(iterate: Iterate) -> int:
    """The position to leave in a dual step, by steepest edge; -1 if all are within bounds."""
    basic, ceiling, weights = iterate.by_row[_BASIC], iterate.by_row[_CEILING], iterate.weights
    leaving, best = -1, 0.0
    for i in range(len(weights)):
        excess = max(-basic[i], basic[i] - ceiling[i])
        if excess > _FEASIBLE and excess * excess > best * weights[i]:
            leaving, best = i, excess * excess / weights[i]
    return leaving


@compiled
def _most_attractive(iterate: Iterate, columns: int, tolerance: float) -> int:
    """The column to enter in a primal step, by Devex pricing; -1 if none gains."""
    by_column, entering, best = iterate.by_column, -1, 0.0
    reduced, devex, way = by_column[_REDUCED], by_column[_DEVEX], by_column[_WAY]
    for j in range(len(iterate.basis), columns):
        gain = -way[j] * reduced[j]
        if gain > tolerance and gain * gain > best * devex[j]:
            entering, best = j, gain * gain / devex[j]
    return entering


@compiled
def _solve_column(program: Program, iterate: Iterate, factor: Factor, steps: int, j: int) -> None:
    size = len(iterate.basis)
    scratch = iterate.by_row[_SCRATCH, :size]
    for i in range(size):
        scratch[i] = 0.0
    for k in range(program.start[j], program.start[j + 1]):
        scratch[program.row[k]] = program.value[k]
    solve_forward(factor, steps, scratch, iterate.by_row[_ENTERING, :size])


@compiled
def _solve_row(iterate: Iterate, factor: Factor, steps: int, position: int) -> None:
    size = len(iterate.basis)
    scratch = iterate.by_row[_SCRATCH, :size]
    for i in range(size):
        scratch[i] = 0.0
    scratch[position] = 1.0
    solve_backward(factor, steps, scratch, iterate.by_row[_INVERSE_ROW, :size])


@compiled
def _price(program: Program, iterate: Iterate, run_count: int, sign: float) -> tuple[int, int]:
    """Finds the pivot row's entries, and lists the runs that have any.

    Returns their number, and the column that enters in a dual step of this sign, or -1. That is
    Harris's choice: the largest pivot among the columns that block first, give or take.
    """
    start, shape, inverse_row = program.start, program.shape, iterate.by_row[_INVERSE_ROW]
    by_column, lists = iterate.by_column, iterate.lists
    reduced, slope, way = by_column[_REDUCED], by_column[_SLOPE], by_column[_WAY]
    runs, touched, candidates = lists[_RUNS], lists[_TOUCHED], lists[_CANDIDATES]
    count, found, reach = 0, 0, 1e100
    one = a = b = c = d = 0.0
    for run in range(run_count):
        if run > 0:
            rows = program.group_rows[program.group[runs[run]]]
            one, a, b = inverse_row[rows[0]], inverse_row[rows[1]], inverse_row[rows[2]]
            c, d = inverse_row[rows[3]] - inverse_row[rows[4]], inverse_row[rows[5]]
            if abs(one) + abs(a) + abs(b) + abs(c) + abs(d) < 1e-11:
                continue
        touched[count] = run
        count += 1
        for j in range(runs[run], runs[run + 1]):
            if run > 0:
                total = one + a * shape[j, 0] + b * shape[j, 1] + c * shape[j, 2]
                if d != 0.0:
                    total += d * program.tie[j]
            else:
                total = 0.0
                for k in range(start[j], start[j + 1]):
                    total += program.value[k] * inverse_row[program.row[k]]
            slope[j], rate, room = total, sign * way[j] * total, way[j] * reduced[j]
            if (room <= reach * rate) & (rate > _PIVOT):
                candidates[found], reach = j, min(reach, (max(room, 0.0) + _FEASIBLE) / rate)
                found += 1
    largest, entering = 0.0, -1
    for j in candidates[:found]:
        if way[j] * reduced[j] <= reach * abs(slope[j]) and abs(slope[j]) > largest:
            entering, largest = int(j), abs(slope[j])
    return count, entering


@compiled
def _primal_ratio(iterate: Iterate, way: float, reach: float) -> int:
    """Harris's test for the position to leave; -1 if the entering column's own bound is first."""
    by_row, size = iterate.by_row, len(iterate.basis)
    basic, ceiling, column = by_row[_BASIC], by_row[_CEILING], by_row[_ENTERING]
    limit, largest, leaving = reach, _PIVOT, -1
    for i in range(size):
        if abs(column[i]) > _PIVOT:
            room = basic[i] if way * column[i] > 0.0 else ceiling[i] - basic[i]
            limit = min(limit, (max(room, 0.0) + _FEASIBLE) / abs(column[i]))
    if limit >= reach:
        return -1
    for i in range(size):
        room = basic[i] if way * column[i] > 0.0 else ceiling[i] - basic[i]
        if abs(column[i]) > largest and room <= limit * abs(column[i]):
            leaving, largest = i, abs(column[i])
    return leaving


@compiled
def _update_weights(iterate: Iterate, factor: Factor, steps: int, leaving: int) -> None:
    """The dual steepest-edge update: w += r · (r · |ρ|² − 2 · B⁻¹ρ).

    ρ is the leaving row of B⁻¹, and r the entering column over the pivot.
    """
    by_row, weights, size = iterate.by_row, iterate.weights, len(iterate.basis)
    scratch, overlap = by_row[_SCRATCH, :size], by_row[_OVERLAP, :size]
    inverse_row, column, length = by_row[_INVERSE_ROW], by_row[_ENTERING], 0.0
    for i in range(size):
        scratch[i] = inverse_row[i]
        length += inverse_row[i] * inverse_row[i]
    solve_forward(factor, steps, scratch, overlap)
    pivot = column[leaving]
    for i in range(size):
        ratio = column[i] / pivot
        weights[i] = max(weights[i] + ratio * (ratio * length - 2.0 * overlap[i]), 1e-4)
    weights[leaving] = max(length / (pivot * pivot), 1e-4)


@compiled
def _pivot(
    program: Program,
    iterate: Iterate,
    leaving: int,
    entering: int,
    sign: float,
    dual: bool,
    touched: int,
) -> float:
    """Exchanges the two, and returns the objective's change.

    The leaving column goes to its upper bound if `sign` is positive, and else to 0.
    """
    by_column, by_row, basis = iterate.by_column, iterate.by_row, iterate.basis
    reduced, slope, devex = by_column[_REDUCED], by_column[_SLOPE], by_column[_DEVEX]
    basic, ceiling, column = by_row[_BASIC], by_row[_CEILING], by_row[_ENTERING]
    way, runs, upper = by_column[_WAY], iterate.lists[_RUNS], program.upper
    pivot, left, inverse_row = column[leaving], basis[leaving], by_row[_INVERSE_ROW]
    if dual and way[entering] * reduced[entering] < 0.0:
        by_column[_COST, entering] -= reduced[entering]
        reduced[entering] = 0.0
    move = (basic[leaving] - (ceiling[leaving] if sign > 0.0 else 0.0)) / pivot
    turn, change = reduced[entering] / pivot, move * reduced[entering]
    for i in range(len(basis)):
        basic[i] -= move * column[i]
        iterate.multipliers[i] += turn * inverse_row[i]
    reference = devex[entering] / (pivot * pivot)
    for run in iterate.lists[_TOUCHED, :touched]:
        for j in range(runs[run], runs[run + 1]):
            reduced[j] -= turn * slope[j]
        if not dual:
            for j in range(runs[run], runs[run + 1]):
                devex[j] = max(devex[j], slope[j] * slope[j] * reference)
    devex[left] = 1.0 if dual else max(reference, 1.0)
    basic[leaving] = move + (upper[entering] if way[entering] < 0.0 else 0.0)
    reduced[left], way[left] = -turn, 0.0 if upper[left] <= 0.0 else -sign
    basis[leaving], ceiling[leaving], way[entering] = entering, upper[entering], 0.0
    return change
