"""Reads a price list as people type it. What cannot be told is asked for, never guessed."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from bnc.core.errors import InputError, unknown_name
from bnc.instances.document import Element
from bnc.instances.numerals import Exact, as_thousands, is_figure, parse_number, thousands_in
from bnc.instances.source import Source
from bnc.instances.table import Line, Table, resembles
from bnc.instances.water.epanet_settings import Settings
from bnc.instances.water.epanet_units import FOOT, INCH, tidy
from bnc.instances.water.price_list.columns import bore_columns, price_columns
from bnc.instances.water.price_list.headings import MILLIMETRE, Heading, length_of
from bnc.instances.water.price_list.layout import (
    Layout,
    Quantity,
    as_length,
    as_price,
    is_header,
    layout_of,
)
from bnc.instances.workbook import pick_sheet

_NOT_OFFERED = ("", "-", "–", "—", "n/a", "na", "n.a.", "poa", "p.o.a.", "on request", "call")
_TOTAL = re.compile(r"(?i)((grand|sub)[ -]?)?(totals?|sum|summe|gesamt|average|mean):?")
_MAYBE_ROUGHNESS = ("c", "k", "ks", "kb", "n", "epsilon", "ε")


@dataclass(frozen=True)
class Choices:
    """What the user states, where the list does not."""

    price_column: str | None = None
    price_per: str | None = None
    diameter_unit: str | None = None
    sheet: str | None = None


class _Measure(NamedTuple):
    value: float
    unit: float
    """In m."""

    @property
    def metres(self) -> float:
        return self.value * self.unit


def read_typed(
    source: Source, settings: Settings, choices: Choices
) -> tuple[list[Element], list[str]]:
    """The rows under the fixed column names, and notes."""
    sheet, notes = pick_sheet(source, choices.sheet, lambda sheet: is_price_list(Table(sheet)))
    table = Table(sheet)
    layout = layout_of(table)
    if layout is None:
        cause = "no header row, such as diameter_mm,cost_per_m, stands above a size in each row"
        raise sheet.error(None, cause)
    reader = _Reader(table, layout, settings, choices)
    return reader.elements(), notes + reader.notes + reader.numerals.notes


def is_price_list(table: Table) -> bool:
    layout = layout_of(table)
    return bool(layout and layout.having("price"))


class _Reader:
    def __init__(self, table: Table, layout: Layout, settings: Settings, choices: Choices) -> None:
        self.source, self.layout, self.settings = table.source, layout, settings
        self.diameter_unit = _stated(
            "--diameter-unit", choices.diameter_unit, ("mm", "cm", "m", "in")
        )
        self.price_per = _stated("--price-per", choices.price_per, ("m", "ft", "km"))
        self.prices = price_columns(table.source, layout, choices.price_column)
        self.bores, self.wall, self.notes = bore_columns(table.source, layout, self.prices)
        self.roughness = self._roughness_column()
        self.rows = self._rows_of_sizes()
        if self._is_sized(last := layout.body[-1]):
            table.check_last_row(layout.header, [*(r for r in self.rows if r is not last), last])
        self._check_other_columns()
        lengths = [*self.bores, *filter(None, (self.wall, self.roughness))]
        self.cells = {heading: self._column(heading, as_length) for heading in lengths}
        self.cells |= {heading: self._column(heading, as_price) for heading in self.prices}
        self._check_currency()
        self.numerals = table.numerals(
            *([cell.figure for cell in column.values()] for column in self.cells.values())
        )

    def elements(self) -> list[Element]:
        elements = []
        for line in self.rows:
            row = self._bore(line) | self._price(line) | self._roughness(line)
            if any(row.values()):
                elements.append(Element(self.source, row, f"line {line.number}"))
            else:
                self.notes.append(
                    "The price list's size 0 was passed over. Laying no pipe is an option just "
                    "for the pipes of --parallel."
                )
        return elements

    def _rows_of_sizes(self) -> list[Line]:
        rows, unpriced, remarks = [], [], []
        for line in self.layout.body:
            prices = [line[h.position] for h in self.prices]
            if any(_TOTAL.fullmatch(cell) for cell in line.cells):
                self.notes.append(
                    f"The price list's total, on line {line.number}, was passed over."
                )
            elif not self._is_sized(line) and not any(map(as_price, prices)):
                if is_header(line) and _words(line) != _words(self.layout.header):
                    raise self.source.error(
                        line.number, "a second table begins; keep one to a file"
                    )
                remarks += [line] if any(char.isdigit() for char in "".join(prices)) else []
            elif all(price.casefold() in _NOT_OFFERED for price in prices):
                unpriced.append(line)
            else:
                rows.append(line)
        if not rows:
            raise self.source.error(None, "there are no sizes with a price under the header")
        for lines, lack in (unpriced, "no price"), (remarks, "no size and price that can be read"):
            if lines:
                numbers = ", ".join(str(line.number) for line in lines[:10])
                more = " and more" if len(lines) > 10 else ""
                self.notes.append(
                    f"Warning: the price list has {lack} on line {numbers}{more}; passed over."
                )
        return rows

    def _is_sized(self, line: Line) -> bool:
        return any(as_length(line[heading.position]) for heading in self.bores)

    def _roughness_column(self) -> Heading | None:
        columns = self.layout.having("roughness")
        if len(columns) > 1:
            raise self.source.error(self.layout.header.number, "two columns give a roughness")
        for heading in columns:
            formula = "D-W" if heading.length else None
            for word, named in ("hazen", "H-W"), ("hw", "H-W"), ("c", "H-W"), ("manning", "C-M"):
                formula = named if word in heading.words.split() else formula
            if formula in (None, self.settings.formula):
                return heading
            self.notes.append(
                f"Warning: the price list's {heading.text!r:.60} is for the {formula} formula, and "
                f"the network uses {self.settings.formula}. Each pipe keeps its own roughness."
            )
        return None

    def _check_other_columns(self) -> None:
        """A figure under no header shows a decimal comma that split a cell."""
        headings = {heading.position: heading for heading in self.layout.headings}
        for line in self.rows:
            # An unnamed first column is the row index that data frames write.
            for at, cell in enumerate(line.cells[1:], start=1):
                if cell and at not in headings:
                    cause = f"{cell[:40]!r} in column {at + 1} is under no header"
                    raise self.source.error(line.number, cause)
        others = [
            heading
            for heading in self.layout.having("other", "wall", "sdr", "inner")
            if heading not in (self.wall, *self.prices, *self.bores)
            and any(is_figure(line[heading.position]) for line in self.rows)
        ]
        for heading in others:
            name = heading.words.partition(" ")[0]
            if name in _MAYBE_ROUGHNESS or resembles(name, ["roughness"]):
                cause = f"unknown column {heading.words[:40]!r}; name it 'roughness', or remove it"
                raise self.source.error(self.layout.header.number, cause)
        if others:
            names = ", ".join(f"{heading.text!r:.40}" for heading in others[:10])
            self.notes.append(f"Not used from the price list: {names}.")

    def _column(
        self, heading: Heading, parse: Callable[[str], Quantity | None]
    ) -> dict[int, Quantity]:
        """By line. A cell that holds no figure stays whole, to be refused by name."""
        texts = {line.number: line[heading.position] for line in self.rows}
        cells = {k: parse(text) or Quantity(text) for k, text in texts.items() if text}
        figures = [cell.figure for cell in cells.values()]
        grouped = thousands_in(figures)
        values = [parse_number(as_thousands(figure)) or 0 for figure in figures]
        in_order = len({a < b for a, b in pairwise(values) if a != b}) == 1
        if not grouped or not in_order or not all(values) or heading == self.roughness:
            return cells
        self.notes.append(
            f"In the price list, {grouped[0]} under {heading.text!r:.60} is read as "
            f"{as_thousands(grouped[0])}, which keeps the column in order."
        )
        return {
            k: cell._replace(figure=Exact(v))
            for (k, cell), v in zip(cells.items(), values, strict=True)
        }

    def _check_currency(self) -> None:
        first = ""
        for heading in self.prices:
            for line, cell in self.cells[heading].items():
                first = first or cell.currency
                if cell.currency not in ("", first):
                    cause = f"the prices mix two currencies, {first} and {cell.currency}"
                    raise self.source.error(_place(line, heading), cause)

    def _bore(self, line: Line) -> dict[str, float]:
        bore = self._length(line, self._filled(line, self.bores))
        if self.wall is not None:
            if self.wall.role == "sdr":
                ratio = self._number(line, self.wall)
                wall = bore.value / ratio if ratio > 2 else bore.value
            else:
                wall = self._length(line, self.wall, bore.unit).metres / bore.unit
            if not 0 < 2 * wall < bore.value:
                cause = "with this wall, the pipe has no bore"
                raise self.source.error(_place(line.number, self.wall), cause)
            bore = _Measure(tidy(bore.value - 2 * wall), bore.unit)
        if bore.unit in (INCH, MILLIMETRE):
            return {"diameter_in" if bore.unit == INCH else "diameter_mm": bore.value}
        return {"diameter_mm": tidy(bore.metres / MILLIMETRE)}

    def _length(self, line: Line, heading: Heading, default: float | None = None) -> _Measure:
        value = self._number(line, heading)
        in_column = self._unit_beside(line, (MILLIMETRE, 0.01, INCH))
        stated = (heading.length or in_column, None if default else self.diameter_unit)
        unit = self._agreed(line, heading, *stated) or default or self._shared_unit()
        if unit is None:
            cause = (
                f"the unit of {heading.text!r:.60} cannot be told: is it mm or inches? Write it in "
                "the header, or give --diameter-unit mm or --diameter-unit in"
            )
            raise self.source.error(self.layout.header.number, cause + self._more_to_ask(line))
        return _Measure(value, unit)

    def _shared_unit(self) -> float | None:
        """An inner diameter is in the unit of the outer one."""
        units = {heading.length for heading in self.layout.having("outer")}
        return units.pop() if len(units) == 1 and self.bores[0].role == "inner" else None

    def _more_to_ask(self, line: Line) -> str:
        known = self._per(line, self._filled(line, self.prices))
        return "" if known else ". The prices need --price-per m or --price-per ft too"

    def _price(self, line: Line) -> dict[str, float]:
        heading = self._filled(line, self.prices)
        value, per = self._number(line, heading), self._per(line, heading)
        if per is None:
            cause = (
                f"is {heading.text!r:.60} per metre or per foot? Write it in the header, as in "
                "cost_per_m, or give --price-per m or --price-per ft"
            )
            raise self.source.error(self.layout.header.number, cause)
        if per in (1, FOOT):
            return {"cost_per_m" if per == 1 else "cost_per_ft": value}
        return {"cost_per_m": tidy(value / per)}

    def _per(self, line: Line, heading: Heading) -> float | None:
        stated = heading.per or self._unit_beside(line, (1.0, FOOT))
        return self._agreed(line, heading, stated, self.price_per)

    def _roughness(self, line: Line) -> dict[str, float]:
        if self.roughness is None or not line[self.roughness.position]:
            return {}
        value = self._number(line, self.roughness)
        unit = self._agreed(line, self.roughness, self.roughness.length, None)
        if unit and self.settings.formula != "D-W":
            cause = f"a roughness has no unit under the {self.settings.formula} formula"
            raise self.source.error(_place(line.number, self.roughness), cause)
        return {"roughness": tidy(self.settings.roughness_to_file(value * unit)) if unit else value}

    def _agreed(
        self, line: Line, heading: Heading, above: float | None, flag: float | None
    ) -> float | None:
        """The unit that the cell, the header and the flag give. They must not differ."""
        cell = self.cells[heading].get(line.number, Quantity("")).length
        units = {"the cell": cell, "the header": above, "the flag": flag}
        given = {where: unit for where, unit in units.items() if unit}
        if len(set(given.values())) > 1:
            cause = f"{' and '.join(given)} give different units"
            raise self.source.error(_place(line.number, heading), cause)
        return next(iter(given.values()), None)

    def _unit_beside(self, line: Line, among: Sequence[float]) -> float | None:
        """From a column of units, as a bill of quantities has."""
        cells = (line[heading.position] for heading in self.layout.having("unit"))
        units = (length_of(cell) or Heading(0, cell).per for cell in cells)
        return next((unit for unit in units if unit in among), None)

    def _filled(self, line: Line, headings: list[Heading]) -> Heading:
        return next((heading for heading in headings if line[heading.position]), headings[0])

    def _number(self, line: Line, heading: Heading) -> float:
        cell = self.cells[heading].get(line.number, Quantity(""))
        return self.numerals.number(line.number, heading.text[:60], cell.figure)


def _stated(flag: str, unit: str | None, known: Sequence[str]) -> float | None:
    if unit is None:
        return None
    size = length_of(str(unit))
    if size not in map(length_of, known):
        raise InputError(f"{flag}: {unknown_name('unit', str(unit), known)}")
    return size


def _words(line: Line) -> list[str]:
    return [cell.casefold() for cell in line.cells if cell]


def _place(line: int, heading: Heading) -> str:
    return f"line {line}, column {heading.text[:60]}"
