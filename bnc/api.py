"""`bnc.solve` and `bnc.bound`."""

from __future__ import annotations

import sys
from contextlib import nullcontext

from bnc.core.limits import Limits
from bnc.core.plugins import CutFamily, Heuristic
from bnc.core.problem import Problem
from bnc.core.progress import show_progress
from bnc.core.result import OPTIMAL_GAP, Result
from bnc.core.run import Run
from bnc.core.watchdog import supervised
from bnc.dispatch import Method, find_method, find_relaxation, start_from
from bnc.search.choice import Choice, Picks


def solve(
    problem: Problem,
    *,
    time_limit: float | None = None,
    node_limit: int | None = None,
    gap: float = OPTIMAL_GAP,
    method: str = "auto",
    cuts: str | Picks[CutFamily] | None = None,
    heuristics: str | Picks[Heuristic] | None = None,
    start: Result | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    verbose: bool = False,
) -> Result:
    """Finds the best design and proves it so. Any stop, Ctrl-C too, gives a design and a bound.

    `cuts` and `heuristics` replace the method's own; an empty list means none. `start` is an
    earlier result whose design to begin with. `verbose` shows progress on standard error.
    `workers` processes, or those of a Dask `scheduler`, share the search for a tree or pipe sizes.
    """
    run = Run(problem, Limits.of(time_limit, node_limit, gap), seed)
    if start is not None:
        start_from(run, start)
    function = find_method(problem, method, workers, scheduler)
    execute(function, run, Choice.of(cuts, heuristics), verbose=verbose)
    return run.result(method)


def bound(
    problem: Problem,
    *,
    relaxation: str | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    verbose: bool = False,
) -> Result:
    """Solves a named relaxation or, without one, reaches the best bound it can in the time."""
    run = Run(problem, Limits.of(time_limit, None), seed)
    execute(find_relaxation(problem, relaxation), run, Choice(), verbose=verbose)
    return run.result(relaxation or "auto")


def execute(method: Method, run: Run, choice: Choice, *, verbose: bool) -> None:
    with supervised(run), show_progress(run, sys.stderr) if verbose else nullcontext():
        method(run.problem, run, choice)
