"""A table's figures, with a decimal point or a decimal comma, and perhaps in groups of three."""

from __future__ import annotations

import re
from collections.abc import Iterable

from bnc.instances.source import Source
from bnc.instances.words import parse_number

_FIGURE = re.compile(r"[+−-]?(\d[\d.,]*|[.,]\d+)([eE][+-]?\d+)?")
_EITHER_WAY = re.compile(r"[+−-]?[1-9]\d{0,2}[.,]\d{3}")
_GAP = re.compile(r"(?<=\d)[ \u00a0\u202f'’](?=\d{3}(?!\d))")
_GROUPED = {
    ",": re.compile(r"[+−-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ".": re.compile(r"[+−-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


def is_figure(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return parse_number(cell) is not None or bool(_FIGURE.fullmatch(_GAP.sub("", cell)))


class Numerals:
    def __init__(self, source: Source, cells: Iterable[str], delimiter: str) -> None:
        self.source = source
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
        raise self.source.error(f"line {line}, column {column}", cause)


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
