"""`bnc.solve` and `bnc.bound`, which run a method by its name, and what takes their result."""

from __future__ import annotations

import importlib
import os
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bnc import reformulations
from bnc.checker import check as checker
from bnc.core.errors import InputError, unknown_name
from bnc.core.plugins import CutFamily, Heuristic
from bnc.core.problem import Design, Problem
from bnc.core.progress import progress_bar, show_progress
from bnc.core.result import OPTIMAL_GAP, Result
from bnc.core.run import Limits, Run
from bnc.core.stopping import supervised
from bnc.instances.reading import posed, reader_of
from bnc.instances.source import FileError
from bnc.report import plots
from bnc.report import verify as verification
from bnc.report.checkpoint_file import checkpointing
from bnc.report.files import check_distinct
from bnc.report.proof_file import proving
from bnc.report.verify import Finding
from bnc.search.choice import Choice, Method, Picks
from bnc.search.pools import check_workers
from bnc.search.workers import Team

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def solve(
    problem: Problem | Any,
    *,
    time_limit: float | None = None,
    node_limit: int | None = None,
    gap: float = OPTIMAL_GAP,
    method: str = "auto",
    cuts: str | Picks[CutFamily] | None = None,
    heuristics: str | Picks[Heuristic] | None = None,
    start: Result | None = None,
    check_cuts: Result | None = None,
    all_optima: bool = False,
    proof: str | os.PathLike[str] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    verbose: bool = False,
    **options: Any,
) -> Result:
    """Finds the best design and proves it so. Any stop, Ctrl-C too, gives a design and a bound.

    In place of a problem it takes what `bnc.read` does, with its `options`.

    `cuts` and `heuristics` replace the method's own, for which "default" stands; an empty list
    means none. `start` is an earlier result whose design to begin with, and `check_cuts` one whose
    design every row is tested against. `verbose` shows progress on standard error. `workers`
    processes, or those of a Dask `scheduler`, share the default method's search.
    `all_optima` lists every best graph, up to symmetry, in the solution's `optima`.
    `proof` is a file to write, with which `check` confirms the bound. `checkpoint` is a file in
    which the search is saved, and from which it goes on if the file exists.
    """
    run = _start(problem, options, Limits.of(time_limit, node_limit, gap), seed)
    if start is not None:
        start_from(run, start)
    if check_cuts is not None:
        check_against(run, check_cuts)
    function = find_method(run.problem, method, workers, scheduler)
    choice = Choice.of(cuts, heuristics)
    if proof is not None:
        check_provable(run.problem, method, choice, all_optima=all_optima)
    if all_optima:
        function = listing_optima(run.problem, function)
    given = (problem, *options.values())
    inputs = [os.fspath(each) for each in given if isinstance(each, str | os.PathLike)]
    check_distinct([("--proof", proof), ("--checkpoint", checkpoint)])
    with recording(run, method, choice, inputs, proof, checkpoint):
        execute(function, run, choice, verbose=verbose)
    return run.result(method)


def bound(
    problem: Problem | Any,
    *,
    relaxation: str | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    verbose: bool = False,
    **options: Any,
) -> Result:
    """Solves a named relaxation or, without one, reaches the best bound it can in the time."""
    run = _start(problem, options, Limits.of(time_limit, None), seed)
    execute(find_relaxation(run.problem, relaxation), run, Choice(), verbose=verbose)
    return run.result(relaxation or "auto")


def verify(problem: Problem | Any, result: Result) -> Finding:
    """Checks the result's design and objective, without the solver. The bound is not proven again.

    Like `plot` and `to_networkx`, it takes the problem, or the file or graph that was solved.
    """
    return verification.verify(_solved(problem, result), result)


def check(
    problem: Problem | Any, proof: str | os.PathLike[str], *, verbose: bool = False
) -> checker.Verdict:
    """Confirms the bound and the design of a file that `solve` wrote for `proof`.

    A file or a graph is read with the options that the proof states, and a problem is taken as it
    is. `verbose` shows progress on standard error.
    """
    read = reader_of(problem)
    try:
        if os.path.exists(proof) and not os.path.isfile(proof):
            raise FileError.at(os.fspath(proof), None, "not a plain file")
        with open(proof, "rb") as file, progress_bar("checking", shown=verbose) as progress:
            return checker.check(read, file, progress)
    except OSError as error:
        cause = (error.strerror or "cannot be read").lower()
        raise FileError.at(os.fspath(proof), None, cause) from None


def plot(problem: Problem | Any, result: Result, ax: Axes | None = None) -> Axes:
    """Draws the result's design on the axes, or on a new pyplot figure, and returns the axes."""
    return plots.plot(_solved(problem, result), result, ax)


def to_networkx(problem: Problem | Any, result: Result) -> Any:
    """The existing and the chosen edges as a networkx graph, with the user's attributes."""
    problem = _solved(problem, result)
    if not hasattr(problem, "to_networkx"):
        raise InputError(f"a {problem.kind} problem is no graph")
    return problem.to_networkx(result)


