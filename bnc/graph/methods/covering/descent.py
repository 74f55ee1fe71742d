"""The compiled depth-first search for a design that reaches a level. It can be resumed."""

from __future__ import annotations

from typing import Annotated, NamedTuple

import numpy as np

from bnc.graph.methods.covering.parameters import NODE
from bnc.graph.methods.covering.program import (
    Program,
    add_row,
    allocate,
    at_depth,
    clear_rows,
    copy_program,
    edge_count,
    optimise,
    proven_bound,
)
from bnc.graph.methods.covering.recorder import (
    BAR,
    CLOSE,
    is_nearly_full,
    write_counting,
    write_split,
    write_sum,
)
from bnc.graph.methods.covering.rules import Rules
from bnc.graph.methods.covering.separation import Separator, separate
from bnc.kernels.arrays import Bools, Bools2, Floats, Floats2, Ints, MoreAxes
from bnc.kernels.jit import compiled
from bnc.kernels.tape import Tape
from bnc.search.scores import DOWN, UP, Pseudocosts, observe, pseudocost

PAUSED, EXHAUSTED, DESIGN, POINT = range(4)
"""Why `advance` returned. After the last two, the LP has an integral or a fractional point."""
BOUND, REBOUND, BRANCH, REJECT = range(4)
"""How it goes on: with a new node; with the same one, which has gained rows; by branching on its
fractional point; or by branching away from its design, which falls short of the level."""
DEPTH, NODES, ROWS, ROUNDS = range(4)
"""The entries of `Stack.counters`."""

_INTEGRAL = 1e-7


class Stack(NamedTuple):
    """The deepest LP is the current node's. Each above it is a branch that still waits."""

    lps: Annotated[Program, MoreAxes(1)]
    origins: Floats2
    """By depth: the edge last branched on, how far it moved, and the parent's bound."""
    pseudocosts: Pseudocosts
    priority: Floats
    """By edge: a factor on its branching score."""
    counters: Ints
    work: Floats2
    picks: Ints


def new_stack(stiffness: Floats, budget: int, slots: int) -> Stack:
    """`stiffness` is each weight over the level: stiff edges decide the most.

    Each step down fixes one more edge at 1, so the budget limits the depth.
    """
    edges = len(stiffness)
    return Stack(
        allocate(budget + 1, slots, edges),
        np.zeros((budget + 1, 3)),
        Pseudocosts.start(edges, 1.0, 1.0),
        np.clip(stiffness, 0.1, 3.0) ** 3,
        np.zeros(4, np.int64),
        np.zeros((2, edges + slots)),
        np.zeros(edges + slots + 1, np.int64),
    )


def load(stack: Stack, taken: Bools2, barred: Bools2) -> None:
    """Replaces the LPs by empty ones with these fixings. The pseudocosts stay."""
    depth, edges = taken.shape
    stack.lps.lower[:depth, :edges], stack.lps.upper[:depth, :edges] = taken, ~barred
    stack.lps.used[:depth] = stack.origins[:depth] = 0
    stack.counters[DEPTH] = depth - 1


def fixings(stack: Stack) -> tuple[Bools2, Bools2]:
    """The inverse of `load`."""
    at = slice(stack.counters[DEPTH] + 1), slice(len(stack.priority))
    return stack.lps.lower[at] > 0, stack.lps.upper[at] < 1


def is_one_design(stack: Stack) -> bool:
    """Whether the current node has no free edge."""
    at = stack.counters[DEPTH], slice(len(stack.priority))
    return bool((stack.lps.lower[at] == stack.lps.upper[at]).all())


def current_design(stack: Stack) -> Bools:
    """The LP's point, once `advance` has said that it is a design."""
    lps, at = stack.lps, (stack.counters[DEPTH], slice(len(stack.priority)))
    return (lps.lower[at] > 0) | ((lps.upper[at] > 0) & (lps.values[at] > 0.5))


