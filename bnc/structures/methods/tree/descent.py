"""A compiled depth-first search over the members' size levels."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Floats, Floats2, Floats4, Ints, Ints3
from bnc.kernels.dense import combine
from bnc.kernels.jit import compiled
from bnc.search.scores import DOWN, UP, Pseudocosts, observe, pseudocost
from bnc.structures.methods.tree.bound import BOUND, STIFFNESS, Model, Relaxation
from bnc.structures.methods.tree.parameters import NODE
from bnc.structures.methods.tree.propagation import (
    Rules,
    fill_relaxation,
    fix_by_reduced_cost,
    propagate,
)
from bnc.structures.methods.tree.relaxation import relax

PAUSED, LEAF, SOFT, POOR = range(4)


class Stack(NamedTuple):
    """Open nodes. Each holds its parent's point, to start from."""

    levels: Ints3
    """By node: the members' lowest levels, then their highest."""
    sizes: Floats2
    duals: Floats4
    prices: Floats2
    records: Floats2


NODE_BOUND, START, MEMBER, SIDE, DISTANCE = range(5)
"""Places in a record: the node's bound, its parent's stiffness, and the branching that made it."""


@compiled(entry=True, allocates=True, fastmath=True)
def descend(
    model: Model,
    rules: Rules,
    stack: Stack,
    top: int,
    target: float,
    floor: float,
    soft: float,
    most_nodes: int,
    node: Relaxation,
    pseudocosts: Pseudocosts,
) -> tuple[int, int, int]:
    """Discards what cannot be stiffer than `target`. Returns why it stopped, the stack's height
    and the nodes done. After LEAF, the place above the top holds levels for the caller to settle.
    After SOFT, it holds a node whose bound has just fallen to `soft`, and that is still open.
    After POOR, it holds an open node whose bound is below `floor`.

    The pseudocosts are of the share of the bound lost. Their last is that of all members.
    """
    members, figures = len(model.rows), node.figures
    chosen = np.empty(len(node.needs), np.int64)
    for nodes in range(most_nodes):
        if not 0 < top < len(stack.records):
            return PAUSED, top, nodes
        top -= 1
        levels, sizes = stack.levels[top], stack.sizes[top]
        prices, record = stack.prices[top], stack.records[top]
        if target < record[NODE_BOUND] < floor:
            return POOR, top, nodes
        if record[NODE_BOUND] <= target or not propagate(rules, model.budget, levels, sizes):
            continue
        counts = fill_relaxation(rules, model.budget, levels, sizes, node, chosen)
        for r in range(counts):
            node.prices[r] = prices[chosen[r]]
        figures[STIFFNESS] = record[START]
        enough = max(target, soft) if record[NODE_BOUND] > soft else target
        relax(model, node, counts, stack.duals[top], enough)
        bound = min(record[NODE_BOUND], figures[BOUND])
        if record[DISTANCE] > 0:
            side, loss = int(record[SIDE]), 1 - max(bound, 0.9 * target) / record[NODE_BOUND]
            for place in (int(record[MEMBER]), members):
                observe(pseudocosts, side, place, loss / record[DISTANCE], 1.0, 1.0)
        if bound <= target:
            continue
        record[NODE_BOUND], record[START], record[DISTANCE] = bound, figures[STIFFNESS], 0.0
        if bound <= enough:
            return SOFT, top, nodes + 1
        for i in range(members):
            sizes[i] = node.x[i] + node.x[members + i]
        for r in range(len(prices)):
            prices[r] = 0.0
        for r in range(counts):
            prices[chosen[r]] = node.prices[r]
        if _choose(rules, levels, sizes, pseudocosts)[0] < 0:
            return LEAF, top, nodes + 1
        fix_by_reduced_cost(rules, levels, node, target)
        member, level = _choose(rules, levels, sizes, pseudocosts)
        if member >= 0:
            _branch(rules, stack, top, member, level)
            top += 1
        top += 1
    return PAUSED, top, most_nodes


@compiled(fastmath=True)
def _choose(rules: Rules, levels: Ints, x: Floats, pseudocosts: Pseudocosts) -> tuple[int, int]:
    """The member and the level to split above, by the product of its two pseudocost estimates.

    The member is -1 if all are fixed.
    """
    lowest, highest = levels[0], levels[1]
    best, chosen, split, count = -1.0, -1, 0, len(x)
    for i in range(count):
        if lowest[i] == highest[i]:
            continue
        level = lowest[i]
        while level + 1 < highest[i] and x[i] > rules.min_sizes[i, level + 1]:
            level += 1
        score = 1.0
        for side in range(2):
            usual = pseudocost(pseudocosts, side, count, 0.0, 0.0)
            rate = pseudocost(pseudocosts, side, i, usual, 1.0)
            score *= rate * _distance(rules, i, level, side, x[i]) + 1e-5
        if chosen < 0 or score > best:
            best, chosen, split = score, i, level
    return chosen, split


@compiled(fastmath=True)
def _distance(rules: Rules, member: int, level: int, side: int, size: float) -> float:
    """How far the size is outside the child on that side."""
    if side == DOWN:
        return max(size - rules.max_sizes[member, level], 0.0)
    return max(rules.min_sizes[member, level + 1] - size, 0.0)


@compiled(fastmath=True)
def _branch(rules: Rules, stack: Stack, top: int, member: int, level: int) -> None:
    """Two children, by orbital branching: under each symmetry of the node, the member's image is
    thin in the thinner child too. A design where it is thick has an equal in the other child.
    """
    levels, records, size = stack.levels, stack.records, stack.sizes[top, member]
    for i in range(levels.shape[2]):
        levels[top + 1, 0, i], levels[top + 1, 1, i] = levels[top, 0, i], levels[top, 1, i]
        stack.sizes[top + 1, i] = stack.sizes[top, i]
    for r in range(stack.prices.shape[1]):
        stack.prices[top + 1, r] = stack.prices[top, r]
    for j in range(stack.duals.shape[1]):
        combine(1.0, stack.duals[top, j], 0.0, stack.duals[top, j], stack.duals[top + 1, j])
    up_first = _distance(rules, member, level, UP, size) < NODE.up_bias * _distance(
        rules, member, level, DOWN, size
    )
    down, up = (top, top + 1) if up_first else (top + 1, top)
    for row in range(len(rules.symmetries)):
        images = rules.symmetries[row]
        symmetric = True
        for i in range(len(images)):
            image = images[i]
            if levels[up, 0, i] != levels[up, 0, image] or levels[up, 1, i] != levels[up, 1, image]:
                symmetric = False
                break
        if symmetric:
            levels[down, 1, images[member]] = level
    levels[down, 1, member], levels[up, 0, member] = level, level + 1
    for side in range(2):
        child = up if side == UP else down
        records[child, NODE_BOUND], records[child, START] = (
            records[top, NODE_BOUND],
            records[top, START],
        )
        records[child, MEMBER], records[child, SIDE] = member, side
        distance = _distance(rules, member, level, side, size)
        records[child, DISTANCE] = distance if distance > NODE.least_distance else 0.0
