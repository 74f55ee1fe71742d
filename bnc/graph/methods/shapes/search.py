"""Lists the unlabelled graphs that would reach the level if every edge were the heaviest, and
searches each one's labellings.

The covering search cannot see that a sparse graph is soft whichever edges it has. Here that is
settled first, and what is left is to place the heavy edges.
"""

from __future__ import annotations

import numpy as np

from bnc.core.run import Run
from bnc.graph.methods.levels import LevelBrancher
from bnc.graph.methods.orderly.search import OrderlySearch, Prefix
from bnc.graph.methods.shapes import labelling
from bnc.graph.methods.shapes.labelling import NODES, ROUNDS
from bnc.graph.methods.shapes.parameters import PARAMETERS
from bnc.search.brancher import Stopped


class ShapeSearch(OrderlySearch):
    """A pair that is no candidate has weight 0, so every design lies in a shape of full budget."""

    def __init__(self, run: Run, level: float | None = None) -> None:
        super().__init__(run, level)
        problem, edges = self.problem, self.problem.candidates
        self._weight, self._most_degree = float(edges.weights.max()), problem.size - 1
        self._complement = False
        weights = np.zeros((problem.size, problem.size))
        weights[edges.tails, edges.heads] = edges.weights / self._weight
        self._labelling = labelling.new_labelling(weights + weights.T, problem.budget)
        self._guess = float(np.sort(edges.weights)[-problem.budget :].mean()) / self._weight

    @property
    def rounds(self) -> int:
        """Of test vectors, here and in the searches at other levels."""
        return int(self._labelling.counters[ROUNDS])

    def at_level(self, level: float, previous: LevelBrancher[Prefix] | None) -> ShapeSearch:
        search = ShapeSearch(self.run, level)
        search._labelling = self._labelling
        return search

    def _take_graph(self, cutoff: float) -> None:
        run, search, counters = self.run, self._labelling, self._labelling.counters
        labelling.start(search, self._stack.neighbours[-1], self._guess)
        while True:
            counters[NODES], before = 0, self.rounds
            nodes = int(min(PARAMETERS.slice, max(run.nodes_left, 1)))
            status = labelling.advance(search, self.raise_level(cutoff) / self._weight, nodes)
            self.work += 1 + self.rounds - before
            run.add_nodes(counters[NODES])
            if status == labelling.EXHAUSTED:
                return
            if status == labelling.DESIGN:
                self._offer_labelling()
            if run.should_stop():
                raise Stopped

    def _offer_labelling(self) -> None:
        edges, is_linked = self.problem.candidates, np.zeros((self.problem.size,) * 2, bool)
        is_linked[*self._labelling.lists[2, self._labelling.ends.T]] = True
        self.run.offer((is_linked | is_linked.T)[edges.tails, edges.heads])
        self.work += 10
