"""Users' names, written into other formats, stay text."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Sequence

_PLAIN_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def for_terminal(text: str) -> str:
    """Control and direction characters become visible escapes, so that none takes effect."""
    return "".join(
        ascii(character)[1:-1]
        if unicodedata.category(character) in ("Cc", "Cf", "Cs")
        else character
        for character in text
    )


def to_csv(rows: Iterable[Sequence[object]]) -> str:
    """A text cell that a spreadsheet would run as a formula gets a leading apostrophe."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(_for_spreadsheet, row) for row in rows)
    return buffer.getvalue()


def _for_spreadsheet(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    text = for_terminal(cell)
    formula = text.lstrip().startswith(("=", "+", "-", "@")) and not _PLAIN_NUMBER.fullmatch(text)
    return "'" + text if formula else text
