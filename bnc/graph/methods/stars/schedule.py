"""When the bound by stars runs, and for how long."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from bnc.core.run import Run
from bnc.graph.methods.stars.bound import StarBound
from bnc.graph.methods.stars.parameters import PARAMETERS, WIDEST_WEIGHTS
from bnc.graph.problem import GraphProblem
from bnc.kernels.jit import are_ready, kernels_in


class StarSchedule:
    """Once in a run, and never in one with a proof, which has no rule for stars."""

    def __init__(self, problem: GraphProblem, run: Run) -> None:
        self._problem, self._run = problem, run
        self._is_open = run.proof is None and _fits(problem)
        self._bounded_within = -1.0
        """The time limit of the last run on the checkpoint that had its turn."""
        run.checkpoint.keep_attributes(self, "_bounded_within")

    def visit(self, work: int) -> None:
        """Takes its turn if a search that has done so much work is unlikely to end soon."""
        problem, run = self._problem, self._run
        if not (self._is_open and run.objective and run.bound) or run.should_stop():
            return
        choices = math.log(math.comb(len(problem.candidates), problem.budget))
        is_hard = min(run.gap or 0.0, PARAMETERS.wide_gap) * choices >= PARAMETERS.hardness
        if not is_hard and work < PARAMETERS.head_start:
            return
        heaviest = (problem.existing + problem.candidates).weights.max()
        if (
            run.limits.seconds <= 2 * self._bounded_within
            or (run.gap or 0.0) < PARAMETERS.least_gap
            or heaviest > WIDEST_WEIGHTS * run.objective
        ):
            self._is_open = False
        elif are_ready(kernels_in(__package__)):
            self._is_open = False
            # Where rounding takes over, there is no bound.
            with suppress(FloatingPointError), np.errstate(all="raise", under="ignore"):
                _cool(problem, run)
            if not run.should_stop():
                self._bounded_within = run.limits.seconds


def _fits(problem: GraphProblem) -> bool:
    return (
        PARAMETERS.least_nodes <= problem.size <= PARAMETERS.most_nodes
        and problem.budget >= PARAMETERS.least_budget * problem.size
        and problem.budget < len(problem.candidates)
        and not (problem.existing + problem.candidates).is_parallel().any()
    )


def _cool(problem: GraphProblem, run: Run) -> None:
    """Rounds at falling temperatures. They fall faster where the time would not suffice."""
    assert run.objective and run.bound and run.incumbent is not None
    ceiling, started, seconds = run.bound, run.seconds, PARAMETERS.time_share * run.seconds_left
    stars = StarBound(problem, run.objective, ceiling, run.incumbent)
    (hottest, coldest), (least, most) = PARAMETERS.temperatures, PARAMETERS.works
    for number in range(PARAMETERS.rounds + PARAMETERS.spare_rounds):
        if run.should_stop() or (spent := (run.seconds - started) / seconds) >= 1:
            return
        progress = max(number / (PARAMETERS.rounds - 1), spent / PARAMETERS.cooling_share)
        heat = hottest * (coldest / hottest) ** min(progress, 1)
        work = int(least * (most / least) ** progress)
        run.tighten(stars.take_round(heat, work, run.should_stop))
        gain, left = ceiling - stars.estimate, (run.bound or 0.0) - stars.estimate
        is_vain = progress > 0.5 and gain < PARAMETERS.closeness * (ceiling - run.objective)
        if is_vain or (progress >= 1 and left < PARAMETERS.closeness * (run.bound - run.objective)):
            return
