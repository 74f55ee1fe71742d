"""Branches on the sorted degrees, and hands each whole sequence to the compiled search."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bnc.core.run import Run
from bnc.graph.methods.levels import LevelBrancher
from bnc.graph.methods.orderly import rows
from bnc.graph.methods.orderly.rows import DEPTH, FLOOR, NODES, STEPS
from bnc.graph.problem import GraphProblem
from bnc.kernels.arrays import Bools
from bnc.kernels.bits import MOST_BITS
from bnc.search.brancher import Node, Outcome, Reason


@dataclass(frozen=True)
class OrderlyParameters:
    """None of these changes what is proven."""

    steps_a_unit: int = 500
    """Of the compiled search, in a unit of work."""
    turn: int = 10_000
    renumbering_steps: int = 2000
    """The most that go into finding a greater numbering of one partial graph."""
    dense_share: float = 0.5
    """Of all pairs. With more edges, the rows list those that are absent."""


PARAMETERS = OrderlyParameters()


class Prefix(NamedTuple):
    """The graphs whose sorted degrees start so.

    Once those are complete: the graphs that come after the rows, and share the first `floor`.
    """

    degrees: tuple[int, ...] = ()
    rows: tuple[int, ...] = (1,)
    floor: int = 0


def suits(problem: GraphProblem) -> bool:
    """Whether every renumbering of the nodes maps the problem onto itself, and it is small."""
    edges, size = problem.candidates, problem.size
    return (
        size <= MOST_BITS
        and not len(problem.existing)
        and problem.budget < len(edges) == size * (size - 1) // 2
        and bool((edges.weights == edges.weights[0]).all())
        and not edges.is_parallel().any()
        and problem.is_affordable
        and not problem.is_cycle
    )


class OrderlySearch(LevelBrancher[Prefix]):
    def __init__(self, run: Run, level: float | None = None) -> None:
        super().__init__(run, level)
        problem, edges = self.problem, self.problem.candidates
        self.turn = PARAMETERS.turn
        self._stack = rows.new_stack(problem.size)
        self._weight = float(edges.weights[0])
        self._most_degree = int(problem.spare_degrees[0])
        self._complement = problem.budget > PARAMETERS.dense_share * len(edges)

    def roots(self, ceiling: float) -> list[Node[Prefix]]:
        return [Node(-ceiling, Prefix())]

    def expand(
        self, node: Node[Prefix], cutoff: float, pause: Callable[[], bool]
    ) -> Outcome[Prefix]:
        degrees, path, floor = node.state
        self.raise_level(cutoff)
        self.work += 5
        if len(degrees) < self.problem.size:
            return Outcome(Reason.BRANCHED, self._longer(degrees))
        run, stack, counters = self.run, self._stack, self._stack.counters
        stack.rows[: len(path)], counters[DEPTH], counters[FLOOR] = path, len(path) - 1, floor
        last, entry = self.work + self.turn, 1.0 if self._complement else -1.0
        while self.work < last:
            level = self.raise_level(cutoff) / self._weight
            rows.load(stack, np.array(degrees), level, complement=self._complement)
            counters[NODES] = counters[STEPS] = 0
            steps = min((last - self.work) * PARAMETERS.steps_a_unit, run.nodes_left)
            status = rows.advance(stack, entry, max(int(steps), 1), PARAMETERS.renumbering_steps)
            self.work += 5 + int(counters[STEPS]) // PARAMETERS.steps_a_unit
            run.add_nodes(counters[NODES])
            if status == rows.EXHAUSTED:
                return Outcome(Reason.SEARCHED)
            if status == rows.GRAPH:
                self._take_graph(cutoff)
            if run.should_stop() or pause():
                break
        rest = Prefix(degrees, tuple(stack.rows[: counters[DEPTH] + 1].tolist()), floor)
        return Outcome(Reason.BRANCHED, [Node(node.bound, rest)])

    def divide(self, node: Node[Prefix]) -> Sequence[Node[Prefix]]:
        """The later choices of the first row that may change, apart from the current one."""
        degrees, path, floor = node.state
        if len(path) <= floor + 1:
            return (node,)
        parts = Prefix(degrees, path[: floor + 1], floor), Prefix(degrees, path, floor + 1)
        return [Node(node.bound, part) for part in parts]

    def _longer(self, degrees: tuple[int, ...]) -> list[Node[Prefix]]:
        """One child for each next degree, the most even last.

        Unless a graph is complete, λ₂ is at most its least degree (Fiedler).
        """
        size, ends = self.problem.size, 2 * self.problem.budget - sum(degrees)
        most = min(ends // (size - len(degrees)), self._most_degree)
        longer = [(*degrees, d) for d in range(degrees[-1] if degrees else 1, most + 1)]
        return [
            Node(-self._weight * each[0], Prefix(each)) for each in longer if self._can_end(each)
        ]

    def _can_end(self, degrees: tuple[int, ...]) -> bool:
        """Whether a graph to which no edge can be added may have degrees that start so."""
        problem, most = self.problem, self._most_degree
        left = problem.size - len(degrees)
        if not left and (sum(degrees) % 2 or degrees[-1] < problem.hub_degree):
            return False
        # With edges to spare, the nodes below the degree limit are all adjacent.
        is_saturated = sum(degree < most for degree in degrees) <= degrees[0] + 1
        spends_all = sum(degrees) + left * most >= 2 * problem.budget
        return spends_all or (is_saturated and most < problem.size - 1)

    def _take_graph(self, cutoff: float) -> None:
        """The one that the rows have just made."""
        self.run.offer(self._design())

    def _design(self) -> Bools:
        edges, neighbours = self.problem.candidates, self._stack.neighbours[-1]
        return (neighbours[edges.tails] >> edges.heads & 1) != self._complement
