"""Shares the work between the proof, a falling bound, and the heuristics."""

from __future__ import annotations

import math
from collections.abc import Sequence

from bnc.core.plugins import Heuristic
from bnc.core.run import Run
from bnc.graph.methods.covering.attempt import Attempt, slots_for, target
from bnc.graph.methods.covering.condensed import condense, condensing_seconds
from bnc.graph.problem import GraphProblem

_MOST_STACK_BYTES = 600e6
_MOST_RESPONSE_ENTRIES = 3e7
_BOUND_SHARE = 1 / 12
_TURN_WORK, _LEAST_TURN = 2_000_000, 100


def solve(problem: GraphProblem, run: Run, heuristics: Sequence[Heuristic] = ()) -> bool:
    """Searches from the run's incumbent until it must stop. False if the problem is too large.

    A depth-first proof has no bound to show until it ends, so a share of the work goes into
    easier proofs at higher levels.
    """
    turn = max(_LEAST_TURN, _TURN_WORK // (len(problem.candidates) + 10 * problem.budget))
    proof, ladder = None, _Ladder(problem, run)
    turns, due, wait = 0, 4, 4
    while not run.should_stop():
        if proof is None or proof.outgrown:
            proof = _attempt(problem, run, target(run))
            if proof is None:
                return False
        proof.work(turn)
        if proof.finished:
            break
        ladder.work(int(turn * _BOUND_SHARE))
        turns += 1
        if turns >= due:
            # Heuristics that keep failing are asked ever more rarely.
            gains = [run.try_heuristic(each) for each in heuristics if each.at_start]
            wait = 1 if any(gains) else wait + wait // 2 + 1
            due = turns + wait
    return True


class _Ladder:
    """Proves falling bounds, in steps that each take about twice the work of the last."""

    def __init__(self, problem: GraphProblem, run: Run) -> None:
        self.problem, self.run = problem, run
        self._attempt: Attempt | None = None
        self._previous: Attempt | None = None
        self._step = math.log((run.bound or target(run)) / target(run)) / 4
        self._last_rounds = 1000
        self._too_large = False

    def work(self, rounds: int) -> None:
        run = self.run
        while rounds > 0 and not (self._too_large or run.contradicted or run.should_stop()):
            if self._attempt is None or self._attempt.level <= target(run):
                bound = run.bound or math.inf
                level = max(bound * math.exp(-self._step), math.sqrt(bound * target(run)))
                self._attempt = _attempt(self.problem, run, level, self._previous)
            attempt = self._attempt
            if attempt is None:
                self._too_large = True
                return
            before = attempt.rounds
            attempt.work(rounds)
            rounds -= attempt.rounds - before + 100
            if attempt.finished:
                work = max(attempt.rounds, 1000)
                growth = math.log(max(work / self._last_rounds, 1.5))
                self._step *= max(math.log(2) / growth, 0.5)
                self._attempt, self._previous, self._last_rounds = None, attempt, work


def _attempt(
    problem: GraphProblem, run: Run, level: float, previous: Attempt | None = None
) -> Attempt | None:
    if previous is not None and condensing_seconds(problem) > 1 and previous.unit < 1.3 * level:
        return Attempt(problem, run, level, previous.model, previous.unit)
    edges = len(problem.candidates)
    if len(problem.existing) and max(problem.size, 2 * edges) * edges > _MOST_RESPONSE_ENTRIES:
        return None
    if condensing_seconds(problem) > run.seconds_left + 1:
        return None
    model = condense(problem, level, level)
    if model is None:
        return None
    slots = slots_for(problem, model.by_edge.shape[1])
    if 8 * (problem.budget + 1) * (slots + 6) * (edges + slots) > _MOST_STACK_BYTES:
        return None
    return Attempt(problem, run, level, model, level)
