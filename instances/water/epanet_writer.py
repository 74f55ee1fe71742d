"""The user's EPANET file, with the design written in and every other byte as it was."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from itertools import count
from typing import Any, NamedTuple

from bnc.core.problem import Design
from bnc.instances.source import Source
from bnc.instances.water.epanet_file import Entry
from bnc.instances.water.epanet_model import Model, read_model
from bnc.water.problem import PipeNetwork, Size

ID_BYTES = 31
ID, DIAMETER, ROUGHNESS = 0, 4, 5
_REST_OF_LINE = re.compile(r"[^\r\n]*")
_LINE_END = re.compile(r"\r\n|\r|\n")


class Edit(NamedTuple):
    start: int
    end: int
    text: str


def write(source: Source, problem: PipeNetwork, solution: Mapping[str, Any]) -> bytes:
    return source.encode(sized_text(read_model(source), problem, problem.design(solution)))


def sized_text(model: Model, problem: PipeNetwork, design: Design) -> str:
    """A pipe laid beside an old one gets the next line, and the old one's id with "_new"."""
    source, taken = model.file, set(model.links.entries)
    newline = found[0] if (found := _LINE_END.search(source.raw)) else "\n"
    edits: list[Edit] = []
    for pipe, size in zip(problem.pipes, problem.sizes(design), strict=True):
        entry = model.links.entries[pipe.id]
        if pipe.existing is None:
            edits += _resized(model, entry, size)
        elif size.diameter > 0:
            line = _twin(model, entry, size, _unused_id(pipe.id, taken), pipe.check_valve)
            rest = _REST_OF_LINE.match(source.raw, entry.span[1])
            end = rest.end() if rest else entry.span[1]
            edits.append(Edit(end, end, newline + line))
    return _apply(source.raw, edits, 0, len(source.raw))


def _resized(model: Model, entry: Entry, size: Size) -> Iterator[Edit]:
    settings, spans = model.settings, entry.word_spans()
    for position, value in (
        (DIAMETER, size.diameter / settings.diameter),
        (ROUGHNESS, settings.roughness_to_file(size.roughness)),
    ):
        if position >= len(spans):
            yield Edit(spans[-1][1], spans[-1][1], f" {value:.12g}")
        elif not math.isclose(value, entry.number(position, "the size"), rel_tol=1e-11):
            yield Edit(*spans[position], f"{value:.12g}")


def _twin(model: Model, entry: Entry, size: Size, name: str, check_valve: bool) -> str:
    """The old pipe's line, spaced as it is, with the new id and size, open and without fittings."""
    spans = entry.word_spans()
    edits = [Edit(*spans[ID], f'"{name}"' if " " in name else name), *_resized(model, entry, size)]
    line = _apply(entry.source.raw, edits, entry.span[0], spans[: ROUGHNESS + 1][-1][1])
    (_, left), (right, _) = spans[: ROUGHNESS + 1][-2:]
    gap = entry.source.raw[left:right]
    return f"{line}{gap}0{gap}{'CV' if check_valve else 'Open'}"


def _unused_id(old: str, taken: set[str]) -> str:
    suffixes = (f"_new{number if number > 1 else ''}" for number in count(1))
    names = (old.encode()[: ID_BYTES - len(s)].decode(errors="ignore") + s for s in suffixes)
    name = next(name for name in names if name not in taken)
    taken.add(name)
    return name


def _apply(text: str, edits: list[Edit], start: int, end: int) -> str:
    pieces = []
    for edit in sorted(edits):
        pieces += [text[start : edit.start], edit.text]
        start = edit.end
    return "".join([*pieces, text[start:end]])
