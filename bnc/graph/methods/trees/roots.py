"""The branch method over all roots: shares out the work, and keeps an upper bound for each."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from bnc.graph.methods.trees.branches import Node, explore, restarted
from bnc.graph.methods.trees.contest import Contest
from bnc.graph.problem.rooted import central_trees
from bnc.kernels.arrays import Floats

_CAP_BISECTIONS = 8
FIRST_BUDGET = 16
PROBE_SHARE = 0.1
"""Of the nodes, so many go to lowering the bound that a stopped run reports."""


@dataclass(slots=True)
class Root:
    """What is still open at one root."""

    nodes: list[Node]
    ceiling: float
    """No tree in the nodes has a larger λ₂."""
    failed: float = 0.0
    """A level at which a probe could not rule them out."""
    patience: int = 4
    """The nodes that a probe may solve for each open one."""


def search_roots(
    resistances: Floats, contest: Contest, ceiling: float, memory: int, most_nodes: float = math.inf
) -> Iterator[float]:
    """Offers ever better trees and yields upper bounds, until the target is one or work must stop.

    Roots take turns with doubling budgets, so a tree from one cuts the others' work short. A
    root ruled out stays out as the target rises. Raises MemoryError beyond `memory` bytes.
    """
    roots = open_roots(resistances, contest, ceiling)
    budget, spent, probed = FIRST_BUDGET, 0, 0
    turns = roots[::-1]
    while roots := [root for root in roots if root.nodes and root.ceiling > contest.target]:
        highest = max(roots, key=lambda root: root.ceiling)
        yield highest.ceiling
        if contest.should_stop() or spent > most_nodes:
            return
        if bytes_held(roots) > memory:
            raise MemoryError
        if contest.closing or probed < PROBE_SHARE * spent:
            probed += probe(resistances, highest, contest, memory)
        elif not turns:
            turns, budget = roots[::-1], 2 * budget
        elif (root := turns.pop()).ceiling > contest.target:
            nodes = restarted(root.nodes)
            root.nodes, solved = explore(resistances, nodes, contest, budget, memory)
            spent += solved
    yield contest.target


def open_roots(resistances: Floats, contest: Contest, ceiling: float) -> list[Root]:
    """The roots that the caps alone do not rule out, the most central first."""
    roots: list[Root] = []
    highest = 0.0
    for vertex, _ in central_trees(resistances):
        node = Node.first(resistances, vertex)
        if contest.should_stop():
            roots.append(Root([node], ceiling))
            continue
        if not node.region.caps(resistances, contest.target):
            continue
        # Only the highest ceiling shows in the bound, so a root below it is not worth bisecting.
        if not highest or node.region.caps(resistances, highest):
            low, highest = max(highest, contest.target), ceiling
            for _ in range(_CAP_BISECTIONS):
                middle = math.sqrt(low) * math.sqrt(highest)
                fits = node.region.caps(resistances, middle)
                low, highest = (middle, highest) if fits else (low, middle)
        roots.append(Root([node], highest))
    return roots


def probe(resistances: Floats, root: Root, contest: Contest, memory: int) -> int:
    """One step of bisection on the root's ceiling. Returns the nodes that it took, at least 1."""
    target = contest.target
    if root.ceiling - root.failed < (root.ceiling - target) / 4:
        root.failed, root.patience = 0.0, 2 * root.patience
    level = (root.ceiling + max(root.failed, target)) / 2
    nodes = restarted(root.nodes)
    left, solved = explore(resistances, nodes, contest, root.patience * len(nodes), memory, level)
    if left:
        root.failed = level
    else:
        # The probe may have found trees, and ruled the rest out only at their target.
        root.ceiling = min(root.ceiling, max(level, contest.target))
    return max(solved, 1)


def bytes_held(roots: Iterable[Root]) -> int:
    """About how much memory the open nodes take."""
    nodes = (node for root in roots for node in root.nodes)
    return sum(node.columns.nbytes + node.region.arcs.nbytes for node in nodes)
