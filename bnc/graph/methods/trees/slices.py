"""A short turn at some roots' open nodes, which any process can take."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bnc.graph.methods.trees.branches import Node, explore
from bnc.graph.methods.trees.contest import LEAST_STEP
from bnc.graph.problem.rooted import connectivity
from bnc.heuristics.graph.tree_search import improved
from bnc.kernels.arrays import Floats, Ints
from bnc.kernels.jit import kernels_in, wait_for


class Parcel(NamedTuple):
    """Nodes of one root."""

    nodes: list[Node]
    budget: int


class Harvest(NamedTuple):
    explored: list[tuple[list[Node], int]]
    """By parcel, as far as the time reached: the nodes left open, and the number solved."""
    tree: Ints | None
    """The best one above the slice's target. What is closed holds only once this is offered."""


@dataclass(frozen=True)
class Slice:
    resistances: Floats
    parcels: Sequence[Parcel]
    target: float
    seconds: float
    most_nodes: float
    memory: int
    local_search: bool

    def __call__(self, should_stop: Callable[[], bool] = lambda: False) -> Harvest:
        contest, explored = _SliceContest(self, should_stop), []
        for nodes, budget in self.parcels:
            if not contest.should_stop():
                explored.append(explore(self.resistances, nodes, contest, budget, self.memory))
        return Harvest(explored, contest.tree)


class _SliceContest:
    """Its time runs out between nodes only, so that no node's work is thrown away."""

    closing = False

    def __init__(self, work: Slice, should_stop: Callable[[], bool]) -> None:
        self._work, self._interrupted = work, should_stop
        self._deadline, self._nodes = time.monotonic() + work.seconds, 0
        self._expired = False
        self.target = work.target
        self.tree: Ints | None = None

    def offer(self, parents: Ints) -> bool:
        resistances = self._work.resistances
        if connectivity(resistances, parents) <= self.target:
            return False
        self.tree = improved(resistances, parents) if self._work.local_search else parents.copy()
        # Just short of the target that the run will have with this tree.
        self.target = connectivity(resistances, self.tree) * (1 + 0.99 * LEAST_STEP)
        return True

    def count_node(self) -> None:
        self._nodes += 1
        self._expired = time.monotonic() > self._deadline or self._nodes >= self._work.most_nodes

    def should_stop(self) -> bool:
        return self._expired or self._interrupted()


def warm_up() -> None:
    """Loads the compiled loops, or waits for them."""
    wait_for(kernels_in("bnc.graph.methods.trees", "bnc.graph.problem", "bnc.heuristics.graph"))
