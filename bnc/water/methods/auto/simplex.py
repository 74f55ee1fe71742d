"""A compiled simplex method for the many small, similar LPs of a spatial search.

It starts from any basis, with none of the set-up that a general solver repeats when the columns
change. Its answers are not certified: callers derive their bounds from the multipliers.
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


class Program(NamedTuple):
    """Minimise cost · x with A x = rhs and 0 ≤ x ≤ upper. A is stored by columns.

    The first columns are the identity, with an upper bound of 0. The program must be feasible:
    give its rows slacks at a penalty. The columns from `plain` on, which are most, each belong to
    a group, and have the entries 1, a, b, c and -c in its five rows. That makes them quick to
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


def empty_program(rows: int, plain: int, columns: int, group_rows: Ints) -> tuple[Program, Iterate]:
    """Room for a program, with the identity in place and as the basis."""
    entries = 5 * columns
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
    start, row, value, true_cost, upper, rhs = program[:6]
    basis, weights, x, multipliers, by_column, by_row, lists = iterate
    size, runs, touched = len(basis), lists[0], lists[1]
    cost, reduced, slope, devex = by_column[0], by_column[1], by_column[2], by_column[3]
    way = by_column[4]  # +1 if the column may rise, -1 if it may fall, 0 if basic or fixed
    basic, ceiling, scratch = by_row[0, :size], by_row[1, :size], by_row[2, :size]
    inverse_row, entering_column, overlap = by_row[3, :size], by_row[4, :size], by_row[5, :size]
    runs[0], run_count = size, 1  # Run 0 is the plain columns, and each later one is of one group.
    for j in range(program.plain, columns):
        if j == program.plain or program.group[j] != program.group[j - 1]:
            runs[run_count] = j
            run_count += 1
    runs[run_count] = columns
    for j in range(columns):
        cost[j], devex[j] = true_cost[j], 1.0
        way[j] = 0.0 if upper[j] <= 0.0 else -1.0 if x[j] >= upper[j] else 1.0
    dual, stale, outcome, objective = True, True, UNFINISHED, 0.0
    pivots, steps = 0, size + MAX_UPDATES

    while True:
        if steps == size + MAX_UPDATES:
            for _ in range(3):
                if factorise(factor, start, row, value, basis):
                    break
                dual = True
                for j in range(columns):
                    way[j] = 1.0 if upper[j] > 0.0 else 0.0
            else:
                for i in range(size):
                    basis[i] = i
                continue
            steps, stale = size, True
        if stale:
            stale, objective = False, 0.0
            for i in range(size):
                scratch[i], ceiling[i], way[basis[i]] = cost[basis[i]], upper[basis[i]], 0.0
            solve_backward(factor, steps, scratch, multipliers)
            for i in range(size):
                scratch[i] = rhs[i]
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
        if dual and objective > cutoff:
            outcome = CUT_OFF
            break
        if pivots >= max_pivots:
            break

        leaving = entering = -1
        best, to_upper = 0.0, False
        if dual:
            for i in range(size):
                excess = max(-basic[i], basic[i] - ceiling[i])
                if excess > _FEASIBLE and excess * excess > best * weights[i]:
                    leaving, best = i, excess * excess / weights[i]
            if leaving < 0:
                dual, stale = False, True
                for j in range(columns):
                    cost[j] = true_cost[j]
                continue
            to_upper = basic[leaving] > 0.0
        else:
            for j in range(size, columns):
                gain = -way[j] * reduced[j]
                if gain > tolerance and gain * gain > best * devex[j]:
                    entering, best = j, gain * gain / devex[j]
            if entering < 0:
                outcome = OPTIMAL
                break
            _solve_column(program, factor, steps, entering, scratch, entering_column)
            leaving = _primal_ratio(basic, ceiling, entering_column, way[entering], upper[entering])
            if leaving < 0:
                pivots += 1
                if upper[entering] == np.inf:
                    break
                way[entering], stale = -way[entering], True
                continue
            to_upper = way[entering] * entering_column[leaving] < 0.0

        for i in range(size):
            scratch[i] = 0.0
        scratch[leaving] = 1.0
        solve_backward(factor, steps, scratch, inverse_row)
        sign = 1.0 if to_upper else -1.0
        count, blocking = _price(program, iterate, run_count, sign if dual else 0.0)
        pivots += 1
        if dual:
            entering = blocking
            if entering < 0:
                break
            _solve_column(program, factor, steps, entering, scratch, entering_column)
        pivot = entering_column[leaving]
        if abs(pivot - slope[entering]) > 1e-4 * abs(pivot):
            if steps == size:
                break
            steps = size + MAX_UPDATES
            continue

        length = 0.0
        for i in range(size):
            scratch[i] = inverse_row[i]
            length += inverse_row[i] * inverse_row[i]
        solve_forward(factor, steps, scratch, overlap)
        move = (basic[leaving] - (ceiling[leaving] if to_upper else 0.0)) / pivot
        for i in range(size):
            ratio = entering_column[i] / pivot
            weights[i] = max(weights[i] + ratio * (ratio * length - 2.0 * overlap[i]), 1e-4)
            basic[i] -= move * entering_column[i]
        if dual and way[entering] * reduced[entering] < 0.0:
            cost[entering] -= reduced[entering]
            reduced[entering] = 0.0
        turn = reduced[entering] / pivot
        objective += move * reduced[entering]
        for i in range(size):
            multipliers[i] += turn * inverse_row[i]
        left = basis[leaving]
        reference = devex[entering] / (pivot * pivot)
        for run in touched[:count]:
            for j in range(runs[run], runs[run + 1]):
                reduced[j] -= turn * slope[j]
            if not dual:
                for j in range(runs[run], runs[run + 1]):
                    devex[j] = max(devex[j], slope[j] * slope[j] * reference)
        devex[left] = 1.0 if dual else max(reference, 1.0)
        basic[leaving] = move + (upper[entering] if way[entering] < 0.0 else 0.0)
        weights[leaving] = max(length / (pivot * pivot), 1e-4)
        reduced[left], way[left] = -turn, 0.0 if upper[left] <= 0.0 else -sign
        basis[leaving], ceiling[leaving], way[entering] = entering, upper[entering], 0.0
        replace_column(factor, steps, leaving, entering_column)
        steps += 1

    for j in range(columns):
        x[j] = upper[j] if way[j] < 0.0 else 0.0
    for i in range(size):
        x[basis[i]] = basic[i]
    return outcome, objective, pivots


