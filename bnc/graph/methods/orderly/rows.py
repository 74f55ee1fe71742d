"""The compiled search over the graphs of given degrees, one row of the adjacency matrix at a time.

λ₂ ≥ γ exactly when W = L − γ(I − 11ᵀ/n) is semidefinite. The degrees give W's diagonal, so each
row of edges is one more step of its Cholesky factorisation. A pair of the nodes that are left must
then keep its 2×2 minor of the Schur complement positive, which forces or bars their edge.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.graph.methods.orderly.canonical import first_greater_row
from bnc.kernels.arrays import Floats, Floats3, Ints, Ints2, Ints3
from bnc.kernels.bits import count_bits
from bnc.kernels.jit import compiled

PAUSED, EXHAUSTED, GRAPH = range(3)
"""Why `advance` returned."""
DEPTH, FLOOR, NODES, STEPS = range(4)
"""The entries of `Stack.counters`: the row being chosen, the first that may change, and tallies."""

SHIFT = 1e-9
"""Added to W's diagonal. Cholesky's method then cannot fail on a semidefinite W: its rounding is
a change of W by less than (n + 1)·n·EPSILON times the largest degree, which is 1e-11."""


class Stack(NamedTuple):
    """By depth, which is the number of complete rows. Sets of nodes are bits."""

    rows: Ints
    """The node's neighbours among the later ones. At the deepest, the last row tried, or the
    node itself before the first."""
    neighbours: Ints2
    missing: Ints2
    """The edges that each node still needs."""
    allowed: Ints2
    forced: Ints2
    starts: Ints
    """The first node of each cell of interchangeable nodes."""
    schur: Floats3
    """The upper triangle of W's Schur complement, without the edges still to come."""
    column: Floats
    cells: Ints3
    path: Ints2
    counters: Ints


def new_stack(size: int) -> Stack:
    def ints(*shape: int) -> Ints:
        return np.zeros(shape, np.int64)

    return Stack(
        ints(size),
        ints(size + 1, size),
        ints(size + 1, size),
        ints(size + 1, size),
        ints(size + 1, size),
        ints(size + 1),
        np.zeros((size + 1, size, size)),
        np.zeros(size),
        ints(size + 1, size + 1, 2),
        ints(2, size + 1),
        ints(4),
    )


def load(stack: Stack, degrees: Ints, level: float, *, complement: bool) -> None:
    """Sets the first depth. With `complement`, the rows will list the edges that are absent."""
    size = len(degrees)
    stack.missing[0] = size - 1 - degrees if complement else degrees
    stack.allowed[0] = (1 << size) - 1 - (1 << np.arange(size))
    stack.starts[0] = (1 << np.flatnonzero(np.diff(degrees, prepend=-1))).sum()
    stack.schur[0] = level / size - complement
    np.fill_diagonal(stack.schur[0], degrees - level + level / size + SHIFT)


@compiled(entry=True)
def advance(stack: Stack, entry: float, steps: int, renumbering_steps: int) -> int:
    """Goes on from the rows on the stack for about so many steps, or until they make a graph.

    `entry` is what a listed pair adds to W. The earlier rows are eliminated again first, since the
    level may have risen.
    """
    rows, counters, size = stack.rows, stack.counters, len(stack.rows)
    resumed, last = counters[DEPTH], counters[STEPS] + steps
    depth = 0
    while depth >= counters[FLOOR] or 0 <= depth < resumed:
        if depth >= resumed:
            resumed, counters[DEPTH] = 0, depth
            if counters[STEPS] >= last:
                return PAUSED
            rows[depth] = _next_row(stack, depth)
            if rows[depth] < 0:
                depth -= 1
                continue
            counters[NODES] += 1
            counters[STEPS] += 2 + (size - depth) ** 2 // 16
        if not _eliminate(stack, depth, entry):
            resumed = 0
            continue
        if depth == size - 1:
            return GRAPH
        if not resumed:
            neighbours = stack.neighbours[depth + 1]
            greater, taken = first_greater_row(
                neighbours, stack.starts[0], depth, stack.cells, stack.path, renumbering_steps
            )
            counters[STEPS] += taken
            if greater >= 0:
                continue
            rows[depth + 1] = 1 << depth + 1
        depth += 1
    return EXHAUSTED


@compiled(inline=True)
def _next_row(stack: Stack, node: int) -> int:
    """The greatest row below the last one that takes the first nodes of each cell, or −1."""
    size, previous = len(stack.rows), stack.rows[node]
    allowed, forced = stack.allowed[node, node], stack.forced[node, node]
    free = later = 0
    for dropped in range(size - 1, node - 1, -1):
        bit = 1 << dropped
        if dropped == node or stack.starts[node] >> dropped + 1 & 1:
            free = later
        later |= bit & allowed & ~forced
        if not previous & bit & ~forced:
            continue
        row = previous & bit - 1
        if row & ~allowed or forced & bit - 1 & ~row:
            continue
        row |= forced
        wanted = stack.missing[node, node] - count_bits(row)
        if 0 <= wanted <= count_bits(free):
            for _ in range(wanted):
                row |= free & -free
                free &= free - 1
            return row
    return -1


@compiled(inline=True)
def _eliminate(stack: Stack, node: int, entry: float) -> bool:
    """Fills in the next depth from the node's row. False if no completion reaches the level."""
    size, row, after = len(stack.rows), stack.rows[node], node + 1
    old, new, column = stack.schur[node], stack.schur[after], stack.column
    allowed, forced, missing = stack.allowed[after], stack.forced[after], stack.missing[after]
    if not old[node, node] > 0:
        return False
    scale, needy = 1 / np.sqrt(old[node, node]), 0
    for j in range(after, size):
        linked = row >> j & 1
        column[j] = (old[node, j] + entry * linked) * scale
        new[j, j] = old[j, j] - column[j] * column[j]
        missing[j] = stack.missing[node, j] - linked
        if not new[j, j] > 0:
            return False
        needy |= int(missing[j] > 0) << j
        allowed[j] = forced[j] = 0
    for j in range(after, size):
        for k in range(j + 1, size):
            apart = new[j, k] = old[j, k] - column[j] * column[k]
            room = new[j, j] * new[k, k]
            may, must = int((apart + entry) * (apart + entry) < room), int(apart * apart >= room)
            allowed[j] |= may << k
            allowed[k] |= may << j
            forced[j] |= must << k
            forced[k] |= must << j
        allowed[j] &= needy
        if forced[j] & ~allowed[j]:
            return False
        if not count_bits(forced[j]) <= missing[j] <= count_bits(allowed[j]):
            return False
    for j in range(size):
        stack.neighbours[after, j] = stack.neighbours[node, j] | (row >> j & 1) << node
    stack.neighbours[after, node] |= row
    stack.starts[after] = stack.starts[node] | row << 1 & ~row
    return True