@compiled(entry=True)
def add_row_here(stack: Stack, row: Floats, side: float) -> bool:
    """Adds row · x ≥ side to the current node, whose LP must just have been solved."""
    return add_row(at_depth(stack.lps, stack.counters[DEPTH]), row, side) >= 0


@compiled(entry=True)
def advance(
    stack: Stack,
    rules: Rules,
    separator: Separator,
    level: float,
    rounds: int,
    resume: int,
    point_due: int,
) -> int:
    """Searches for about so many rounds of cuts, or until the current LP's point is a design.

    From the count of nodes `point_due` on, it returns at a fractional point too.
    """
    counters, tape = stack.counters, separator.recorder.tape
    last = counters[ROUNDS] + rounds
    if resume >= BRANCH:
        lp = at_depth(stack.lps, counters[DEPTH])
        edge = _choose(stack, lp) if resume == BRANCH else _any_free(lp)
        bound = proven_bound(lp, rules.cost, stack.work[0]) if resume == BRANCH else 0.0
        _branch(stack, lp, edge, bound, tape)
    while counters[DEPTH] >= 0:
        if counters[ROUNDS] >= last or is_nearly_full(tape):
            return PAUSED
        lp = at_depth(stack.lps, counters[DEPTH])
        counters[NODES] += resume != REBOUND
        resume = BOUND
        bound = _bound_node(stack, lp, rules, separator, level)
        _learn(stack, lp, min(bound, rules.limit + NODE.closing_gain))
        if bound > rules.limit:
            write_sum(tape, CLOSE, lp, rules)
            counters[DEPTH] -= 1
            continue
        edge = _choose(stack, lp)
        if edge < 0:
            return DESIGN
        if counters[NODES] >= point_due:
            return POINT
        _branch(stack, lp, edge, bound, tape)
    return EXHAUSTED


@compiled(inline=True)
def _bound_node(
    stack: Stack, lp: Program, rules: Rules, separator: Separator, level: float
) -> float:
    """Cuts while that pays, and fixes the edges that the reduced costs decide."""
    cost, limit, reduced = rules.cost, rules.limit, stack.work[0]
    if not lp.used[0]:
        clear_rows(lp, cost)
    previous, bound = -1e9, 0.0
    # With many edges left, a row that is a little violated asks for a good part of one.
    depth = min(NODE.shallow, 1.5 / limit)
    for round in range(NODE.most_rounds):
        stack.counters[ROUNDS] += 1
        value = optimise(lp, cost, limit, stack.work, stack.picks)
        if value > limit:
            bound = proven_bound(lp, cost, reduced)
            if bound > limit:
                return bound
            # Rounding has spoilt the basis.
            clear_rows(lp, cost)
            continue
        if _add_rules(lp, rules, separator.scratch[2]):
            continue
        integral = _is_integral(lp)
        if not integral and round > 1 and value - previous < NODE.stall * (limit - value):
            break
        previous = value
        added = separate(separator, lp, level, 1e-8 if integral else depth)
        stack.counters[ROWS] += added
        if not added:
            break
    bound = proven_bound(lp, cost, reduced)
    if bound <= limit:
        _fix_by_reduced_costs(lp, rules, bound, reduced, separator.recorder.tape)
    return bound


@compiled(inline=True)
def _fix_by_reduced_costs(
    lp: Program, rules: Rules, bound: float, reduced: Floats, tape: Tape
) -> None:
    has_barred = False
    for e in range(len(rules.cost)):
        value = lp.values[e]
        if lp.place[e] < 0 and bound + reduced[e] * (1.0 - 2.0 * value) > rules.limit:
            has_barred |= lp.upper[e] > value
            if lp.lower[e] < value:
                write_split(tape, e, False)
                write_sum(tape, CLOSE, lp, rules)
            lp.lower[e] = lp.upper[e] = value
    if has_barred:
        write_sum(tape, BAR, lp, rules)


