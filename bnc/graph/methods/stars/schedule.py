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
    """The stars get one turn in a run, beside a search."""

    def __init__(self, problem: GraphProblem, run: Run) -> None:
        self._problem, self._run = problem, run
        self._is_open = True
        self._bounded_within = -1.0
        """The time limit of the last run on the checkpoint that had its turn."""
        run.checkpoint.keep_attributes(self, "_bounded_within")

    def visit(self, work: int) -> bool:
        """Takes the turn if a search that has done so much work is unlikely to end soon."""
        problem, run = self._problem, self._run
        self._is_open = self._is_open and stars_apply(problem, run)
        if not (self._is_open and run.bound) or run.should_stop():
            return False
        is_late = run.seconds > PARAMETERS.waiting_share * run.limits.seconds
        is_due = is_late or work >= PARAMETERS.head_start or is_hard(problem, run)
        if not (is_due and are_ready(kernels_in(__package__))):
            return False
        self._is_open = False
        is_done = run.limits.seconds <= 2 * self._bounded_within
        if is_done or (run.gap or 0.0) < PARAMETERS.least_gap:
            return False
        # Where rounding takes over, there is no bound.
        with suppress(FloatingPointError), np.errstate(all="raise", under="ignore"):
            _cool(problem, run)
        if not run.should_stop():
            self._bounded_within = run.limits.seconds
        return True


def is_hard(problem: GraphProblem, run: Run) -> bool:
    """Whether a search would take long, by the gap and the number of designs."""
    choices = math.log(math.comb(len(problem.candidates), problem.budget))
    return math.sqrt(min(run.gap or 0.0, PARAMETERS.wide_gap)) * choices >= PARAMETERS.hardness


def stars_apply(problem: GraphProblem, run: Run) -> bool:
    """Never in a run with a proof, which has no rule for them."""
    edges = problem.existing + problem.candidates
    return (
        run.proof is None
        and PARAMETERS.least_nodes <= problem.size <= PARAMETERS.most_nodes
        and problem.budget >= PARAMETERS.least_budget * problem.size
        and problem.budget < len(problem.candidates)
        and len(edges) <= PARAMETERS.edges_a_second * run.limits.seconds
        and not edges.is_parallel().any()
        and float(edges.weights.max()) <= WIDEST_WEIGHTS * (run.objective or 0.0)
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
