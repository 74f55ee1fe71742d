"""A compiled simplex method for the many small, similar LPs of a spatial search.

It starts from any basis, with none of the set-up that a general solver repeats when the columns
change. Its answers are not certified: callers derive their bounds from the multipliers.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.engine.compiled import compiled
from bnc.engine.factor import (
    MAX_UPDATES,
    Factor,
    Indices,
    factorise,
    replace_column,
    solve_backward,
    solve_forward,
)
from bnc.problems.base import Floats, Ints

OPTIMAL, CUT_OFF, UNFINISHED = 0, 1, 2
_FEASIBLE = 1e-9
_PIVOT = 1e-7
_NUDGE = 2e-9


class Program(NamedTuple):
    """Minimise cost · x with A x = rhs and 0 ≤ x ≤ upper. A is stored by columns.

    The first columns are the identity, with an upper bound of 0. The program must be feasible:
    give its rows slacks at a penalty.
    """

    start: Indices
    row: Indices
    value: Floats
    cost: Floats
    upper: Floats
    rhs: Floats


class Iterate(NamedTuple):
    """Where the method stands. It starts from `basis` and `weights`, and updates everything."""

    basis: Ints
    weights: Floats
    """Squared lengths of the rows of the basis's inverse, or ones."""
    x: Floats
    multipliers: Floats
    by_column: Floats
    by_row: Floats
    candidates: Indices


def empty_program(rows: int, columns: int, entries: int) -> tuple[Program, Iterate]:
    """Room for a program, with the identity in place and as the basis."""
    program = Program(
        np.zeros(columns + 1, np.uint32),
        np.zeros(entries, np.uint32),
        np.zeros(entries),
        np.zeros(columns),
        np.zeros(columns),
        np.zeros(rows),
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
        np.zeros((7, rows)),
        np.zeros(columns, np.uint32),
    )
    return program, iterate


@compiled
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
    start, row, value, true_cost, upper, rhs = program
    basis, weights, x, multipliers, by_column, by_row, candidates = iterate
    cost, reduced, slope, devex = by_column[0], by_column[1], by_column[2], by_column[3]
    way = by_column[4]  # +1 if the column may rise, -1 if it may fall, 0 if basic or fixed
    basic, ceiling, scratch, inverse_row = by_row[0], by_row[1], by_row[2], by_row[3]
    entering_column, overlap = by_row[4], by_row[5]
    size = len(basis)
    for j in range(columns):
        cost[j], devex[j] = true_cost[j], 1.0
        way[j] = 0.0 if upper[j] <= 0.0 else -1.0 if x[j] >= upper[j] else 1.0
    dual, stale, outcome, objective = True, True, UNFINISHED, 0.0
    pivots, steps = np.int64(0), np.int64(size + MAX_UPDATES)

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

        leaving = entering = np.int64(-1)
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
        count, sign = np.int64(0), 1.0 if to_upper else -1.0
        for j in range(size, columns):
            total = 0.0
            for k in range(start[j], start[j + 1]):
                total += value[k] * inverse_row[row[k]]
            slope[j], candidates[count] = total, j
            count += sign * way[j] * total > _PIVOT
        pivots += 1
        if dual:
            entering = _dual_ratio(candidates, count, way, reduced, slope)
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
        for j in range(size, columns):
            reduced[j] -= turn * slope[j]
        for i in range(size):
            multipliers[i] += turn * inverse_row[i]
        left = basis[leaving]
        if not dual:
            reference = devex[entering] / (pivot * pivot)
            for j in range(size, columns):
                devex[j] = max(devex[j], slope[j] * slope[j] * reference)
            devex[left] = max(reference, 1.0)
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
def _dual_ratio(
    candidates: Indices, count: int, way: Floats, reduced: Floats, slope: Floats
) -> int:
    """Harris's test: the largest pivot among the columns that block first, give or take."""
    reach, largest, entering = np.inf, 0.0, -1
    for k in range(count):
        j = candidates[k]
        room = max(way[j] * reduced[j], 0.0) + _FEASIBLE
        if room < reach * abs(slope[j]):
            reach = room / abs(slope[j])
    for k in range(count):
        j = candidates[k]
        if way[j] * reduced[j] <= reach * abs(slope[j]) and abs(slope[j]) > largest:
            entering, largest = int(j), abs(slope[j])
    return entering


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
