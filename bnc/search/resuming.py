"""Keeps a tree in its run's checkpoint, and goes on from the one that is there."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

from bnc.core.checkpoint import TREE
from bnc.core.problem import Design
from bnc.kernels.arrays import Floats
from bnc.search.brancher import AGREEMENT, Node
from bnc.search.tree import Tree


class SavedTree(NamedTuple):
    """Every design up to `cutoff` is in one of the nodes, or not below `unresolved`.

    That holds for the problem, whatever gap, seed and incumbent a later run has.
    """

    nodes: list[Node[Any]]
    cutoff: float
    unresolved: float
    frame: object
    design: Design | None
    """That of the tree's own run, which may be a part."""
    branching_sums: list[Floats]
    work: int
    gap: float


def saved(tree: Tree[Any]) -> SavedTree | None:
    """None if an exception has left the tree between two states."""
    brancher, cutoff = tree.brancher, tree.cutoff
    if not tree.is_whole:
        return None
    run = brancher.run
    nodes = [
        node if node.warm_start is None else replace(node, warm_start=None)
        for node in tree.open_nodes()
    ]
    proven = nodes, cutoff, tree.unresolved, tree.frame, run.incumbent
    return SavedTree(*proven, brancher.branching_sums(), brancher.work, run.limits.gap)


def resume(tree: Tree[Any], earlier: SavedTree) -> bool:
    """Puts the saved nodes in place of the tree's first, if they hold every design that it seeks.

    They do not after a looser gap, or a pass at a lower level.
    """
    brancher = tree.brancher
    if earlier.frame != tree.frame:
        return False
    if earlier.design is not None:
        brancher.run.offer(earlier.design)
    for own, learned in zip(brancher.branching_sums(), earlier.branching_sums, strict=True):
        own[:] = learned
    cutoff = tree.cutoff
    if earlier.cutoff < cutoff - AGREEMENT * abs(earlier.cutoff) or not tree:
        return False
    if earlier.cutoff < cutoff:
        tree.level = earlier.cutoff
    tree.unresolved = min(tree.unresolved, earlier.unresolved)
    tree.replace_nodes(earlier.nodes)
    return True


@contextmanager
def resumable(tree: Tree[Any]) -> Iterator[None]:
    """A run that is over leaves the saved tree as it is."""
    run, name = tree.brancher.run, f"{TREE} {type(tree.brancher).__name__}"
    if not run.checkpoint.is_wanted or run.should_stop():
        yield
        return
    earlier = None if tree.closed else run.checkpoint.recall(name)
    if earlier is not None and not resume(tree, earlier) and earlier.gap > run.limits.gap:
        run.tell_user(
            "The checkpoint's looser gap had discarded designs that now count, so its design "
            "and its bound are kept, and its search is done again."
        )
    with run.checkpoint.keeping(name, lambda: saved(tree)):
        yield
