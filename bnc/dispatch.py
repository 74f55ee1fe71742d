"""Finds a problem's methods by name, and runs one."""

from __future__ import annotations

import importlib
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from bnc.core.errors import InputError, unknown_name
from bnc.core.problem import Problem
from bnc.core.result import Result
from bnc.core.run import Run
from bnc.search.choice import Choice

Method: TypeAlias = Callable[[Any, Run, Choice], None]
"""Works on the run until it is settled or must stop."""


_KINDS_THAT_SPLIT = ("graph", "water")
"""Each has a module `parallel`, with `can_split(problem)` and a `solve` that takes a Staffing."""


def find_method(
    problem: Problem, name: str, workers: int | None = None, scheduler: str | None = None
) -> Method:
    method = _find(_package(problem).METHODS, "method", name)
    if workers in (None, 1) and scheduler is None:
        return method
    from bnc.search.crew import Staffing
    from bnc.search.pools import check_workers

    check_workers(workers)

    def with_workers(problem: Problem, run: Run, choice: Choice) -> None:
        if name == "auto" and choice.cuts is None and problem.kind in _KINDS_THAT_SPLIT:
            parallel = importlib.import_module(f"bnc.methods.{problem.kind}.parallel")
            if parallel.can_split(problem):
                parallel.solve(problem, run, choice, Staffing(workers, scheduler))
                return
        run.note(
            "One worker was used: only the default method's searches "
            "for spanning trees and pipe sizes are split."
        )
        method(problem, run, choice)

    return with_workers


def find_relaxation(problem: Problem, name: str | None) -> Method:
    """Without a name: the package's "auto" relaxation, or else its best method."""
    relaxations = getattr(_package(problem), "RELAXATIONS", {})
    if name is None:
        return relaxations.get("auto") or find_method(problem, "auto")
    return _find(relaxations, "relaxation", name)


def start_from(run: Run, start: Result) -> None:
    """Takes an earlier result's design as the first incumbent. Its bound is not trusted."""
    if start.solution is None:
        raise InputError("the result holds no design to start from")
    if not run.offer(run.problem.design(start.solution)):
        raise InputError("the design to start from is not feasible for this problem")


def _package(problem: Problem) -> Any:
    return importlib.import_module(f"bnc.methods.{problem.kind}")


def _find(table: Mapping[str, Method], what: str, name: str) -> Method:
    if name not in table:
        raise InputError(unknown_name(what, name, table))
    return table[name]
