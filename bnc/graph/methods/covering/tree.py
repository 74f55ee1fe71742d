"""The depth-first search for a design that reaches a level, in slices that can be resumed."""

from __future__ import annotations

from typing import Annotated, NamedTuple

import numpy as np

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
from bnc.graph.methods.covering.rules import Rules
from bnc.graph.methods.covering.separation import Separator, separate
from bnc.kernels.arrays import Bools, Floats, Floats2, Floats3, Ints, MoreAxes
from bnc.kernels.jit import compiled

PAUSED, EXHAUSTED, DESIGN = 0, 1, 2
DEPTH, NODES, ROWS, ROUNDS = range(4)
"""The entries of `Tree.counters`."""

_INTEGRAL = 1e-7
_MOST_ROUNDS = 60
_SHALLOW = 0.09
"""At a fractional point, rows violated by less are not worth their pivots."""

_STALL = 0.06
"""A node branches once a round of cuts closes less than this share of its gap."""

_CLOSING_GAIN = 2.0
_MEMORY = 0.98
"""What a branching's recorded gain keeps of its weight when the next is recorded."""


class Tree(NamedTuple):
    """The deepest LP is the current node's. Each above it is a branch that still waits."""

    stack: Annotated[Program, MoreAxes(1)]
    origins: Floats2
    """By depth: the edge last branched on, how far it moved, and the parent's bound."""
    gains: Floats3
    """By direction and edge: the sum of the bound's gains, and of the distances moved."""
    appeal: Floats
    """By edge: a standing preference for branching on it."""
    counters: Ints
    work: Floats2
    picks: Ints


def new_tree(stiffness: Floats, budget: int, slots: int) -> Tree:
    """At the root. `stiffness` is each weight over the level: stiff edges decide the most.

    Each step down fixes one more edge at 1, so the budget limits the depth.
    """
    edges = len(stiffness)
    return Tree(
        allocate(budget + 1, slots, edges),
        np.zeros((budget + 1, 3)),
        np.ones((2, edges, 2)),
        np.clip(stiffness, 0.1, 3.0) ** 3,
        np.zeros(4, np.int64),
        np.zeros((2, edges + slots)),
        np.zeros(edges + slots + 1, np.int64),
    )


def restart(tree: Tree) -> None:
    """Back to the root, keeping what was learnt about branching."""
    edges = len(tree.appeal)
    tree.stack.lower[0, :edges], tree.stack.upper[0, :edges] = 0.0, 1.0
    tree.stack.used[0] = tree.origins[0] = tree.counters[DEPTH] = 0


def current_design(tree: Tree) -> Bools:
    """The LP's point, once `advance` has said that it is a design."""
    stack, at = tree.stack, (tree.counters[DEPTH], slice(len(tree.appeal)))
    return (stack.lower[at] > 0) | ((stack.upper[at] > 0) & (stack.values[at] > 0.5))


@compiled(entry=True, fastmath=True)
def advance(
    tree: Tree, rules: Rules, separator: Separator, level: float, rounds: int, rejected: bool
) -> int:
    """Searches for about so many rounds of cuts, or until the current LP's point is a design.

    `rejected` says that the design last returned falls short of the level.
    """
    counters = tree.counters
    last = counters[ROUNDS] + rounds
    while counters[DEPTH] >= 0:
        if counters[ROUNDS] >= last:
            return PAUSED
        lp = at_depth(tree.stack, counters[DEPTH])
        if rejected:
            rejected = False
            _branch(tree, lp, _any_free(lp), 0.0)
            continue
        counters[NODES] += 1
        bound = _bound_node(tree, lp, rules, separator, level)
        _learn(tree, lp, min(bound, rules.limit + _CLOSING_GAIN))
        if bound > rules.limit:
            counters[DEPTH] -= 1
            continue
        edge = _choose(tree, lp)
        if edge < 0:
            return DESIGN
        _branch(tree, lp, edge, bound)
    return EXHAUSTED


@compiled(fastmath=True, inline=True)
def _bound_node(tree: Tree, lp: Program, rules: Rules, separator: Separator, level: float) -> float:
    """Cuts while that pays, and fixes the edges that the reduced costs decide."""
    cost, limit, reduced = rules.cost, rules.limit, tree.work[0]
    if not lp.used[0]:
        clear_rows(lp, cost)
    previous, bound = -1e9, 0.0
    # With many edges left, a row that is a little violated asks for a good part of one.
    depth = min(_SHALLOW, 1.5 / limit)
    for round in range(_MOST_ROUNDS):
        tree.counters[ROUNDS] += 1
        value = optimise(lp, cost, limit, tree.work, tree.picks)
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
        if not integral and round > 1 and value - previous < _STALL * (limit - value):
            break
        previous = value
        added = separate(separator, lp, level, 1e-8 if integral else depth)
        tree.counters[ROWS] += added
        if not added:
            break
    bound = proven_bound(lp, cost, reduced)
    for e in range(len(cost)):
        if lp.place[e] < 0 and bound + reduced[e] * (1.0 - 2.0 * lp.values[e]) > limit:
            lp.lower[e] = lp.upper[e] = lp.values[e]
    return bound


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
            added |= add_row(lp, row, rules.sides[i])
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
def _learn(tree: Tree, lp: Program, bound: float) -> None:
    origin = tree.origins[tree.counters[DEPTH]]
    if origin[1] > 0.0:
        edge = int(origin[0])
        gain = tree.gains[int(lp.lower[edge]), edge]
        gain[0] = _MEMORY * gain[0] + max(bound - origin[2], 0.0)
        gain[1] = _MEMORY * gain[1] + origin[1]
        origin[1] = 0.0


@compiled(fastmath=True, inline=True)
def _choose(tree: Tree, lp: Program) -> int:
    """The fractional edge with the best product of expected gains, or −1."""
    best, best_score = -1, -1.0
    for p in range(lp.used[0]):
        e = lp.basis[p]
        if _is_fractional(lp, e):
            x = lp.values[e]
            down = x * tree.gains[0, e, 0] / tree.gains[0, e, 1]
            up = (1 - x) * tree.gains[1, e, 0] / tree.gains[1, e, 1]
            score = (down + 1e-3) ** 1.5 * (up + 1e-3) * tree.appeal[e]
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
def _branch(tree: Tree, lp: Program, edge: int, bound: float) -> None:
    """Goes on with the edge, and leaves the branch without it waiting. With no edge, backtracks."""
    depth = tree.counters[DEPTH]
    if edge < 0:
        tree.counters[DEPTH] = depth - 1
        return
    value = lp.values[edge]
    # The stack is one deeper than the most edges that a design has.
    if depth + 1 < len(tree.origins):
        child = at_depth(tree.stack, depth + 1)
        copy_program(lp, child)
        _fix(child, edge, 1.0, tree.origins[depth + 1], 1 - value, bound)
        tree.counters[DEPTH] = depth + 1
    _fix(lp, edge, 0.0, tree.origins[depth], value, bound)


@compiled(fastmath=True)
def _fix(lp: Program, edge: int, value: float, origin: Floats, move: float, bound: float) -> None:
    lp.lower[edge] = lp.upper[edge] = value
    origin[0], origin[1], origin[2] = edge, move if bound > 0.0 else 0.0, bound
    if lp.place[edge] < 0 and lp.values[edge] != value:
        lp.used[0] = 0
