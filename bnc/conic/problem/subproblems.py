"""The continuous problem that is left once the integers are fixed."""

from __future__ import annotations

import hashlib
import math
from collections import OrderedDict, deque

import numpy as np

from bnc.conic.problem.continuous import LARGE, Answer, ContinuousSolver
from bnc.conic.problem.program import TOLERANCE
from bnc.conic.problem.scaled import ScaledProgram
from bnc.core.plugins import SolveState
from bnc.core.result import OPTIMAL_GAP
from bnc.kernels.arrays import Floats

REMEMBERED = 500
EXACT = 1e-15
"""A relative violation this small is the rounding of the row's own terms."""
LARGEST_GAIN = 1e-4
"""The share of its objective by which a design may beat a bound, using the tolerance."""


class Subproblems:
    """Solves each assignment of the integers once, for the cuts and the heuristics alike."""

    def __init__(self, scaled: ScaledProgram, state: SolveState) -> None:
        self.scaled = scaled
        self.state = state
        self.solver = ContinuousSolver(scaled)
        self.proven = -math.inf
        """The best bound on the whole program from checked multipliers, as a figure to minimise."""
        self.fresh: deque[Answer] = deque(maxlen=20)
        """Answers whose duals have given no cuts yet."""
        self._answers: OrderedDict[bytes, tuple[Answer, float]] = OrderedDict()
        """Each with the size of the point that it was solved for."""

    def rounded(self, values: Floats) -> Floats:
        """The program's own variables at a point of the master, with the integers made whole."""
        program = self.scaled.program
        x = values[: len(program)] * self.scaled.sizes
        x[program.integer] = np.round(x[program.integer]) + 0.0
        return x

    def solve(self, values: Floats) -> Answer:
        x = self.rounded(values)
        key = hashlib.blake2b(x[self.scaled.program.integer].tobytes(), digest_size=16).digest()
        answer, before = self._answers.get(key, (None, 0.0))
        size = np.abs(values[self.scaled.program.continuous]).max(initial=1.0)
        # A solution far out looks like none at all, until the LP's point shows where it lies.
        is_open = answer is not None and answer.x is None and answer.bound == -math.inf
        if answer is None or (is_open and size > max(LARGE, 2 * before)):
            answer = self._solve(x, size)
            self._answers[key] = answer, size
            self.fresh.append(answer)
            if len(self._answers) > REMEMBERED:
                self._answers.popitem(last=False)
        return answer

    def _solve(self, x: Floats, size: float) -> Answer:
        answer = self.solver.solve(x, x, self.state, near=x if size > LARGE else None)
        return self.solver.refine(answer, x, x, self.state) if self._may_improve(answer) else answer

    def settle(self, values: Floats) -> float:
        """Offers the best design with these integers, and gives the bound proven for them."""
        answer = self.solve(values)
        if answer.bound == -math.inf:
            x = self.rounded(values)
            answer = self.solver.refine(answer, x, x, self.state)
        if (design := self.design(answer)) is not None:
            self.state.offer(design)
        return self.in_units(answer)

    def design(self, answer: Answer) -> Floats | None:
        """The point of an answer for fixed integers, if it may be offered."""
        x = answer.x
        return x if x is not None and self.admits(x, self.in_units(answer)) else None

    def admits(self, x: Floats, bound: float) -> bool:
        """Whether x is a design that owes no more than a trace of its objective to the tolerance.

        `bound` is proven for its integers. Where a row's terms cancel, a point that misses the row
        by 1e-12 of them can lie far below that. A point that misses no row is always admitted, so
        that the run sees a false bound.
        """
        program, sign = self.scaled.program, self.scaled.sign
        if not EXACT < (violation := program.worst_violation(x)) <= TOLERANCE:
            return violation <= EXACT
        value = program.objective(x)
        gain = max(sign * bound, self.proven) - sign * value
        return gain <= OPTIMAL_GAP * (abs(value) or 1.0) or (
            gain <= LARGEST_GAIN * abs(value) and gain <= program.leeway(x)
        )

    def in_units(self, answer: Answer) -> float:
        """The answer's bound as an objective of the program."""
        program = self.scaled.program
        bound = self.scaled.sign * answer.bound + program.constant
        return bound if answer.x is None else program.snapped(bound, answer.x)

    def _may_improve(self, answer: Answer) -> bool:
        best = self.state.objective
        if answer.x is None or best is None:
            return answer.bound < math.inf
        value = self.scaled.program.objective(answer.x)
        return self.scaled.sign * (value - best) < 1e-4 * abs(best)
