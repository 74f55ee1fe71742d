"""The open nodes, in bounded memory."""

from __future__ import annotations

import bisect
import heapq
import itertools
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Generic

from bnc.search.brancher import Node, S, Selection


class Frontier(Generic[S]):
    """Hands out nodes by its rule of selection.

    BEST_BOUND goes depth first once its memory is full, which adds a node per level at most. The
    other rules have no such way out, and `is_overfull` then says so.

    Warm starts have memory of their own. When it is full, those of the later nodes are dropped.
    """

    def __init__(
        self, selection: Selection, memory: float, dive_share: float = 0.0, warm_memory: float = 0.0
    ) -> None:
        self._selection, self._free, self._dive_share = selection, memory, dive_share
        self._warm_room = self._most_warm = warm_memory
        self._heap: list[tuple[float, int, Node[S]]] = []
        self._line: deque[Node[S]] = deque()
        """Taken from the right, and before the heap."""
        self._serial = itertools.count()
        self._taken = self._dived = 0
        self._diving = False

    def __len__(self) -> int:
        return len(self._heap) + len(self._line)

    def __iter__(self) -> Iterator[Node[S]]:
        """The next node comes last, so that adding them again restores the order."""
        yield from (entry[2] for entry in sorted(self._heap, reverse=True))
        yield from self._line

    @property
    def is_overfull(self) -> bool:
        return self._free < 0 and self._selection is not Selection.BEST_BOUND

    def weakest(self) -> Node[S] | None:
        """The node of least bound."""
        nodes = [*(entry[2] for entry in self._heap[:1]), *reversed(self._line)]
        return min(nodes, key=lambda node: node.bound, default=None)

    def raise_bound(self, node: Node[S], bound: float) -> None:
        """The node may be anywhere, or lent meanwhile."""
        node.bound = max(node.bound, bound)
        self._heap = [(each.bound, serial, each) for _, serial, each in self._heap]
        heapq.heapify(self._heap)

    def add(self, siblings: Sequence[Node[S]], *, children: bool = False) -> None:
        """The last is taken first. A dive goes on only into `children` of the node last taken."""
        dive = children and self._diving and len(siblings) > 0
        self._dived += dive
        for node in siblings:
            self._free -= node.size
            self._warm_room -= node.warm_bytes
        if self._selection is Selection.IN_TURN:
            for node in reversed(siblings):
                bisect.insort_left(self._line, node, key=lambda each: -each.turn)
        elif self._selection is Selection.DEPTH_FIRST or self._free < 0:
            self._line.extend(siblings)
        else:
            for node in siblings[: len(siblings) - dive]:
                heapq.heappush(self._heap, (node.bound, -next(self._serial), node))
            self._line.extend(siblings[len(siblings) - dive :])
        if self._warm_room < 0:
            self._drop_warm_starts()

    def take(self) -> Node[S]:
        self._taken += 1
        if self._line:
            node = self._line.pop()
        else:
            node = heapq.heappop(self._heap)[2]
            self._diving = self._dive_share > 0 and self._dived <= self._dive_share * self._taken
        self._free += node.size
        self._warm_room += node.warm_bytes
        return node

    def _drop_warm_starts(self) -> None:
        """Until half of their room is free. The next in line keeps its own, to be sure to go on."""
        warm = sorted((each for each in self._heap if each[2].warm_start is not None), reverse=True)
        for node in [*(entry[2] for entry in warm), *list(self._line)[:-1]]:
            if self._warm_room >= self._most_warm / 2:
                break
            self._warm_room += node.warm_bytes
            node.warm_start = None
