"""Designs of rank one, from convex programs that charge for the rest of each block's spectrum."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from bnc.conic.methods.continuous.solver import ContinuousSolver
from bnc.conic.methods.parameters import RANK_ONE
from bnc.conic.methods.rank_one.blocks import blocks_of
from bnc.conic.problem import ConicProgram
from bnc.conic.problem.scaled import ScaledProgram
from bnc.core.run import Run
from bnc.kernels.arrays import Floats


class PenaltySearch:
    """Adds ρ·⟨I − u·uᵀ, M⟩ to the cost, with u the last M's leading eigenvector, and solves again.

    The term is 0 only for a multiple of u·uᵀ. ρ rises until the solution has rank one, and then
    falls, so that the steps are long.
    """

    def __init__(self, problem: ConicProgram, convex: ConicProgram, run: Run) -> None:
        self.problem, self.convex, self.run = problem, convex, run
        self.blocks = blocks_of(problem)
        self.solves = 0

    def designs(self, x: Floats) -> Iterator[Floats]:
        """From any point, whose integers are rounded and kept."""
        problem, run = self.problem, self.run
        whole, best, stalls = np.round(x), math.inf, 0
        worth = float(np.abs(problem.cost) @ np.maximum(np.abs(x), problem.floors)) or 1.0
        weight = RANK_ONE.first_weight
        for _ in range(RANK_ONE.penalty_steps):
            cost = problem.cost + run.sign * weight * worth * self._gradient(x)
            solver = ContinuousSolver(ScaledProgram(self.convex.variant(cost=cost)), run)
            found = solver.solve(whole, whole, cutoff=-math.inf).x
            self.solves += 1
            if found is None:
                return
            x, value = found, problem.evaluate(found)
            if value is None:
                weight *= 4
            else:
                yield x
                # Steps that gain little beside what is left to the incumbent will not reach it.
                value, weight = run.sign * value, weight / 2
                behind = 0.0 if run.objective is None else value - run.sign * run.objective
                stalls += best - value <= max(RANK_ONE.least_gain * abs(value), behind / 4)
                best = min(best, value)
            if stalls > 1 or weight > RANK_ONE.last_weight or run.should_stop():
                return

    def _gradient(self, x: Floats) -> Floats:
        rests = ((block, block.across(x)[1]) for block in self.blocks)
        return np.sum([block.inner(rest @ rest.T / len(rest)) for block, rest in rests], axis=0)
