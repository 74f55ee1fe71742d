"""The one number parser. Every format's numbers go through `parse_number`.

A table adds a decimal comma and groups of three digits, which `Numerals` takes out first, and
currency signs, which `split_currency` does.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Sequence
from itertools import islice

from bnc.core.errors import InputError

LARGEST = 1e300
"""Of a value in JSON or in an option."""

_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_TYPESET = str.maketrans("−０１２３４５６７８９．＋－", "-0123456789.+-")
_FIGURE = re.compile(r"[+−-]?(\d[\d.,]*|[.,]\d+)([eE][+-]?\d+)?")
_EITHER_WAY = re.compile(r"[+−-]?[1-9]\d{0,2}[.,]\d{3}")
_GAP = re.compile(r"(?<=\d)[ \u00a0\u202f'’](?=\d{3}(?!\d))")
_GROUPED = {
    # The second form is India's: 1,02,500.
    ",": re.compile(r"[+−-]?[1-9](\d{0,2}(,\d{3})+|\d?(,\d\d)+,\d{3})(\.\d*)?"),
    ".": re.compile(r"[+−-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}

CURRENCY = (
    r"(?:[A-Z]{1,2})?[$£¥€₹₩₺₽₪₱₫฿₦]|(?i:usd|eur|gbp|chf|cad|aud|nzd|jpy|cny|rmb|inr|krw|brl|mxn"
    r"|zar|sek|nok|dkk|pln|czk|huf|ron|aed|sar|egp|kes|idr|myr|sgd|euros?|dollars?|pounds?|won"
    r"|kr\.?|rs\.?|zł|kč)"
)
_PRICED = re.compile(rf"({CURRENCY})?\s*+(.{{1,40}}?)(?:[.,][-–])?\s*+({CURRENCY})?")


class Exact(str):
    """A workbook's cell that holds a number and not text, so that its point is beyond doubt."""

    __slots__ = ()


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


def split_currency(cell: str) -> tuple[str, str]:
    """The figure and the currency of "$1,092.40" or "27,70 EUR". Any other cell stays whole."""
    if cell[:1].isdigit() and cell[-1].isdigit():
        return cell, ""
    found = _PRICED.fullmatch(cell)
    if not found or (found[1] and found[3]) or not is_figure(found[2]):
        return cell, ""
    return found[2], (found[1] or found[3] or "").upper()


def as_thousands(cell: str) -> str:
    """ "1,250" and "1.250" become 1250. Any other cell stays as it is."""
    return re.sub("[.,]", "", cell) if _is_either_way(cell) else cell


class Numerals:
    """The numbers of one table, all under the decimal mark that its cells show.

    Each of the `columns` holds figures of one kind. In a column with no other decimals, 1.250 among
    whole numbers in the hundreds is refused, as it may group thousands. If `lenient`, a figure that
    a program could have written there, such as 1.125, is read as a decimal with a warning.
    """

    def __init__(
        self,
        columns: Iterable[Iterable[str]],
        delimiter: str,
        error: Callable[[str, str], InputError],
        lenient: bool = False,
    ) -> None:
        self.error = error
        """Takes a place in the file and a cause."""
        listed = [list(column) for column in columns]
        marks = [_marks(column) for column in listed]
        self.decimal = _decimal_mark(marks, delimiter)
        """None where "1,234" or "1.234" could be read either way."""
        self.doubted: set[str] = set()
        self.notes: list[str] = []
        for column, (shown, doubtful) in zip(listed, marks, strict=True):
            if not shown and self.decimal in doubtful:
                self._doubt(
                    [cell for cell in thousands_in(column) if self.decimal in cell], lenient
                )
        if self.decimal == "," and not self.doubted and not any(shown for shown, _ in marks):
            cells = (cell for column in listed for cell in column if _is_either_way(cell))
            self.notes += [_read_as_decimal(cell) for cell in islice(cells, 1)]

    def _doubt(self, cells: list[str], lenient: bool) -> None:
        if not lenient or any("," in cell or cell.endswith("0") for cell in cells):
            self.doubted.update(cells)
        elif cells:
            self.notes.append(_read_as_decimal(cells[0]))

    def parse(self, text: str) -> float | None:
        """The cell as a finite number, or None."""
        if isinstance(text, Exact):
            return parse_number(text)
        if text in self.doubted:
            return None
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
            cause = f"{text!r} may be a decimal or thousands; write {text}0 or {as_thousands(text)}"
        elif text.startswith("="):
            cause = f"the formula {text[:40]!r} has no value yet; save the file from a spreadsheet"
        elif "," in text and parse_number(text.replace(",", ".")) is not None:
            cause = f"{text[:40]!r} has a decimal comma, and other cells have a decimal point"
        raise self.error(f"line {line}, column {column}", cause)


def thousands_in(column: Sequence[str]) -> list[str]:
    """The cells such as 1,250, if as thousands they lie nearer to the column's whole numbers."""
    if _marks(column)[0]:
        return []
    cells = list(filter(_is_either_way, column))
    least = min((abs(parse_number(as_thousands(cell)) or 0) for cell in cells), default=math.inf)
    whole = (abs(parse_number(cell) or 0) for cell in column if not _is_either_way(cell))
    return cells if max(whole, default=0) * math.sqrt(1000) > least else []


def _read_as_decimal(cell: str) -> str:
    return (
        f"Warning: {cell} was read as a decimal. If its mark groups thousands, write "
        f"{as_thousands(cell)}, and likewise for the others."
    )


def _is_either_way(cell: str) -> bool:
    return bool(_EITHER_WAY.fullmatch(cell)) and not isinstance(cell, Exact)


def _marks(cells: Iterable[str]) -> tuple[set[str], set[str]]:
    """The decimal marks that some cell shows beyond doubt, and the marks that are in doubt."""
    shown, doubtful = set(), set()
    for cell in cells:
        if "." not in cell and "," not in cell:
            continue
        mark = "." if cell.rfind(".") > cell.rfind(",") else ","
        if mark in shown or isinstance(cell, Exact):
            continue
        if _EITHER_WAY.fullmatch(cell):
            doubtful.add(mark)
        elif is_figure(cell):
            # A mark that comes twice in one number groups thousands.
            shown.add(mark if cell.count(mark) == 1 else ",."[mark == ","])
    return shown, doubtful


def _decimal_mark(marks: list[tuple[set[str], set[str]]], delimiter: str) -> str | None:
    """The mark that some cell shows beyond doubt; or else the one that goes with the delimiter."""
    shown, doubtful = ({mark for column in marks for mark in column[k]} for k in (0, 1))
    if shown:
        return "," if shown == {","} else "."
    usual = "," if delimiter == ";" else "."
    return usual if doubtful <= {usual} else None
