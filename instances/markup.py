"""Checks XML before a library opens it."""

from __future__ import annotations

from typing import Any, NoReturn
from xml.parsers import expat

from bnc.instances.limits import MAX_NESTING
from bnc.instances.source import Source

_LONGEST_NAMESPACE = 300


def check_xml(source: Source, document: str | bytes, part: str = "") -> None:
    """Refuses what is not well formed, is nested too deeply, or defines entities.

    A few nested entities can stand for gigabytes, and an external one for any file. With no inner
    subset in the DOCTYPE there are none, so the check ends before any could be expanded.
    """
    parser, depth = expat.ParserCreate(), 0

    def refuse(line: int, cause: str) -> NoReturn:
        raise source.error(f"{part}{', ' if part else ''}line {line}", cause) from None

    def doctype(name: str, system: Any, public: Any, has_inner_subset: int) -> None:
        if has_inner_subset:
            cause = "its DOCTYPE may define entities, which bnc does not expand; remove it"
            refuse(parser.CurrentLineNumber, cause)

    def enter(name: str, attributes: Any) -> None:
        nonlocal depth
        depth += 1
        # A parser copies a namespace into every name that uses it.
        for key in attributes:
            if key.startswith("xmlns") and len(attributes[key]) > _LONGEST_NAMESPACE:
                refuse(parser.CurrentLineNumber, "a namespace's name is too long")
        if depth > MAX_NESTING:
            cause = f"nested deeper than the limit of {MAX_NESTING} levels"
            refuse(parser.CurrentLineNumber, cause)

    def leave(name: str) -> None:
        nonlocal depth
        depth -= 1

    parser.StartDoctypeDeclHandler = doctype
    parser.StartElementHandler, parser.EndElementHandler = enter, leave
    try:
        parser.Parse(document, False)
    except expat.ExpatError as error:
        refuse(error.lineno, f"not valid XML: {expat.ErrorString(error.code)}")
    try:
        parser.Parse(document[:0], True)
    except expat.ExpatError as error:
        refuse(error.lineno, "the file is cut off")
