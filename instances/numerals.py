"""The one number parser. Every format's numbers go through `parse_number`.

A table adds a decimal comma and groups of three digits, which `Numerals` takes out first.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable

from bnc.core.errors import InputError

LARGEST = 1e300
"""Of a value in JSON or in an option."""

_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_TYPESET = str.maketrans("−０１２３４５６７８９．＋－", "-0123456789.+-")
_FIGURE = re.compile(r"[+−-]?(\d[\d.,]*|[.,]\d+)([eE][+-]?\d+)?")
_EITHER_WAY = re.compile(r"[+−-]?[1-9]\d{0,2}[.,]\d{3}")
_GAP = re.compile(r"(?<=\d)[ \u00a0\u202f'’](?=\d{3}(?!\d))")
_GROUPED = {
    ",": re.compile(r"[+−-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ".": re.compile(r"[+−-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


def parse_number(text: str) -> float | None:
    """None unless the text is a plain finite number: `float` would take "nan" and "1_0" too."""
    text = (text if text.isascii() else text.translate(_TYPESET)).strip()
    if not _NUMBER.fullmatch(text):
        return None
    value = float(text)
    return value if math.isfinite(value) else None


def parse_digits(text: str, most: int) -> int | None:
    """None unless the text is at most so many digits. Exact, where a float would round an id."""
    return int(text) if len(text) <= most and text.isascii() and text.isdigit() else None


def as_number(value: object) -> float | None:
    """A value from JSON or Python that is a number, or one in quotes. It may be out of range."""
    if isinstance(value, str):
        return parse_number(value)
    return value if isinstance(value, int | float) and not isinstance(value, bool) else None


def is_figure(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return parse_number(cell) is not None or bool(_FIGURE.fullmatch(_GAP.sub("", cell)))


class Numerals:
    """The numbers of one table, all under the decimal mark that its cells show."""

    def __init__(
        self, cells: Iterable[str], delimiter: str, error: Callable[[str, str], InputError]
    ) -> None:
        self.error = error
        """Takes a place in the file and a cause."""
        self.decimal = _decimal_mark(cells, delimiter)
        """None where "1,234" or "1.234" could be read either way."""

    def parse(self, text: str) -> float | None:
        """The cell as a finite number, or None."""
        if self.decimal == "." and (value := parse_number(text)) is not None:
            return value
        if self.decimal is None and _EITHER_WAY.fullmatch(text):
            return None
        text, grouping = _GAP.sub("", text), "." if self.decimal == "," else ","
        if grouping in text:
            if not _GROUPED[grouping].fullmatch(text):
                return None
            text = text.replace(grouping, "")
        return parse_number(text.replace(",", "."))

    def number(self, line: int, column: str | int, text: str) -> float:
        """`parse`, with an error that names the cell."""
        value = self.parse(text)
        if value is not None:
            return value
        cause = f"expected a finite number, found {text[:40]!r}" if text else "the cell is empty"
        if _EITHER_WAY.fullmatch(text):
            whole = re.sub("[.,]", "", text)
            cause = f"{text!r} may be a decimal or thousands; write {text}0 or {whole}"
        elif "," in text and parse_number(text.replace(",", ".")) is not None:
            cause = f"{text[:40]!r} has a decimal comma, and other cells have a decimal point"
        raise self.error(f"line {line}, column {column}", cause)


def _decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """The mark that some cell shows beyond doubt; or else the one that goes with the delimiter."""
    shown, doubtful = set(), set()
    for cell in cells:
        if "." not in cell and "," not in cell:
            continue
        mark = "." if cell.rfind(".") > cell.rfind(",") else ","
        if mark in shown:
            continue
        if _EITHER_WAY.fullmatch(cell):
            doubtful.add(mark)
        elif is_figure(cell):
            # A mark that comes twice in one number groups thousands.
            shown.add(mark if cell.count(mark) == 1 else ",."[mark == ","])
    if shown:
        return "," if shown == {","} else "."
    usual = "," if delimiter == ";" else "."
    return usual if doubtful <= {usual} else None
