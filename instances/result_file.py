"""Reads the result file."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import Any, get_args

from bnc.core.errors import unknown_name
from bnc.core.problem import Sense
from bnc.core.result import FORMAT, Result, Status
from bnc.instances.document import Node, parse
from bnc.instances.source import Source

REQUIRED = ("format", "status", "sense", "objective", "solution")


def read_result(path: str | os.PathLike[str]) -> Result:
    """Opens a result that `--out` or `Result.to_json` saved."""
    root = parse(Source.open(path))
    written = root.members().get("format")
    if written is None:
        raise root.error("not a result file: the key 'format' is missing")
    if written.integer() > FORMAT:
        raise written.error(f"{written.value} is newer than this bnc reads ({FORMAT}); upgrade bnc")
    written.positive()
    values: dict[str, Any] = dict.fromkeys(("objective", "bound", "solution"))
    for key, node in root.fields(REQUIRED, ["gap", *_READERS]).items():
        if key in _READERS and (node.value is not None or key in ("status", "sense")):
            values[key] = _READERS[key](node)
    if values.get("kind") == "conic" and values["solution"] and "x" in values["solution"]:
        _check_variables(root.members()["solution"].members()["x"])
    return Result(**values)


def _check_variables(node: Node) -> None:
    """A cone's check squares them, which must not overflow."""
    for item in node.items():
        if abs(item.number()) > 1e100:
            raise item.error("expected a number within ±1e100")


def _one_of(node: Node, what: str, known: tuple[str, ...]) -> str:
    if node.name().lower() not in known:
        raise node.error(unknown_name(what, node.name(), known))
    return node.name().lower()


def _notes(node: Node) -> list[str]:
    return [item.value if isinstance(item.value, str) else item.name() for item in node.items()]


def _sizes(node: Node) -> list[dict[str, float]]:
    """A table is held in full, so that no result makes bnc open another file."""
    from bnc.instances.water.epanet_tables import size_row

    return [size_row(row) for row in node.items()]


def _pressures(node: Node) -> list[dict[str, Any]]:
    rows = (row.fields(["junction"], ["min_pressure", "max_pressure"]) for row in node.items())
    return [
        {key: cell.name() if key == "junction" else cell.number() for key, cell in row.items()}
        for row in rows
    ]


def _open_ended(node: Node, known: Mapping[str, Callable[[Node], Any]]) -> dict[str, Any]:
    """An object that may hold more than the known keys."""
    return {
        key: known[key](member) if key in known else member.value
        for key, member in node.members().items()
        if key not in known or member.value is not None
    }


_STATS: dict[str, Callable[[Node], Any]] = {"seconds": Node.non_negative, "nodes": Node.count}
_OPTIONS: dict[str, Callable[[Node], Any]] = {
    **dict.fromkeys(("budget", "max_degree", "hub"), Node.count),
    **dict.fromkeys(("cost_budget", "max_velocity"), Node.non_negative),
    **dict.fromkeys(("min_pressure", "max_pressure"), Node.number),
    **dict.fromkeys(("pipes", "parallel"), lambda node: [pipe.name() for pipe in node.items()]),
    "topology": Node.name,
    "sizes": _sizes,
    "pressures": _pressures,
}
_READERS: dict[str, Callable[[Node], Any]] = {
    "status": lambda node: _one_of(node, "status", get_args(Status)),
    "sense": lambda node: _one_of(node, "sense", get_args(Sense)),
    "objective": Node.number,
    "bound": Node.number,
    "solution": lambda node: _open_ended(node, {}),
    "stats": lambda node: _open_ended(node, _STATS),
    "notes": _notes,
    "options": lambda node: _open_ended(node, _OPTIONS),
    **dict.fromkeys(("kind", "method", "digest", "version"), Node.name),
}
