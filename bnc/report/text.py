"""Users' names, written into other formats, stay text."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Sequence

from bnc.core.escapes import for_terminal

__all__ = ["for_terminal", "to_csv"]

_PLAIN_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")
# Where the list separator is a semicolon, a spreadsheet starts a new cell after each one.
_FORMULA = re.compile(r'(^|;)(?=[\s"]*[=+\-@＝＋－＠])')


def to_csv(rows: Iterable[Sequence[object]]) -> str:
    """A text cell that a spreadsheet would run as a formula gets a leading apostrophe."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(_for_spreadsheet, row) for row in rows)
    return buffer.getvalue()


def _for_spreadsheet(cell: object) -> object:
    if not isinstance(cell, str) or _PLAIN_NUMBER.fullmatch(cell):
        return cell
    return _FORMULA.sub(r"\1'", for_terminal(cell))
