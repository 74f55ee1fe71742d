"""JSON, read so that every complaint names its place."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bnc.core.errors import InputError, unknown_name
from bnc.instances.limits import MAX_NESTING
from bnc.instances.numerals import LARGEST, as_number
from bnc.instances.source import Source, plain

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}\n"))


@dataclass(frozen=True, slots=True)
class Element:
    """A value and its path in the document, such as `pipes[3].length`."""

    source: Source
    value: Any
    path: str = ""

    def error(self, cause: str) -> InputError:
        return self.source.error(self.path, cause)

    def fields(self, required: Sequence[str], optional: Sequence[str] = ()) -> dict[str, Element]:
        """The object's members. An optional one that is null counts as absent."""
        members, known = self.members(), [*required, *optional]
        for key in members:
            if key not in known:
                raise self.error(unknown_key(key, known))
        for key in required:
            if key not in members:
                raise self.error(f"the key {key!r} is missing")
        return {
            k: element
            for k, element in members.items()
            if element.value is not None or k in required
        }

    def members(self) -> dict[str, Element]:
        """The members of an object whose keys are the user's own."""
        if not isinstance(self.value, dict):
            raise self._expected("an object")
        prefix = f"{self.path}." if self.path else ""
        members = {
            plain(key): Element(self.source, item, prefix + key[:100])
            for key, item in self.value.items()
        }
        if len(members) < len(self.value):
            raise self.error("two keys differ only in blanks, or in how an accent is stored")
        return members

    def items(self, count: int | None = None) -> list[Element]:
        if not isinstance(self.value, list):
            raise self._expected("a list")
        if count is not None and len(self.value) != count:
            raise self.error(f"expected {count} entries, found {len(self.value)}")
        return [
            Element(self.source, item, f"{self.path}[{k}]") for k, item in enumerate(self.value)
        ]

    def number(self) -> float:
        """A finite number, also when it is written in quotes."""
        value = as_number(self.value)
        if value is None:
            raise self._expected("a number")
        if not abs(value) < LARGEST:
            raise self._expected("a finite number")
        return float(value)

    def positive(self) -> float:
        if self.number() <= 0:
            raise self._expected("a positive number")
        return self.number()

    def non_negative(self) -> float:
        if self.number() < 0:
            raise self._expected("a number that is 0 or more")
        return self.number()

    def integer(self) -> int:
        if not self.number().is_integer():
            raise self._expected("a whole number")
        return int(self.number())

    def count(self) -> int:
        self.non_negative()
        return self.integer()

    def name(self) -> str:
        """An id, written as text or as a whole number."""
        if isinstance(self.value, str) and (name := plain(self.value)):
            return name
        if isinstance(self.value, int) and not isinstance(self.value, bool):
            return str(self.value)
        raise self._expected("a name")

    def _expected(self, what: str) -> InputError:
        found = {"dict": "an object", "list": "a list"}.get(type(self.value).__name__)
        shown = found or json.dumps(self.value, default=repr, ensure_ascii=False)[:40]
        return self.error(f"expected {what}, found {shown}")


def unknown_key(key: str, known: Sequence[str]) -> str:
    if key.lower() in known:
        return f"unknown key {key!r}; did you mean {key.lower()!r}?"
    return unknown_name("key", key, known)


class _Repeat(NamedTuple):
    """Stands in for an object that has a key twice, until its path is known."""

    key: str


def parse(source: Source) -> Element:
    """The document's root."""
    if source.workbook is not None:
        raise source.error(None, "the file is a workbook, not JSON")
    _check_nesting(source)
    repeats: list[_Repeat] = []

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any] | _Repeat:
        members: dict[str, Any] = {}
        for key, value in pairs:
            if key in members:
                repeats.append(_Repeat(key))
                return repeats[-1]
            members[key] = value
        return members

    try:
        root = Element(source, json.loads(source.text, object_pairs_hook=unique))
    except json.JSONDecodeError as error:
        raise source.error(f"line {error.lineno}, column {error.colno}", _cause(error)) from None
    except ValueError:
        raise source.error(None, "a number has too many digits") from None
    if repeats:
        _refuse_repeats(root)
    return root


def _check_nesting(source: Source) -> None:
    outside = _STRING.sub("", source.text).encode("ascii", "ignore")
    marks = np.frombuffer(outside.translate(None, _NOT_BRACKETS), np.uint8)
    steps = np.zeros(256, np.int8)
    steps[list(b"[{")], steps[list(b"]}")] = 1, -1
    # The depth moves by one, so it meets the limit before eight bits overflow.
    too_deep = np.cumsum(steps[marks], dtype=np.int8) > MAX_NESTING
    if too_deep.any():
        line = int(np.count_nonzero(marks[: too_deep.argmax()] == ord("\n"))) + 1
        raise source.error(line, f"nested deeper than the limit of {MAX_NESTING} levels")


def _cause(error: json.JSONDecodeError) -> str:
    before, rest = error.doc[: error.pos].rstrip(), error.doc[error.pos :].strip()
    if not rest or "Unterminated" in error.msg or re.fullmatch(r"-|\.|[eE][+-]?|nu?l?", rest):
        return "the file is cut off"
    if re.match(r",\s*[]}]", before[-1:] + rest) or re.match(r",\s*[]}]", rest):
        return "not valid JSON: a comma follows the last item"
    if rest.startswith(("//", "/*", "#")):
        return "not valid JSON, which has no comments"
    return f"not valid JSON: {error.msg.lower().removesuffix(' at')}, found {rest[:20]!r}"


def _refuse_repeats(element: Element) -> None:
    if isinstance(element.value, _Repeat):
        raise element.error(f"the key {element.value.key[:40]!r} appears twice")
    if isinstance(element.value, dict | list):
        for child in (
            element.items() if isinstance(element.value, list) else element.members().values()
        ):
            _refuse_repeats(child)
