"""A compiled depth-first search over the members' size levels."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.methods.robust.tree.dense import combine, entry_point, kernel
from bnc.methods.robust.tree.relaxation import BOUND, PRICE, STIFFNESS, Model, Proof, relax
from bnc.problems.base import Floats, Ints

PAUSED, LEAF = 0, 1
DOWN, UP = 0, 1


class Rules(NamedTuple):
    """Level 0 leaves a member out. A catalogue's levels each have one size."""

    floors: Floats
    """By member and level, the least size."""
    roofs: Floats
    """By member and level, the greatest size."""
    most_members: int
    symmetries: Ints
    """Permutations of the members that change no design's objective or feasibility."""


class Stack(NamedTuple):
    """Open nodes. Each holds its parent's point, to start from."""

    levels: Ints
    """By node: the members' lowest levels, then their highest."""
    sizes: Floats
    duals: Floats
    records: Floats


CEILING, START, MEMBER, SIDE, DISTANCE = range(5)
"""Places in a record: the node's bound, its parent's stiffness, and the branching that made it."""


@entry_point
def descend(
    model: Model,
    rules: Rules,
    stack: Stack,
    top: int,
    target: float,
    most_nodes: int,
    proof: Proof,
    history: Floats,
) -> tuple[int, int, int]:
    """Discards what cannot be stiffer than `target`. Returns why it stopped, the stack's height
    and the nodes done. After LEAF, the place above the top holds levels for the caller to settle.

    `history` holds, by side and member, the sum of bound lost per distance and how many times.
    """
    count, figures = len(model.rows), proof.figures
    low, high = np.empty(count), np.empty(count)
    for nodes in range(most_nodes):
        if not 0 < top < len(stack.records):
            return PAUSED, top, nodes
        top -= 1
        lowest, highest = stack.levels[top, 0], stack.levels[top, 1]
        x, record = stack.sizes[top], stack.records[top]
        if record[CEILING] <= target or not _propagate(model, rules, lowest, highest, low, high):
            continue
        figures[STIFFNESS] = record[START]
        relax(model, low, high, x, stack.duals[top], target, proof)
        bound = min(record[CEILING], figures[BOUND])
        if record[DISTANCE] > 0:
            side, member = int(record[SIDE]), int(record[MEMBER])
            loss = 1 - max(bound, target * model.P[10]) / record[CEILING]
            for place in (member, count):
                history[side, place, 0] += loss / record[DISTANCE] ** model.P[11]
                history[side, place, 1] += 1
        if bound <= target:
            continue
        record[CEILING], record[START], record[DISTANCE] = bound, figures[STIFFNESS], 0.0
        member, level = _choose(model, rules, lowest, highest, x, history)
        if member < 0:
            return LEAF, top, nodes + 1
        _tighten(rules, lowest, highest, low, high, proof, figures[BOUND] - target)
        member, level = _choose(model, rules, lowest, highest, x, history)
        if member >= 0:
            _branch(rules, stack, top, member, level)
            top += 1
        top += 1
    return PAUSED, top, most_nodes


@kernel
def _propagate(
    model: Model, rules: Rules, lowest: Ints, highest: Ints, low: Floats, high: Floats
) -> bool:
    """Applies the budget and the limit on members, and fills in the bounds. False if empty."""
    spare, used, possible, most = model.budget, 0, 0, 0.0
    for i in range(len(low)):
        low[i] = rules.floors[i, lowest[i]]
        spare -= low[i]
        used += lowest[i] > 0
    if spare < 0 or used > rules.most_members:
        return False
    for i in range(len(low)):
        if used == rules.most_members and not lowest[i]:
            highest[i] = 0
        while rules.floors[i, highest[i]] - low[i] > spare:
            highest[i] -= 1
        high[i] = rules.roofs[i, highest[i]]
        possible += highest[i] > 0
        most += high[i]
    # More of a member never hurts, so whatever no limit contests is taken.
    for i in range(len(low)):
        if most <= model.budget:
            low[i] = high[i]
        if possible <= rules.most_members and highest[i]:
            if most <= model.budget or not rules.floors[i, highest[i]]:
                lowest[i] = highest[i]
    return True


@kernel
def _tighten(
    rules: Rules, lowest: Ints, highest: Ints, low: Floats, high: Floats, proof: Proof, room: float
) -> None:
    """Removes the levels that, at the budget's price, would cost the bound more than `room`."""
    for i in range(len(low)):
        surplus = proof.energies[i] - proof.figures[PRICE]
        while highest[i] > lowest[i] and -surplus * (rules.floors[i, highest[i]] - low[i]) > room:
            highest[i] -= 1
        while lowest[i] < highest[i] and surplus * (high[i] - rules.roofs[i, lowest[i]]) > room:
            lowest[i] += 1


@kernel
def _choose(
    model: Model, rules: Rules, lowest: Ints, highest: Ints, x: Floats, history: Floats
) -> tuple[int, int]:
    """The member and the level to split above, by pseudo-costs. No member if all are fixed."""
    best, chosen, split, count = -1.0, -1, 0, len(x)
    for i in range(count):
        if lowest[i] == highest[i]:
            continue
        level = lowest[i]
        while level + 1 < highest[i] and x[i] > rules.floors[i, level + 1]:
            level += 1
        score = 1.0
        for side in range(2):
            usual = history[side, count, 0] / history[side, count, 1]
            rate = (history[side, i, 0] + usual) / (history[side, i, 1] + 1)
            score *= rate * _distance(rules, i, level, side, x[i]) ** model.P[11] + model.P[9]
        if score > best:
            best, chosen, split = score, i, level
    return chosen, split


@kernel
def _distance(rules: Rules, member: int, level: int, side: int, size: float) -> float:
    if side == DOWN:
        return max(size - rules.roofs[member, level], 0.0)
    return max(rules.floors[member, level + 1] - size, 0.0)


@kernel
def _branch(rules: Rules, stack: Stack, top: int, member: int, level: int) -> None:
    """Two children. Where the node is symmetric, the thinner holds the member's images too."""
    levels, records, size = stack.levels, stack.records, stack.sizes[top, member]
    for i in range(levels.shape[2]):
        levels[top + 1, 0, i], levels[top + 1, 1, i] = levels[top, 0, i], levels[top, 1, i]
        stack.sizes[top + 1, i] = stack.sizes[top, i]
    for j in range(stack.duals.shape[1]):
        combine(1.0, stack.duals[top, j], 0.0, stack.duals[top, j], stack.duals[top + 1, j])
    up_first = _distance(rules, member, level, UP, size) < 2 * _distance(rules, member, level, DOWN, size)
    down, up = (top, top + 1) if up_first else (top + 1, top)
    for images in rules.symmetries:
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
        records[child, CEILING], records[child, START] = records[top, CEILING], records[top, START]
        records[child, MEMBER], records[child, SIDE] = member, side
        distance = _distance(rules, member, level, side, size)
        records[child, DISTANCE] = distance if distance > 0.02 else 0.0
