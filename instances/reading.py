"""Finds an instance, and hands it to its format's reader."""

from __future__ import annotations

import difflib
import os
import pkgutil
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from bnc.core.errors import InputError
from bnc.core.problem import Problem
from bnc.instances.bundled import bundled
from bnc.instances.formats import format_of
from bnc.instances.source import FileError, Source
from bnc.instances.table import Table
from bnc.instances.workbook import pick_sheet


def read(instance: Any, /, **options: Any) -> Problem:
    """Reads a file, a bundled instance by its name, or a networkx graph.

    The file tells which problem it is. The options are those of the command line, such as
    `budget=10` or `min_pressure=30`.
    """
    if isinstance(instance, str | os.PathLike):
        return read_source(Source.open(locate(instance)), **options)
    if not hasattr(instance, "is_multigraph"):
        found = type(instance).__name__
        raise InputError(f"expected a file, a bundled name or a networkx graph, found {found}")
    from bnc.graph.problem import GraphProblem

    return GraphProblem.from_networkx(instance, **options)


def posed(instance: Any, options: Mapping[str, Any]) -> Problem:
    """A problem as it is, or anything else through `read`."""
    if not isinstance(instance, Problem):
        return read(instance, **options)
    for name in options:
        raise TypeError(
            f"unexpected keyword {name!r}: the options of bnc.read go with a file or a graph, "
            "and this problem is built already"
        )
    return instance


def reader_of(instance: Any) -> Callable[[Mapping[str, Any]], Problem]:
    """Reads the instance under options that come later. A file's format is told at once."""
    if isinstance(instance, Problem):
        return lambda options: instance
    if not isinstance(instance, str | os.PathLike):
        read(instance, weight=None)
        return partial(_read_graph, instance)
    source = Source.open(locate(instance))
    if source.workbook is None:
        format_of(source)
    return lambda options: read_source(source, **options)


def _read_graph(graph: Any, options: Mapping[str, Any]) -> Problem:
    """These options come from a file, so one of the wrong type is bad input."""
    try:
        return read(graph, **options)
    except TypeError as error:
        raise InputError(f"the options do not fit a graph: {error}") from None


def read_source(source: Source, /, **options: Any) -> Problem:
    if source.workbook is not None:
        return _read_workbook(source, **options)
    reader, description, taken = format_of(source)
    given = {name: value for name, value in options.items() if value is not None}
    if "weight" in options and "weight" in taken:
        # As in networkx, None is a choice here: no weights.
        given.setdefault("weight", "none")
    for name in given:
        if name not in taken:
            others = f", which takes {', '.join(map(_flag, taken))}" if taken else ""
            cause = f"the option {_flag(name)} does not apply to {description}{others}"
            raise source.error(None, cause)
    try:
        problem: Problem = pkgutil.resolve_name(f"bnc.instances.{reader}")(source, **given)
    except FileError:
        raise
    except InputError as error:
        # A problem's own checks do not know which file its data came from.
        raise source.error(None, str(error)) from None
    return problem


def _read_workbook(source: Source, /, sheet: str | None = None, **options: Any) -> Problem:
    from bnc.instances.graph.edge_list import has_header

    picked, notes = pick_sheet(source, sheet, lambda other: has_header(Table(other)))
    problem = read_source(picked, **options)
    problem.notes = [*notes, *problem.notes]
    if sheet is not None:
        problem.options = {**problem.options, "sheet": str(sheet)}
    return problem


def locate(instance: str | os.PathLike[str]) -> Path:
    """A file of that name comes before a bundled instance."""
    name, names = os.fspath(instance), bundled()
    if name in names and not os.path.isfile(name):
        return names[name]
    if not os.path.lexists(name):
        nearest = difflib.get_close_matches(name, names, n=1)
        hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
        raise FileError.at(name, None, f"no such file or bundled instance{hint}")
    return Path(name)


def _flag(keyword: str) -> str:
    return "--" + keyword[:40].replace("_", "-")
