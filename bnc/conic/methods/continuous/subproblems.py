"""The continuous problem that is left once the integers are fixed."""

from __future__ import annotations

import hashlib
import math
from collections import OrderedDict, deque
from dataclasses import replace

import numpy as np
from scipy import sparse

from bnc.conic.methods.continuous.propagation import Box
from bnc.conic.methods.continuous.solver import ContinuousSolver
from bnc.conic.methods.parameters import BLUR_REACH, EXACT, LARGEST_EXCESS, PARAMETERS
from bnc.conic.problem.program import TOLERANCE, ConicProgram
from bnc.conic.problem.scaled import ScaledProgram
from bnc.conic.problem.scales import row_maxima
from bnc.conic.problem.subproblems import Answer, Subproblems
from bnc.core.result import OPTIMAL_GAP
from bnc.core.run import Run
from bnc.kernels.arrays import Floats, Floats2


class SubproblemSolver(Subproblems):
    """Solves each assignment of the integers once, for the cuts and the heuristics alike."""

    def __init__(self, scaled: ScaledProgram, state: Run, proven: float = -math.inf) -> None:
        self.scaled, self.state = scaled, state
        self.solver = ContinuousSolver(scaled, state)
        self.proven = proven
        """The best bound on the whole program from checked multipliers, as a figure to minimise."""
        self._prices = _prices(scaled.program)
        self.fresh = deque(maxlen=20)
        self._answers: OrderedDict[bytes, tuple[Answer, float]] = OrderedDict()
        """Each with the size of the point that it was solved for."""

    def relax(self, lower: Floats, upper: Floats) -> Answer:
        return self.solver.solve(lower, upper)

    def probe(self, box: Floats2) -> Floats | None:
        scaled, cutoff = self.scaled, self._cutoff(-PARAMETERS.promising)
        if (narrow := self.solver.proof.propagator.narrowed(Box(*box), cutoff, 2)) is None:
            return None
        box[:] = narrow
        x = self.solver.estimate(*narrow)
        return x if x is not None and scaled.cost @ x < cutoff else None

    def solve(self, values: Floats, *, prove: bool = False) -> Answer:
        """Unless told to `prove` it, the bound of an assignment that is no better is deferred."""
        scaled, x = self.scaled, self.scaled.rounded(values)
        key = hashlib.blake2b(x[scaled.program.integer].tobytes(), digest_size=16).digest()
        answer, before = self._answers.get(key, (None, 0.0))
        size = np.abs(values[scaled.program.continuous]).max(initial=1.0)
        # Clarabel misses a distant solution unless it is given the sizes, which the LP's point has.
        is_open = answer is not None and answer.x is None and answer.bound == -math.inf
        is_farther = is_open and size > max(PARAMETERS.large, 2 * before)
        if answer is None or is_farther or (prove and answer.deferred):
            near, cutoff = (
                x if size > PARAMETERS.large else None,
                self._cutoff(PARAMETERS.promising),
            )
            answer = self.solver.solve(x, x, near, math.inf if prove else cutoff)
            if answer.x is not None and scaled.cost @ (answer.x / scaled.sizes) < cutoff:
                answer = self.solver.refine(replace(answer, deferred=False), x, x)
            self._answers[key] = answer, size
            self.fresh.append(answer)
            if len(self._answers) > PARAMETERS.remembered:
                self._answers.popitem(last=False)
        return answer

    def settle(self, values: Floats) -> float:
        answer = self.solve(values, prove=True)
        if answer.bound == -math.inf:
            x = self.scaled.rounded(values)
            answer = self.solver.refine(answer, x, x)
        if (design := self.design(answer)) is not None:
            self.state.offer(design)
        return self.in_units(answer)

    def design(self, answer: Answer) -> Floats | None:
        x = answer.x
        return x if x is not None and self.admits(x, self.in_units(answer)) else None

    def admits(self, x: Floats, bound: float) -> bool:
        """Whether x is a design that owes no more than a trace of its objective to the tolerance.

        `bound` is proven for its integers. Where a row's terms cancel, a point that misses the row
        by 1e-12 of them can lie far below that. An exact point is always admitted, so that the run
        sees a false bound.
        """
        program, sign = self.scaled.program, self.scaled.sign
        if (violation := program.worst_violation(x)) > TOLERANCE:
            return False
        value = program.objective(x)
        if blur := self.blur(x):
            claimed = -math.inf if self.state.bound is None else sign * self.state.bound
            excess = claimed - sign * value - OPTIMAL_GAP / 2 * (abs(value) or 1.0)
            # A bound may be loose, so it cannot show that the point's own value is right.
            if blur > LARGEST_EXCESS * (abs(value) or 1.0) or 0 < excess <= BLUR_REACH * blur:
                return False
        elif violation <= EXACT:
            return True
        gain = max(sign * bound, self.proven) - sign * value
        return gain <= OPTIMAL_GAP * (abs(value) or 1.0) or (
            gain <= LARGEST_EXCESS * abs(value) and gain <= program.leeway(x)
        )

    def blur(self, x: Floats) -> float:
        """About how much of its objective x owes to missing rows, if only by their rounding.

        Each cone's miss is priced at the cheapest continuous variable with a cost that can mend it.
        It is 0 if that is too little to disprove a bound, as it is unless large terms cancel.
        """
        program, total = self.scaled.program, 0.0
        for cone, violation in program.violations(x).items() if self._prices else ():
            if cone in self._prices:
                sizes = program.row_scales[cone].sizes(x)
                largest = np.maximum.reduceat(sizes, program.blocks[cone].starts)
                total += float(np.maximum(violation + EXACT, 0.0) * largest @ self._prices[cone])
        harmless = OPTIMAL_GAP / 10 * (abs(program.objective(x)) or 1.0)
        return total if total > harmless and total > harmless + program.leeway(x) else 0.0

    def in_units(self, answer: Answer) -> float:
        """The answer's bound as an objective of the program."""
        program = self.scaled.program
        bound = self.scaled.sign * answer.bound + program.constant
        return bound if answer.x is None else program.snapped(bound, answer.x)

    def _cutoff(self, share: float) -> float:
        """The scaled cost that is worse than the incumbent by this share."""
        if (best := self.state.objective) is None:
            return math.inf
        figure = self.scaled.sign * (best - self.scaled.program.constant)
        return figure + share * abs(best)


def _prices(program: ConicProgram) -> dict[str, Floats]:
    """By kind and cone: the least |cost / coefficient| of a continuous variable with a cost."""
    priced, found = program.continuous[program.cost[program.continuous] != 0], {}
    for cone, block in program.blocks.items() if len(priced) else ():
        per_cost = block.matrix[:, priced] @ sparse.diags_array(1 / program.cost[priced])
        steepest = np.maximum.reduceat(row_maxima(per_cost), block.starts)
        if steepest.any():
            found[cone] = 1 / np.where(steepest > 0, steepest, np.inf)
    return found