@compiled(fastmath=True, inline=True)
def _add_rules(lp: Program, rules: Rules, row: Floats) -> bool:
    added = False
    for i in range(len(rules.sides)):
        activity = 0.0
        for k in range(rules.starts[i], rules.starts[i + 1]):
            activity += rules.coefficients[k] * lp.values[rules.edges[k]]
        if activity < rules.sides[i] - 1e-7:
            for e in range(len(row)):
                row[e] = 0.0
            for k in range(rules.starts[i], rules.starts[i + 1]):
                row[rules.edges[k]] = rules.coefficients[k]
            slot = add_row(lp, row, rules.sides[i])
            added |= slot >= 0
            if slot >= 0 and i < len(rules.numbers):
                lp.numbers[slot], lp.factors[slot] = rules.numbers[i], rules.factors[i]
    return added


@compiled(fastmath=True, inline=True)
def _is_fractional(lp: Program, variable: int) -> bool:
    return (
        variable < edge_count(lp)
        and lp.lower[variable] < lp.upper[variable]
        and _INTEGRAL < lp.values[variable] < 1 - _INTEGRAL
    )


@compiled(fastmath=True)
def _is_integral(lp: Program) -> bool:
    for p in range(lp.used[0]):  # noqa: SIM110 (numba has no generators)
        if _is_fractional(lp, lp.basis[p]):
            return False
    return True


@compiled(fastmath=True, inline=True)
def _learn(stack: Stack, lp: Program, bound: float) -> None:
    origin = stack.origins[stack.counters[DEPTH]]
    if origin[1] > 0.0:
        edge = int(origin[0])
        gain = max(bound - origin[2], 0.0)
        observe(stack.pseudocosts, int(lp.lower[edge]), edge, gain, origin[1], NODE.memory)
        origin[1] = 0.0


@compiled(fastmath=True, inline=True)
def _choose(stack: Stack, lp: Program) -> int:
    """The fractional edge with the best product of expected gains, or −1."""
    best, best_score = -1, -1.0
    for p in range(lp.used[0]):
        e = lp.basis[p]
        if _is_fractional(lp, e):
            x = lp.values[e]
            down = x * pseudocost(stack.pseudocosts, DOWN, e, 0.0, 0.0)
            up = (1 - x) * pseudocost(stack.pseudocosts, UP, e, 0.0, 0.0)
            score = (down + 1e-3) ** 1.5 * (up + 1e-3) * stack.priority[e]
            if score > best_score:
                best, best_score = e, score
    return best


@compiled(fastmath=True)
def _any_free(lp: Program) -> int:
    best = -1
    for e in range(edge_count(lp)):
        if lp.lower[e] < lp.upper[e] and (best < 0 or lp.values[e] > lp.values[best]):
            best = e
    return best


@compiled(fastmath=True)
def _branch(stack: Stack, lp: Program, edge: int, bound: float, tape: Tape) -> None:
    """Goes on with the edge, and leaves the branch without it waiting. With no edge, backtracks."""
    depth = stack.counters[DEPTH]
    if edge < 0:
        stack.counters[DEPTH] = depth - 1
        return
    value = lp.values[edge]
    write_split(tape, edge, True)
    # The stack is one deeper than the most edges that a design has.
    if depth + 1 < len(stack.origins):
        child = at_depth(stack.lps, depth + 1)
        copy_program(lp, child)
        _fix(child, edge, 1.0, stack.origins[depth + 1], 1 - value, bound)
        stack.counters[DEPTH] = depth + 1
    else:
        write_counting(tape)
    _fix(lp, edge, 0.0, stack.origins[depth], value, bound)


@compiled(fastmath=True)
def _fix(lp: Program, edge: int, value: float, origin: Floats, move: float, bound: float) -> None:
    lp.lower[edge] = lp.upper[edge] = value
    origin[0], origin[1], origin[2] = edge, move if bound > 0.0 else 0.0, bound
    if lp.place[edge] < 0 and lp.values[edge] != value:
        lp.used[0] = 0
