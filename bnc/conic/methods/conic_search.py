"""Branch and bound on the conic relaxation, for programs that the LP cannot decide.

It is far slower than outer approximation. But each node is solved in units of its own, and is
closed only by propagation or by multipliers that have been checked.
"""

from __future__ import annotations

import heapq
import itertools
import math

import numpy as np

from bnc.conic.problem.continuous import LARGE, Answer
from bnc.conic.problem.distance import is_distant
from bnc.conic.problem.propagation import Box
from bnc.conic.problem.subproblems import Subproblems
from bnc.core.result import OPTIMAL_GAP
from bnc.core.run import Run
from bnc.kernels.arrays import Floats, Ints

PATIENCE = 50
"""The search gives up after so many nodes in a row whose relaxation proves nothing."""
LARGEST_INTEGER = 2.0**52
EXACT = 1e-11
"""The violation of a point that owes nothing to the tolerance."""


class ConicSearch:
    def __init__(self, subproblems: Subproblems, run: Run, hint: Floats | None = None) -> None:
        """`hint` is a point of the scaled program, whose sizes are tried where the box's fail."""
        self.subproblems = subproblems
        self.scaled = scaled = subproblems.scaled
        self.run = run
        self.hint = hint
        self.met_trouble = False
        """Whether a node's relaxation proved nothing, or had a distant solution."""
        self._order = itertools.count(-1, -1)
        self._frontier = [(-math.inf, 0, Box(scaled.lower, scaled.upper))]
        self._closed = math.inf
        self._failures = 0

    def search(self, nodes: float = math.inf) -> None:
        """Goes on for at most so many nodes, best bound first."""
        run, frontier = self.run, self._frontier
        while nodes > 0 and frontier and self._failures < PATIENCE and not run.should_stop():
            bound, _, node = heapq.heappop(frontier)
            if (box := self.subproblems.solver.proof.propagator.narrowed(node)) is not None:
                self._process(box, bound)
            least = min(self._closed, frontier[0][0] if frontier else math.inf)
            self.subproblems.proven = max(self.subproblems.proven, least)
            run.tighten(run.sign * least)
            run.add_nodes(1)
            nodes -= 1

    def _process(self, box: Box, bound: float) -> None:
        answer = self._relax(box)
        self._failures = self._failures + 1 if answer.bound == -math.inf else 0
        self.met_trouble |= answer.bound == -math.inf or is_distant(self.scaled, answer.x)
        own = Answer(max(answer.bound, box.least(self.scaled.cost)), answer.x)
        bound = max(bound, self._figure(own))
        children = [] if self._closes(bound) else _split(box, answer, self.scaled.program.integer)
        for child in children:
            heapq.heappush(self._frontier, (bound, next(self._order), child))
        if not children:
            self._closed = min(self._closed, bound)

    def _relax(self, box: Box) -> Answer:
        """Bounds the node, and offers the designs that turn up."""
        scaled, solver, run = self.scaled, self.subproblems.solver, self.run
        is_leaf = (box.lower == box.upper)[scaled.program.integer].all()
        best = Answer()
        for near in self._guesses(box):
            answer = solver.solve(*box, run, None if near is None else near * scaled.sizes)
            if is_leaf or answer.bound == -math.inf:
                answer = solver.refine(answer, *box, run)
            if answer.x is not None:
                x = self.subproblems.rounded(answer.x / scaled.sizes)
                if is_leaf:
                    self._offer(x, answer, best)
                elif np.abs(x - answer.x).max() < 1e-4:
                    self.subproblems.settle(x / scaled.sizes)
            if answer.bound > best.bound or (best.bound == -math.inf and best.x is None):
                best = answer
            if answer.bound > -math.inf and (not is_leaf or self._closes(self._figure(answer))):
                return best
        # Where each row forces the next variable, propagation has found the design itself.
        if scaled.program.worst_violation(corner := box.nearest_to_zero() * scaled.sizes) <= EXACT:
            self._offer(corner, best)
        return best

    def _offer(self, x: Floats, *answers: Answer) -> None:
        if all(self.subproblems.admits(x, self.subproblems.in_units(each)) for each in answers):
            self.run.offer(x)

    def _guesses(self, box: Box) -> list[Floats | None]:
        """Points with the sizes to expect: the box's near corner, the hint, and its far corner."""
        corner = box.nearest_to_zero()
        guesses = [corner if np.abs(corner).max() > LARGE else None]
        if self.hint is not None:
            guesses.append(np.clip(self.hint, *box))
        ends = np.where(corner == box.lower, box.upper, box.lower)
        if np.abs(ends := np.where(np.isfinite(ends), ends, corner)).max() > LARGE:
            guesses.append(ends)
        return guesses

    def _figure(self, answer: Answer) -> float:
        """The answer's bound as an objective, to minimise."""
        return self.run.sign * self.subproblems.in_units(answer)

    def _closes(self, bound: float) -> bool:
        run = self.run
        if run.objective is None:
            return bound == math.inf
        slack = 0.5 * min(run.limits.gap, OPTIMAL_GAP) * (abs(run.objective) or 1.0)
        return bound >= run.sign * run.objective - slack


def _split(box: Box, answer: Answer, integer: Ints) -> list[Box]:
    """On the most fractional variable; without one, on the variable of least range."""
    x = np.clip(0.0 if answer.x is None else answer.x, *box)
    free = integer[((box.lower < box.upper) & (np.abs(x) < LARGEST_INTEGER))[integer]]
    if not len(free):
        return []
    fractions, ranges = np.abs(x - np.round(x))[free], (box.upper - box.lower)[free]
    is_guided = answer.bound > -math.inf and fractions.max() > 1e-4
    variable = free[fractions.argmax() if is_guided else ranges.argmin()]
    value = min(math.floor(x[variable]), box.upper[variable] - 1)
    down, up = (Box(box.lower.copy(), box.upper.copy()) for _ in range(2))
    down.upper[variable], up.lower[variable] = value, value + 1
    return [down, up]
