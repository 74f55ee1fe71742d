"""The open boxes of one pass, in bounded memory."""

from __future__ import annotations

import heapq
import itertools
import math

from bnc.water.methods.auto.relaxation import Node

MEMORY_BYTES = 500_000_000
_PYTHON_BYTES = 1200
_DIVE_SHARE = 0.25


class Frontier:
    """Hands out the box of least bound, but dives now and then to meet designs.

    Once its memory is full it searches depth first, which adds a box per level at most.
    """

    def __init__(self, memory: int = MEMORY_BYTES) -> None:
        self._free = memory
        self._heap: list[tuple[float, int, Node]] = []
        self._stack: list[Node] = []
        self._serial = itertools.count()
        self._taken = self._dived = 0
        self._diving = False

    def __len__(self) -> int:
        return len(self._heap) + len(self._stack)

    @property
    def bound(self) -> float:
        """The least of any open box."""
        least = self._heap[0][0] if self._heap else math.inf
        return min([least, *(node.bound for node in self._stack)])

    def add(self, siblings: list[Node]) -> None:
        siblings = sorted(siblings, key=lambda node: -node.estimate)
        if self._diving and siblings:
            self._dived += 1
        for node in siblings:
            self._free -= _size(node)
            if self._free < 0 or (self._diving and node is siblings[-1]):
                self._stack.append(node)
            else:
                heapq.heappush(self._heap, (node.bound, -next(self._serial), node))

    def take(self) -> Node:
        self._taken += 1
        if self._stack:
            node = self._stack.pop()
        else:
            node = heapq.heappop(self._heap)[2]
            self._diving = self._dived <= _DIVE_SHARE * self._taken
        self._free += _size(node)
        return node


def _size(node: Node) -> int:
    return _PYTHON_BYTES + sum(
        array.nbytes for array in (*node.box, node.basis, node.splits, node.rounded, node.flows)
    )