def _solved(instance: Any, result: Result) -> Problem:
    return posed(instance, {} if isinstance(instance, Problem) else result.options)


def _start(instance: Any, options: Mapping[str, Any], limits: Limits, seed: int) -> Run:
    """The time limit covers the reading too."""
    started = time.monotonic()
    run = Run(posed(instance, options), limits, seed)
    run.started = started
    return run


def recording(
    run: Run,
    method: str,
    choice: Choice,
    inputs: Sequence[str],
    proof: str | os.PathLike[str] | None,
    checkpoint: str | os.PathLike[str] | None,
) -> ExitStack:
    """Prepares the run for those of the two files that are wanted. Closing it writes them."""
    with ExitStack() as files:
        if proof is not None:
            files.enter_context(proving(run, Path(proof), inputs))
        if checkpoint is not None:
            files.enter_context(checkpointing(run, Path(checkpoint), method, choice.cuts, inputs))
        return files.pop_all()


def execute(method: Method, run: Run, choice: Choice, *, verbose: bool) -> None:
    with supervised(run), show_progress(run, sys.stderr) if verbose else nullcontext():
        method(run.problem, run, choice)
    tallies = run.statistics.cuts.values()
    if run.checked_design is not None and not any(tally.violated for tally in tallies):
        rows = sum(tally.checked for tally in tallies)
        run.note(
            f"All {rows:,} rows of the cut families passed the check."
            if rows
            else "No cut family gave a row to check."
        )


def find_method(
    problem: Problem, name: str, workers: int | None = None, scheduler: str | None = None
) -> Method:
    methods = {**_methods_of(problem).METHODS, **reformulations.METHODS.get(problem.kind, {})}
    method = _find(methods, "method", name)
    if workers in (None, 1) and scheduler is None:
        return method
    check_workers(workers)

    def with_workers(problem: Problem, run: Run, choice: Choice) -> None:
        if run.checked_design is not None:
            run.note("One worker was used, so that every row is checked.")
            method(problem, run, choice)
            return
        team = Team(workers, scheduler)
        try:
            method(problem, run, replace(choice, team=team))
        finally:
            team.close()
            for note in team.remarks():
                run.note(note)

    return with_workers


def check_provable(problem: Problem, method: str, choice: Choice, *, all_optima: bool) -> None:
    """Refuses, before the solve, what no proof can be written for."""
    obstacle = getattr(_methods_of(problem), "proof_obstacle", None)
    if obstacle is None:
        cause = f"only graphs and pipe networks have one, and this is a {problem.kind} problem"
    elif method != "auto":
        cause = f"only the method 'auto' writes one, and {method!r} does not"
    elif choice.cuts is not None:
        cause = "the checker cannot follow the cut families of --cuts"
    elif all_optima:
        cause = "the checker cannot confirm the list of --all-optima"
    elif (cause := obstacle(problem)) is None:
        return
    raise InputError(f"--proof: {cause}")


def listing_optima(problem: Problem, method: Method) -> Method:
    """The method, and then a search for the other best designs."""
    list_optima = getattr(_methods_of(problem), "list_optima", None)
    if list_optima is None:
        raise InputError(
            f"all optima: only graphs' can be listed, and this is a {problem.kind} problem"
        )

    def with_list(problem: Problem, run: Run, choice: Choice) -> None:
        method(problem, run, choice)
        list_optima(problem, run)

    return with_list


def find_relaxation(problem: Problem, name: str | None) -> Method:
    """Without a name: the problem's "auto" relaxation, or else its best method."""
    relaxations = getattr(_methods_of(problem), "RELAXATIONS", {})
    if name is None:
        return relaxations.get("auto") or find_method(problem, "auto")
    return _find(relaxations, "relaxation", name)


def start_from(run: Run, start: Result) -> None:
    """Takes an earlier result's design as the first incumbent. Its bound is not trusted."""
    run.offer(_feasible_design(run.problem, start, "to start from"))


def check_against(run: Run, result: Result) -> None:
    """Has every row of a cut family tested against the design. The search never sees it."""
    run.checked_design = _feasible_design(run.problem, result, "to check the cuts against")


def _feasible_design(problem: Problem, result: Result, purpose: str) -> Design:
    if result.solution is None:
        raise InputError(f"the result holds no design {purpose}")
    design = problem.design(result.solution)
    if problem.evaluate(design) is None:
        raise InputError(f"the design {purpose} is not feasible for this problem")
    return design


def _methods_of(problem: Problem) -> Any:
    return importlib.import_module(f"{problem.package}.methods")


def _find(table: Mapping[str, Method], what: str, name: str) -> Method:
    if name not in table:
        raise InputError(unknown_name(what, name, table))
    return table[name]
