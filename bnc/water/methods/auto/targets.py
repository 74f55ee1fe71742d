"""Passes of a search, each of which rules out every design up to a target cost.

A target just above the bound lets a relaxation discard most options and flows, which makes it far
tighter than it is under the incumbent's cost. The last pass aims at the incumbent.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

from bnc.search.brancher import Brancher, Node, S
from bnc.search.tree import Tree
from bnc.water.methods.auto.parameters import SEARCH


def passes(
    brancher: Brancher[S],
    targets: Targets,
    first_nodes: Callable[[float], Sequence[Node[S]]],
    clock: Callable[[], float],
) -> Iterator[Tree[S]]:
    """Yields each pass's tree, for the caller to search. None follows one that is left open."""
    run, affordable = brancher.run, math.inf
    while not run.should_stop():
        started = clock()
        level = targets.next(brancher.cutoff(), affordable, brancher.total_work)
        tree = Tree(brancher, first_nodes(level), level)
        yield tree
        # A worker's own note does not reach this run.
        if tree.unresolved < math.inf and not run.undecided:
            run.cannot_decide("a design is neither accepted nor ruled out")
        if tree or tree.level >= brancher.cutoff():
            return
        targets.count(brancher.total_work)
        pace = (targets.spent + 1) / max(clock() - started, 1e-9)
        targets.passed(tree.cutoff)
        # With a checkpoint, the next run finishes the pass.
        affordable = math.inf if run.checkpoint.is_wanted else pace * run.seconds_left


class Targets:
    """Takes the work of a pass to grow exponentially with its target, and fits the rate."""

    def __init__(self, reached: float, first_step: float) -> None:
        self.reached, self._stride = reached, first_step
        self._work = 0.0
        self.allowance = math.inf
        """The work beyond which the present target was too high."""
        self._present: float | None = None
        self.spent = 0
        """The target of the pass in hand, and its work so far."""
        self._begun = 0

    @property
    def scale(self) -> float:
        """The rise in the target that multiplies the work by e."""
        return self._stride / math.log(SEARCH.growth)

    def next(self, ceiling: float, affordable: float, work: int) -> float:
        """The next target: `ceiling` if that is near, and within the `affordable` work if any.

        `work` is the search's so far, here and in `count`.
        """
        self._begun = work - self.spent
        if self._present is None:
            self._present = self._fitted(ceiling, affordable)
        return self._present

    def count(self, work: int) -> None:
        self.spent = work - self._begun

    def _fitted(self, ceiling: float, affordable: float) -> float:
        last, growth = max(self._work, SEARCH.least_work), SEARCH.growth
        if self._work > SEARCH.least_work and affordable < last * growth * (1 + growth / 2):
            # There is room for one more pass only.
            growth = max(0.8 * affordable / last, 1.5)
        self.allowance = 4 * growth * last
        step = self._stride * math.log(growth, SEARCH.growth)
        is_near = self.reached + SEARCH.last_stride * step >= ceiling
        return ceiling if is_near else self.reached + step

    def retreat(self, target: float, bound: float) -> float:
        """A lower target for a pass that overran its allowance, and has got as far as `bound`."""
        self.allowance *= 2
        self._present = min((target + bound) / 2, target)
        return self._present

    def passed(self, target: float) -> None:
        growth = max(self.spent / max(self._work, SEARCH.least_work / SEARCH.growth), 1 + 1e-9)
        fitted = (target - self.reached) / math.log(growth, SEARCH.growth)
        self._stride = min(max(fitted, self._stride / 2), 1.6 * self._stride)
        self.reached, self._work, self._present, self.spent = target, self.spent, None, 0
