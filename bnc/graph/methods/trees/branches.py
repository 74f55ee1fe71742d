"""The branch method at one root: branch and price over the ways to part the other vertices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bnc.graph.methods.trees.blame import Blame
from bnc.graph.methods.trees.columns import Columns, Watch, no_columns
from bnc.graph.methods.trees.contest import Contest
from bnc.graph.methods.trees.labels import Labels
from bnc.graph.methods.trees.region import Region
from bnc.graph.methods.trees.relaxation import Fractional, Refuted, relax
from bnc.graph.methods.trees.splitting import Parts, split, split_hubs
from bnc.graph.problem.rooted import NO_PARENT
from bnc.kernels.arrays import Floats, Ints


class Node(NamedTuple):
    """A region still open, with what the search has learned. Plain data that pickles."""

    region: Region
    columns: Columns
    watch: Watch
    blame: Blame
    child: int | None = None
    """The vertex whose parent was branched on to make the region."""

    @classmethod
    def first(cls, resistances: Floats, root: int) -> Node:
        """All trees with this root."""
        n = len(resistances)
        return cls(Region.whole(resistances, root), no_columns(n), Watch.nothing(n), Blame.none(n))


def explore(
    resistances: Floats,
    nodes: Sequence[Node],
    contest: Contest,
    budget: int,
    memory: int,
    level: float = 0.0,
) -> tuple[list[Node], int]:
    """Solves up to `budget` nodes of one root, depth first from the last.

    Returns the nodes left open and the number solved. What is not left open holds no tree above
    both the contest's target and `level`. Raises MemoryError if the lists outgrow `memory` bytes.
    """
    stack, solved = list(nodes), 0
    if not stack:
        return stack, solved
    labels = Labels.allocate(len(resistances), memory)
    blame = stack[-1].blame
    while stack and solved < budget and not contest.should_stop():
        region, columns, watch, _, child = stack.pop()
        target = max(contest.target, level)
        caps = region.caps(resistances, target)
        if caps and not len(columns):
            region = region.without_detours(resistances, caps)
            caps = region.caps(resistances, target)
        if caps is None:
            continue
        # Duals that ignore the loads are mostly 0, which keeps the lists short: try them first.
        point = relax(labels, caps._replace(low=0.0), columns, watch, contest.should_stop)
        parts = None
        if isinstance(point, Fractional) and region.low and not (parts := split_hubs(region, caps)):
            point = relax(labels, caps, point.columns, point.watch, contest.should_stop)
        solved += 1
        contest.count_node()
        if child is not None:
            blame = blame.after(child, point.duals if isinstance(point, Refuted) else None)
        if isinstance(point, Refuted):
            continue
        if contest.offer(_rounded(region, point)):
            parts = Parts((region,))
        regions, child = parts or split(region, caps, point, blame)
        stack += [Node(part, point.columns, point.watch, blame, child) for part in regions[::-1]]
    return [node._replace(blame=blame) for node in stack], solved


def restarted(nodes: Sequence[Node]) -> list[Node]:
    """One node for each range of excess, which covers all of one root's nodes in that range.

    That takes back early branching, done before the search knew what to blame or how high to aim.
    """
    by_range: dict[tuple[float, float], Node] = {}
    for node in nodes:
        region = node.region
        first = by_range.setdefault((region.low, region.high), node)
        union = replace(region, arcs=region.arcs | first.region.arcs)
        by_range[region.low, region.high] = first._replace(region=union)
    return list(by_range.values())


def _rounded(region: Region, point: Fractional) -> Ints:
    """Gives each vertex the parent that it uses most. That need not make a tree."""
    parents = np.where(region.arcs, point.flows, -1.0).argmax(axis=1)
    parents[parents == len(parents)] = region.root
    parents[region.root] = NO_PARENT
    return parents
