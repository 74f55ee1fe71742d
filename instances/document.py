"""JSON, read so that every complaint names its place."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from bnc.errors import InputError, unknown_name
from bnc.instances.source import Source, parse_number


@dataclass(frozen=True)
class Node:
    """A value and its path in the document, such as `pipes[3].length`."""

    source: Source
    value: Any
    path: str = ""

    def error(self, cause: str) -> InputError:
        return self.source.error(self.path, cause)

    def fields(self, required: Sequence[str], optional: Sequence[str] = ()) -> dict[str, Node]:
        """The object's members. An optional one that is null counts as absent."""
        members, known = self.members(), [*required, *optional]
        for key in members:
            if key not in known:
                raise self.error(unknown_name("key", key, known))
        for key in required:
            if key not in members:
                raise self.error(f"the key {key!r} is missing")
        return {k: node for k, node in members.items() if node.value is not None or k in required}

    def members(self) -> dict[str, Node]:
        """The members of an object whose keys are the user's own."""
        if not isinstance(self.value, dict):
            raise self._expected("an object")
        prefix = f"{self.path}." if self.path else ""
        return {key: Node(self.source, item, prefix + key) for key, item in self.value.items()}

    def items(self, count: int | None = None) -> list[Node]:
        if not isinstance(self.value, list):
            raise self._expected("a list")
        if count is not None and len(self.value) != count:
            raise self.error(f"expected {count} entries, found {len(self.value)}")
        return [Node(self.source, item, f"{self.path}[{k}]") for k, item in enumerate(self.value)]

    def number(self) -> float:
        """A finite number, also when it is written in quotes."""
        value = parse_number(self.value) if isinstance(self.value, str) else self.value
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise self._expected("a number")
        if not abs(value) < 1e300 or not math.isfinite(value):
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

    def name(self) -> str:
        """An id, written as text or as a whole number."""
        if isinstance(self.value, str) and self.value.strip():
            return self.value.strip()
        if isinstance(self.value, int) and not isinstance(self.value, bool):
            return str(self.value)
        raise self._expected("a name")

    def _expected(self, what: str) -> InputError:
        found = {"dict": "an object", "list": "a list"}.get(type(self.value).__name__)
        return self.error(f"expected {what}, found {found or json.dumps(self.value)[:40]}")


def parse(source: Source) -> Node:
    """The document's root."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members: dict[str, Any] = {}
        for key, value in pairs:
            if key in members:
                raise source.error(None, f"the key {key[:40]!r} appears twice in one object")
            members[key] = value
        return members

    try:
        return Node(source, json.loads(source.text, object_pairs_hook=unique))
    except json.JSONDecodeError as error:
        cut_off = error.pos >= len(source.text.rstrip()) or "Unterminated" in error.msg
        cause = "the file is cut off" if cut_off else f"not valid JSON: {error.msg.lower()}"
        raise source.error(f"line {error.lineno}, column {error.colno}", cause) from None
    except RecursionError:
        raise source.error(None, "nested too deeply") from None
    except InputError:
        raise
    except ValueError:
        raise source.error(None, "a number has too many digits") from None
