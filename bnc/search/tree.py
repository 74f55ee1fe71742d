"""One branch-and-bound tree. Every node of every search is closed here, in `Tree._close`."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Generic

from bnc.search.brancher import Brancher, Node, Outcome, Reason, S, Stopped
from bnc.search.frontier import Frontier

MEMORY_BYTES = 500_000_000


class Tree(Generic[S]):
    """Every design of its first nodes is in an open node, has been offered, or is beyond `bound`.

    With a `level`, it seeks only the designs up to that. The level may be lowered at any time.
    """

    def __init__(
        self,
        brancher: Brancher[S],
        nodes: Sequence[Node[S]],
        level: float = math.inf,
        memory: float | None = None,
    ) -> None:
        self.brancher, self.level = brancher, level
        self.frame = brancher.frame
        """As it was when the first nodes were made."""
        self.memory = MEMORY_BYTES if memory is None else memory
        self.replace_nodes(nodes)
        self.lent: list[Node[S]] = []
        """Open nodes that workers have."""
        self.unresolved = math.inf
        """The least bound of the designs that were given up without being ruled out."""
        self.closed: Counter[Reason] = Counter()
        self.is_whole = True
        """False while a node is on its way between two lists, where Ctrl-C can strand it."""
        self.in_hand: list[Node[S]] = []
        """The node that is being expanded, if one is."""

    def __len__(self) -> int:
        """The number of open nodes."""
        return len(self.frontier) + len(self.lent)

    @property
    def cutoff(self) -> float:
        return min(self.level, self.brancher.cutoff())

    @property
    def bound(self) -> float:
        """Between steps: every design below this has been offered."""
        return min(self.open_bound, self.cutoff)

    @property
    def open_bound(self) -> float:
        """That of the designs that are not closed. Above the cutoff, none is left to seek."""
        weakest = self.frontier.weakest()
        nodes = [*self.lent, *([weakest] if weakest else [])]
        return min([self.unresolved, *(node.bound for node in nodes)])

    def open_nodes(self) -> list[Node[S]]:
        """All of them, within a step too. The next comes last."""
        return [*self.frontier, *self.lent, *self.in_hand]

    def replace_nodes(self, nodes: Sequence[Node[S]]) -> None:
        """Between steps, while none is lent."""
        brancher = self.brancher
        frontier: Frontier[S] = Frontier(
            brancher.selection, self.memory, brancher.dive_share, brancher.warm_start_bytes
        )
        frontier.add(nodes)
        self.frontier = frontier

    def step(self, pause: Callable[[], bool] = lambda: False) -> Node[S] | None:
        """Closes the next node. Returns it, unless its bound alone did, or the run must stop.

        Raises MemoryError if the open nodes no longer fit.
        """
        self.is_whole = False
        node = self.frontier.take()
        self.in_hand, self.is_whole = [node], True
        cutoff = self.cutoff
        if node.bound > cutoff:
            self._close(node, Outcome(Reason.BOUND))
            return None
        try:
            outcome = self.brancher.expand(node, cutoff, pause)
        except BaseException as error:
            self.frontier.add([node])
            self.in_hand = []
            if isinstance(error, Stopped):
                return None
            raise
        self._close(node, outcome)
        if self.frontier.is_overfull:
            raise MemoryError
        return node

    def explore(self, pause: Callable[[], bool]) -> list[Node[S]]:
        """Steps at least once, and until the pause or a stop. Returns the nodes left open."""
        while self.frontier and not self.brancher.run.should_stop():
            self.step(pause)
            if pause():
                break
        return list(self.frontier)

    def _close(self, node: Node[S], outcome: Outcome[S]) -> None:
        self.closed[outcome.reason] += 1
        self.unresolved = min(self.unresolved, max(outcome.unresolved, node.bound))
        for child in outcome.children:
            child.bound = max(child.bound, node.bound)
        self.frontier.add(outcome.children, children=True)
        self.in_hand = []
