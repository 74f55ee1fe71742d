"""The continuous problem that is left once the integers are fixed."""

from __future__ import annotations

import hashlib
import math
from collections import OrderedDict, deque

import numpy as np

from bnc.conic.problem.continuous import LARGE, Answer, ContinuousSolver
from bnc.conic.problem.scaled import ScaledProgram
from bnc.core.plugins import SolveState
from bnc.kernels.arrays import Floats

REMEMBERED = 500


class Subproblems:
    """Solves each assignment of the integers once, for the cuts and the heuristics alike."""

    def __init__(self, scaled: ScaledProgram, state: SolveState) -> None:
        self.scaled = scaled
        self.state = state
        self.solver = ContinuousSolver(scaled)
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
        if answer.x is not None:
            self.state.offer(answer.x)
        return self.in_units(answer)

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
