"""Reads the result file."""

from __future__ import annotations

import os
from dataclasses import fields
from typing import Any, get_args

from bnc.errors import unknown_name
from bnc.instances.document import Node, parse
from bnc.instances.source import Source
from bnc.problems.base import Sense
from bnc.result import FORMAT, Result, Status

REQUIRED = ("status", "sense", "objective", "solution")


def read_result(path: str | os.PathLike[str]) -> Result:
    """Opens a result that `--out` or `Result.to_json` saved."""
    root = parse(Source.open(path))
    if "format" not in root.members():
        raise root.error("not a result file: the key 'format' is missing")
    if (found := root.members()["format"].integer()) > FORMAT:
        raise root.error(f"format {found} is newer than this bnc reads ({FORMAT}); upgrade bnc")
    others = ["format", "gap", *(field.name for field in fields(Result))]
    nodes = {
        key: node for key, node in root.fields(REQUIRED, others).items() if node.value is not None
    }
    values: dict[str, Any] = dict.fromkeys(("objective", "bound", "solution"))
    values["status"] = _one_of(root.members()["status"], "status", get_args(Status))
    values["sense"] = _one_of(root.members()["sense"], "sense", get_args(Sense))
    for key, node in nodes.items():
        if key in ("objective", "bound"):
            values[key] = node.number()
        elif key in ("solution", "stats", "options"):
            values[key] = {name: member.value for name, member in node.members().items()}
        elif key in ("kind", "method", "digest", "version"):
            values[key] = node.name()
        elif key == "notes":
            values[key] = [note.name() for note in node.items()]
    return Result(**values)


def _one_of(node: Node, what: str, known: tuple[str, ...]) -> str:
    if node.name() not in known:
        raise node.error(unknown_name(what, node.name(), known))
    return node.name()
