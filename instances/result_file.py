"""Reads the result file."""

from __future__ import annotations

import os
import zipfile
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, get_args

from bnc.core.errors import unknown_name
from bnc.core.problem import Sense
from bnc.core.result import FORMAT, RESULT_MEMBER, Result, Status
from bnc.instances.document import Element, parse
from bnc.instances.source import FileError, Source

REQUIRED = ("format", "status", "sense", "objective", "solution")


def read_result(path: str | os.PathLike[str]) -> Result:
    """Opens a result that `--out` or `Result.to_json` saved, or the one in a checkpoint."""
    return result_of(_in_checkpoint(os.fspath(path)) or Source.open(path))


def _in_checkpoint(name: str) -> Source | None:
    """None unless the file is a whole archive with a result that is not packed."""
    if not (os.path.isfile(name) and zipfile.is_zipfile(name)):
        return None
    try:
        with zipfile.ZipFile(name) as archive:
            member = archive.getinfo(RESULT_MEMBER)
            data = archive.read(member) if member.compress_type == zipfile.ZIP_STORED else None
    except KeyError:
        return None
    except (zipfile.BadZipFile, EOFError, OSError, RuntimeError, ValueError):
        raise FileError.at(name, None, "the archive is cut off or damaged") from None
    return None if data is None else Source.decode(name, data)


def result_of(source: Source) -> Result:
    root = parse(source)
    written = root.members().get("format")
    if written is None:
        raise root.error("not a result file: the key 'format' is missing")
    if written.integer() > FORMAT:
        raise written.error(f"{written.value} is newer than this bnc reads ({FORMAT}); upgrade bnc")
    written.positive()
    values: dict[str, Any] = dict.fromkeys(("objective", "bound", "solution"))
    for key, element in root.fields(REQUIRED, ["gap", *_READERS]).items():
        if key in _READERS and (element.value is not None or key in ("status", "sense")):
            values[key] = _READERS[key](element)
    if values.get("kind") == "conic" and values["solution"] and "x" in values["solution"]:
        _check_variables(root.members()["solution"].members()["x"])
    return Result(**values)


def _check_variables(element: Element) -> None:
    """A cone's check squares them, which must not overflow."""
    for item in element.items():
        if abs(item.number()) > 1e100:
            raise item.error("expected a number within ±1e100")


def _one_of(element: Element, what: str, known: tuple[str, ...]) -> str:
    if element.name().lower() not in known:
        raise element.error(unknown_name(what, element.name(), known))
    return element.name().lower()


def _notes(element: Element) -> list[str]:
    return [item.value if isinstance(item.value, str) else item.name() for item in element.items()]


def _sizes(element: Element) -> list[dict[str, float]]:
    """A table is held in full, so that no result makes bnc open another file."""
    from bnc.instances.water.price_list import size_row

    return [size_row(row) for row in element.items()]


def _rows(names: list[str], figures: list[str], element: Element) -> list[dict[str, Any]]:
    """A table's rows. They stand in the result, which never names another file to read."""
    rows = (row.fields(names, figures) for row in element.items())
    return [
        {key: cell.name() if key in names else cell.number() for key, cell in row.items()}
        for row in rows
    ]


def _open_ended(element: Element, known: Mapping[str, Callable[[Element], Any]]) -> dict[str, Any]:
    """An object that may hold more than the known keys."""
    return {
        key: known[key](member) if key in known else member.value
        for key, member in element.members().items()
        if key not in known or member.value is not None
    }


_STATS: dict[str, Callable[[Element], Any]] = {
    "seconds": Element.non_negative,
    "nodes": Element.count,
}
_OPTIONS: dict[str, Callable[[Element], Any]] = {
    **dict.fromkeys(("budget", "max_degree", "hub"), Element.count),
    **dict.fromkeys(("cost_budget", "new_weight", "max_velocity"), Element.non_negative),
    **dict.fromkeys(("min_pressure", "max_pressure", "fire_pressure", "fire_flow"), Element.number),
    **dict.fromkeys(
        ("pipes", "parallel"), lambda element: [pipe.name() for pipe in element.items()]
    ),
    **dict.fromkeys(("topology", "candidates", "weight", "sheet"), Element.name),
    "sizes": _sizes,
    "pressures": partial(_rows, ["junction"], ["min_pressure", "max_pressure"]),
    "loadings": partial(_rows, ["loading", "junction"], ["demand", "min_pressure", "max_pressure"]),
}
_READERS: dict[str, Callable[[Element], Any]] = {
    "status": lambda element: _one_of(element, "status", get_args(Status)),
    "sense": lambda element: _one_of(element, "sense", get_args(Sense)),
    "objective": Element.number,
    "bound": Element.number,
    "solution": lambda element: _open_ended(element, {}),
    "stats": lambda element: _open_ended(element, _STATS),
    "notes": _notes,
    "options": lambda element: _open_ended(element, _OPTIONS),
    **dict.fromkeys(("kind", "method", "digest", "version"), Element.name),
}