@compiled
def _solve_column(
    program: Program, factor: Factor, steps: int, column: int, scratch: Floats, solved: Floats
) -> None:
    for i in range(len(scratch)):
        scratch[i] = 0.0
    for k in range(program.start[column], program.start[column + 1]):
        scratch[program.row[k]] = program.value[k]
    solve_forward(factor, steps, scratch, solved)


@compiled
def _price(program: Program, iterate: Iterate, run_count: int, sign: float) -> tuple[int, int]:
    """Finds the pivot row's entries, and lists the runs that have any.

    Returns their number, and the column that enters in a dual step of this sign, or -1. That is
    Harris's choice: the largest pivot among the columns that block first, give or take.
    """
    start, shape, inverse_row = program.start, program.shape, iterate.by_row[3]
    reduced, slope, way = iterate.by_column[1], iterate.by_column[2], iterate.by_column[4]
    runs, touched, candidates = iterate.lists[0], iterate.lists[1], iterate.lists[2]
    count, found, reach = 0, 0, 1e100
    one = a = b = c = 0.0
    for run in range(run_count):
        if run > 0:
            rows = program.group_rows[program.group[runs[run]]]
            one, a, b = inverse_row[rows[0]], inverse_row[rows[1]], inverse_row[rows[2]]
            c = inverse_row[rows[3]] - inverse_row[rows[4]]
            if abs(one) + abs(a) + abs(b) + abs(c) < 1e-11:
                continue
        touched[count] = run
        count += 1
        for j in range(runs[run], runs[run + 1]):
            if run > 0:
                total = one + a * shape[j, 0] + b * shape[j, 1] + c * shape[j, 2]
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
def _primal_ratio(basic: Floats, ceiling: Floats, column: Floats, way: float, reach: float) -> int:
    """Harris's test for the position to leave; -1 if the entering column's own bound is first."""
    limit, largest, leaving = reach, _PIVOT, -1
    for i in range(len(basic)):
        if abs(column[i]) > _PIVOT:
            room = basic[i] if way * column[i] > 0.0 else ceiling[i] - basic[i]
            limit = min(limit, (max(room, 0.0) + _FEASIBLE) / abs(column[i]))
    if limit >= reach:
        return -1
    for i in range(len(basic)):
        room = basic[i] if way * column[i] > 0.0 else ceiling[i] - basic[i]
        if abs(column[i]) > largest and room <= limit * abs(column[i]):
            leaving, largest = i, abs(column[i])
    return leaving
