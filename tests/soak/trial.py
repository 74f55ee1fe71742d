"""One run of one plan, and every way in which its result can be false."""

import tempfile
import time
import traceback
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import bnc
from bnc.api import check_provable, find_method, find_relaxation, recording
from bnc.core.run import Limits, Run
from bnc.core.stopping import Overdue
from bnc.search.choice import Choice
from tests.soak.forcing import PATHS, forced
from tests.soak.workers import pool_of
from tests.support.checkpoints import save_now

ROUNDING = 1e-7
"""The share by which a bound may pass the optimum: a tenth of the gap that "optimal" allows."""
PATIENCE = 120.0
"""Processor seconds after which a run counts as stuck."""
WITHOUT_A_PROOF = ("paper-initial",)


class Trial(NamedTuple):
    faults: list[str]
    polls: int = 0
    searched: bool = False
    """Whether the run went beyond its root."""
    undecided: bool = False
    """Whether it said that double precision cannot decide. That is no fault, but must be rare."""
    shared: bool = False
    """Whether a worker did some of the search."""
    overlong: bool = False
    """Whether it was stopped at its plan's `most_polls`."""


def has_proof(problem):
    try:
        check_provable(problem, "auto", Choice(), all_optima=False)
    except bnc.InputError:
        return False
    return True


def run_trial(case, plan):
    if not (plan.with_proof or plan.earlier):
        return _run_trial(case, plan)
    with tempfile.TemporaryDirectory() as folder, mock.patch("os.fsync"):
        proof = Path(folder, "proof") if plan.with_proof else None
        checkpoint = Path(folder, "checkpoint") if plan.earlier else None
        for link in (*plan.earlier, plan):
            if (trial := _run_trial(case, link, proof, checkpoint)).faults:
                break
        return trial


def _run_trial(case, plan, proof=None, checkpoint=None):
    problem = case.problem
    run = Run(problem, Limits(gap=plan.gap), plan.seed)
    if plan.from_runner_up and case.runner_up is not None:
        run.offer(case.runner_up)
    polls, bounds, deadline = 0, set(), time.process_time() + PATIENCE
    choice, left_by_a_kill = Choice(plan.cuts, plan.heuristics), None

    def count(run):
        nonlocal polls, left_by_a_kill
        polls += 1
        bounds.add(run.bound)
        run.interrupted |= polls in (plan.stop_at, plan.most_polls)
        # Reading this clock is a system call, which costs more than many a poll's work.
        run.interrupted |= not polls % 100 and time.process_time() > deadline
        if polls == plan.stop_at and plan.ending == "killed":
            save_now(run)
            left_by_a_kill = checkpoint.read_bytes()
        if polls == plan.stop_at and plan.ending == "abandoned":
            raise Overdue

    try:
        if plan.is_relaxation:
            method = find_relaxation(problem, plan.method)
        else:
            method = find_method(problem, plan.method, plan.workers)
        with (
            forced(*(PATHS[path].values for path in plan.paths)),
            pool_of(plan.pool, plan.seed),
            recording(run, plan.method, choice, (), proof, checkpoint),
        ):
            run.watchers.append(count)
            with suppress(Overdue):
                method(problem, run, choice)
            run.watchers.remove(count)
        if left_by_a_kill:
            checkpoint.write_bytes(left_by_a_kill)
        result = run.result(plan.method)
        faults = [*false_claims(case, result, bounds), *bnc.verify(problem, result).faults]
        if proof:
            faults += proof_faults(case, result, bnc.check(problem, proof))
    except bnc.InputError as error:
        # A relaxation may say that an instance is beyond it.
        return Trial([] if plan.is_relaxation else [f"refused: {error}"])
    except Exception:
        return Trial([traceback.format_exc(limit=-3)])
    may_stop_short = plan.is_relaxation or plan.method in WITHOUT_A_PROOF
    may_stop_short |= run.undecided
    overlong = polls >= plan.most_polls and not run.settled
    whole = plan.stop_at is None and not overlong
    if run.contradicted:
        faults.append("a design disproved a bound")
    elif not run.settled and whole and (run.interrupted or not may_stop_short):
        faults.append(f"no proof: {result.status}, {result.objective} against {result.bound}")
    shared = bool(plan.workers) and not any("One worker" in note for note in result.notes)
    return Trial(faults, polls, run.statistics.nodes > 1, run.undecided and whole, shared, overlong)


def proof_faults(case, result, verdict):
    """The checker must confirm what the result says, and that must be true."""
    if not verdict.accepted:
        yield f"the proof is rejected: {verdict.fault}"
        return
    if verdict.infeasible != (result.status == "infeasible"):
        yield f"the proof's verdict on feasibility is not that of {result.status}"
    if result.status == "optimal" and not (verdict.gap is not None and verdict.gap <= 1e-6):
        yield f"the proof leaves a gap of {verdict.gap}"
    yield from (note for note in result.notes if note.startswith("The proof"))
    if verdict.bound is not None:
        yield from false_claims(case, result, {verdict.bound})


def false_claims(case, result, bounds):
    """Those of the result, and of the bounds that the run held on the way."""
    optimum = case.optimum
    if result.status == "unbounded":
        yield "called unbounded"
    elif optimum is None:
        if result.solution is not None:
            yield f"a design of {result.objective}, where there is none"
    elif result.status == "infeasible":
        yield f"called infeasible, but the optimum is {optimum}"
    else:
        sign, slack = 1 if result.sense == "min" else -1, ROUNDING * abs(optimum) + case.doubt
        bound = max({result.bound, *bounds} - {None}, key=lambda b: sign * b, default=optimum)
        if sign * (bound - optimum) > slack:
            yield f"the bound {bound} ({result.status}) cuts off the optimum {optimum}"
        excess = 0.0 if result.objective is None else sign * (optimum - result.objective)
        if excess > slack + case.leeway and excess > slack + case.gain(result.solution):
            yield f"a design of {result.objective} beats the optimum {optimum}"
