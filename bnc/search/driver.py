"""Searches a tree for a run: keeps to its limits, reports its bound, and shares the work."""

from __future__ import annotations

import math
from collections.abc import Iterator

from bnc.search.brancher import Node, S
from bnc.search.resuming import resumable
from bnc.search.tree import Tree
from bnc.search.workers import Team


def search(tree: Tree[S], team: Team | None = None) -> Iterator[Node[S]]:
    """Runs until the tree is closed or the run must stop. Its nodes must hold every design.

    Yields each node that this process has expanded, so that heuristics can have their turn.
    Where the run's checkpoint has this search's open nodes, it goes on from those.
    """
    brancher, run = tree.brancher, tree.brancher.run
    team = team or Team()
    probed, started = 0, brancher.work
    with resumable(tree), team.sharing(tree):
        report(tree)
        while tree and not run.should_stop():
            node, weakest = None, tree.frontier.weakest()
            searched = brancher.work - started - probed
            closing = run.seconds_left < brancher.closing_share * run.limits.seconds
            if weakest is None:
                team.wait(tree)
            elif weakest.bound <= tree.cutoff and (
                closing or probed < brancher.probe_share * searched
            ):
                before = brancher.work
                tree.frontier.raise_bound(weakest, brancher.probe(weakest))
                probed += max(brancher.work - before, 1)
            else:
                node = tree.step(team.is_short_of_nodes)
            report(tree)
            if node is not None:
                yield node
    report(tree)


def report(tree: Tree[S]) -> None:
    """Passes the tree's bound to the run."""
    brancher, least = tree.brancher, tree.open_bound
    cutoff = brancher.cutoff()
    exhausted = tree.level >= cutoff and (least > cutoff or least == math.inf)
    bound = brancher.objective_bound(min(least, tree.level, cutoff), exhausted=exhausted)
    brancher.run.tighten(bound, has_steps=brancher.writes_proof)
