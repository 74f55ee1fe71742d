"""What the rules, and a node's bound, imply for the members' size levels."""

from __future__ import annotations

from typing import NamedTuple

from bnc.kernels.arrays import Floats, Floats2, Ints, Ints2
from bnc.kernels.dense import product
from bnc.kernels.jit import compiled
from bnc.kernels.roundoff import EPSILON
from bnc.structures.methods.tree.bound import BOUND, PRICE, Relaxation
from bnc.structures.methods.tree.parameters import NODE
from bnc.structures.problem.tolerances import BUDGET_MARGIN


class Rules(NamedTuple):
    """Level 0 leaves a member out. A catalogue's levels each have one size."""

    min_sizes: Floats2
    """By member and level, the least size."""
    max_sizes: Floats2
    """By member and level, the greatest size."""
    most_members: int
    counts: Floats2
    """The rows of `Counts`."""
    needs: Floats
    symmetries: Ints2
    """Permutations of the members that change no design's objective or feasibility."""
    marks: Floats2
    """Scratch, by member: whether it is surely used, whether it is undecided, and its share."""
    tallies: Floats2
    """Scratch, by count: the sums of the marks."""


@compiled
def propagate(rules: Rules, budget: float, levels: Ints, sizes: Floats) -> bool:
    """Applies the budget, the limit on members and the counts. False if no design is left."""
    lowest, highest, min_sizes, marks = levels[0], levels[1], rules.min_sizes, rules.marks
    changed = True
    while changed:
        spare, used, changed = budget, 0, False
        for i in range(len(lowest)):
            spare -= min_sizes[i, lowest[i]]
            used += lowest[i] > 0
        if spare < 0 or used > rules.most_members:
            return False
        for i in range(len(lowest)):
            if used == rules.most_members and not lowest[i]:
                highest[i] = 0
            while min_sizes[i, highest[i]] - min_sizes[i, lowest[i]] > spare:
                highest[i] -= 1
            marks[i, 0], marks[i, 1] = lowest[i] > 0, lowest[i] == 0 and highest[i] > 0
            marks[i, 2] = marks[i, 1] * (
                sizes[i] / min_sizes[i, 1] if sizes[i] < min_sizes[i, 1] else 1.0
            )
        product(rules.counts, marks, rules.tallies)
        for r in range(len(rules.needs)):
            missing = rules.needs[r] - rules.tallies[r, 0]
            if missing > min(rules.tallies[r, 1], float(rules.most_members - used)):
                return False
            if missing > 0 and missing == rules.tallies[r, 1]:
                changed = True
                for i in range(len(lowest)):
                    if marks[i, 1] and rules.counts[r, i]:
                        lowest[i] = 1
    return True


@compiled
def fill_relaxation(
    rules: Rules, budget: float, levels: Ints, sizes: Floats, node: Relaxation, chosen: Ints
) -> int:
    """Follows `propagate`. Lists in `chosen` the counts near tight at the sizes; says how many."""
    lowest, highest, members = levels[0], levels[1], len(sizes)
    low, high, possible, most = node.low, node.high, 0, 0.0
    for i in range(members):
        low[i], high[i] = rules.min_sizes[i, lowest[i]], rules.max_sizes[i, highest[i]]
        node.x[i], node.x[members + i], high[members + i] = sizes[i], 0.0, 0.0
        possible += highest[i] > 0
        most += high[i]
    # Stiffness rises with every size, so where no limit binds the largest sizes are optimal.
    affordable = most <= budget * (1 - 2 * BUDGET_MARGIN)
    for i in range(members):
        if most <= budget:
            low[i] = high[i]
        if possible <= rules.most_members and (affordable or not rules.min_sizes[i, 1]):
            lowest[i] = highest[i]
    counts = 0
    for r in range(len(rules.needs) * (most > budget and rules.min_sizes[0, 1] > 0)):
        missing = rules.needs[r] - rules.tallies[r, 0]
        if (
            missing <= 0
            or rules.tallies[r, 2] > missing + NODE.nearly_tight
            or counts == len(chosen)
        ):
            continue
        chosen[counts], node.needs[counts] = r, missing
        for i in range(members):
            thinnest = rules.min_sizes[i, 1]
            node.counts[counts, i] = rules.counts[r, i] * rules.marks[i, 1] / thinnest
            if node.counts[counts, i] and high[i] > thinnest:
                high[i], high[members + i] = thinnest, high[i] - thinnest
                node.x[members + i] = sizes[i] - thinnest
        counts += 1
    return counts


@compiled
def fix_by_reduced_cost(rules: Rules, levels: Ints, node: Relaxation, target: float) -> None:
    """Removes the levels that, at the budget's price, would take the bound below the target."""
    lowest, highest, members = levels[0], levels[1], levels.shape[1]
    for i in range(members):
        first = node.values[i] - node.figures[PRICE]
        second = node.values[members + i] - node.figures[PRICE]
        best = max(first * node.low[i], first * node.high[i])
        best += max(second, 0.0) * node.high[members + i]
        # Each term below is at most this in size, and passes through at most 8 operations.
        terms = (abs(first) + abs(second)) * (node.high[i] + node.high[members + i])
        gap = node.figures[BOUND] - target + 16 * EPSILON * terms
        for side in range(2):
            while lowest[i] < highest[i]:
                level = levels[side, i]
                size = rules.max_sizes[i, level] if first > 0 else rules.min_sizes[i, level]
                part = min(size, node.high[i])
                if not best - first * part - second * (size - part) > gap:
                    break
                levels[side, i] += 1 - 2 * side
