"""Finds a price list's header and its rows of sizes, among titles, units and footnotes."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass
from typing import NamedTuple

from bnc.instances.numerals import Exact, is_figure, split_currency
from bnc.instances.table import TITLE_ROWS, Line, Table
from bnc.instances.water.price_list.headings import (
    DIAMETERS,
    MILLIMETRE,
    Heading,
    Role,
    length_of,
)

_MOST_COLUMNS = 200
_FRACTION = re.compile(r"(?:(\d{1,3})[ -]+)?(\d{1,2})[/⁄]([1-9]\d?)")


class Quantity(NamedTuple):
    """A cell that holds a figure."""

    figure: str
    length: float | None = None
    """The unit of a diameter, or the length that a price is for, in m."""
    currency: str = ""


def as_length(cell: str) -> Quantity | None:
    """Such as 100, 110 mm, DN100 or 1 1/2"."""
    if is_figure(cell):
        return Quantity(cell)
    found = re.fullmatch(r"(?i)(dn|[ø⌀])?[ -]?(.*[\d¼-¾⅛-⅞])\s*([^\d*†]*)[*†]*", cell[:60])
    if not found:
        return None
    unit = length_of(found[3]) if found[3].strip() else None
    if found[3].strip() and not unit:
        return None
    if not unit and (found[1] or "").lower() == "dn":
        unit = MILLIMETRE
    spelt = unicodedata.normalize("NFKC", re.sub("(?<=\\d)(?=[¼-¾⅛-⅞])", " ", found[2]))
    if (parts := _FRACTION.fullmatch(spelt)) and int(parts[2]) < int(parts[3]) <= 16:
        return Quantity(Exact(int(parts[1] or 0) + int(parts[2]) / int(parts[3])), unit)
    return Quantity(found[2], unit) if is_figure(found[2]) else None


def as_price(cell: str) -> Quantity | None:
    """Such as 27.7, $1,092.40 or 27,70 €/m."""
    if is_figure(cell):
        return Quantity(cell)
    amount, *rest = re.split(r"(?i)(?=/|\bper\b)", cell[:60].rstrip("*† "), maxsplit=1)
    figure, currency = split_currency(amount.strip())
    per = Heading(0, rest[0]).per if rest else None
    return Quantity(figure, per, currency) if is_figure(figure) and (per or not rest) else None


@dataclass(frozen=True)
class Layout:
    header: Line
    headings: list[Heading]
    """Of the columns that have one, with the units or the second header below it."""
    body: list[Line]
    """Every row under those, footnotes too."""

    def having(self, *roles: Role) -> list[Heading]:
        return [heading for heading in self.headings if heading.role in roles]


def layout_of(table: Table) -> Layout | None:
    """The header is the last row that names a diameter, above the first row of sizes."""
    found = None
    for at, line in enumerate(table.lines[:TITLE_ROWS]):
        if found and _has_size(line, found[1]):
            break
        headings = _headings(line)
        if is_header(line) and not (found and _qualifies(line, found[1])):
            found = at, headings
    if found is None:
        return None
    at, headings = found
    body = table.lines[at + 1 :]
    for _ in range(2):
        if body and _qualifies(body[0], headings):
            headings, body = _joined(headings, body[0]), body[1:]
    return Layout(table.lines[at], headings, body)


def is_header(line: Line) -> bool:
    headings = _headings(line)
    names_size = any(h.role in DIAMETERS and not as_length(h.text) for h in headings)
    return names_size and len(headings) > 1 and not is_figure(headings[-1].text)


def _headings(line: Line) -> list[Heading]:
    return [Heading(at, cell) for at, cell in enumerate(line.cells[:_MOST_COLUMNS]) if cell]


def _has_size(line: Line, headings: list[Heading]) -> bool:
    """Whether it is a row of the list, and not a line of its title such as "Size, 3"."""
    sized = any(as_length(line[h.position]) for h in headings if h.role in DIAMETERS)
    return sized and sum(bool(as_length(c) or as_price(c)) for c in line.cells[:_MOST_COLUMNS]) > 1


def _qualifies(line: Line, above: list[Heading]) -> bool:
    """Whether the row goes on with the header above it, with units or with "inner" and "outer"."""
    own = _headings(line)
    if any(as_length(h.text) or as_price(h.text) or h.role == "diameter" for h in own):
        return False
    if not {h.role for h in above} & {"price"} and "price" in {h.role for h in own[1:]}:
        return all(h.role not in DIAMETERS for h in own)
    if len(own) == 1:
        # Any other lone cell heads a section, such as "PVC in 6 m lengths".
        return bool(length_of(own[0].text.strip("()[]")) or own[0].per)
    return own[-1].role != "nominal"


def _joined(above: list[Heading], line: Line) -> list[Heading]:
    """A heading also spans the empty cells to its right that have one below, as if merged."""
    top, joined, spanning = {h.position: h.text for h in above}, [], ""
    for at in range(min(max(len(line.cells), max(top) + 1), _MOST_COLUMNS)):
        spanning = top.get(at, spanning if line[at] else "")
        if spanning or line[at]:
            joined.append(Heading(at, f"{spanning} {line[at]}".strip()))
    return joined
