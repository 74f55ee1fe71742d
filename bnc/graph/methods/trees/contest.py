"""What a search for trees needs from the solve around it: a value to beat, and when to stop."""

from __future__ import annotations

from typing import Protocol

from bnc.core.run import Run
from bnc.graph.problem.rooted import RootedTrees, connectivity
from bnc.heuristics.graph.tree_search import improved
from bnc.kernels.arrays import Ints

LEAST_STEP = 1e-7
"""The target is at least this share above the best tree, far more than rounding moves a pivot."""
_CLOSING_SHARE = 0.1


class Contest(Protocol):
    """Another process can take part by implementing this."""

    @property
    def target(self) -> float:
        """Only trees with a larger λ₂ are wanted. It never falls."""

    @property
    def closing(self) -> bool:
        """Whether time is so short that a good bound is worth more than work on a proof."""

    def offer(self, parents: Ints) -> bool:
        """Keeps the tree if it is the best so far, and says whether the target rose."""

    def count_node(self) -> None:
        """Counts one finished node of the search."""

    def should_stop(self) -> bool:
        """True once a limit is met or the user interrupts."""


class RunContest:
    """The contest of a run in this process. The run must have a tree already."""

    def __init__(self, trees: RootedTrees, run: Run, *, local_search: bool) -> None:
        assert run.incumbent is not None
        self._trees, self._run, self._local_search = trees, run, local_search
        self._step = max(run.limits.gap * (1 - 1e-3) - 9 * LEAST_STEP, LEAST_STEP)
        parents = trees.parents(run.incumbent)
        self._best = connectivity(trees.resistances, parents)
        # That value is with the heaviest of parallel edges, which the incumbent may not use.
        run.offer(trees.design(parents))

    @property
    def target(self) -> float:
        return self._best * (1 + self._step)

    @property
    def closing(self) -> bool:
        run = self._run
        return run.seconds_left < _CLOSING_SHARE * run.limits.seconds

    def offer(self, parents: Ints) -> bool:
        resistances = self._trees.resistances
        if connectivity(resistances, parents) <= self._best * (1 + 1e-10):
            return False
        if self._local_search:
            parents = improved(resistances, parents)
        self._best = connectivity(resistances, parents)
        self._run.offer(self._trees.design(parents))
        return True

    def count_node(self) -> None:
        self._run.add_nodes(1)

    def should_stop(self) -> bool:
        return self._run.should_stop()
