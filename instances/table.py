"""CSV as people and spreadsheets save it."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from bnc.errors import unknown_name
from bnc.instances.source import Source, parse_number

DELIMITERS = ("\t", ";", ",", "|")
HEADER_SEARCH_ROWS = 50
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Line:
    number: int
    cells: list[str]


@dataclass(frozen=True)
class Record:
    """A row under a header."""

    line: int
    cells: dict[str, str]
    """By column name in lower case. A missing optional column is absent."""


class Table:
    """A file's rows of trimmed cells, without comment lines and rows that are wholly empty.

    `all_lines` keeps the empty ones too, for a matrix in which an empty row has a meaning.
    """

    def __init__(self, source: Source) -> None:
        self.source = source
        text, self.delimiter = _find_delimiter(source.text)
        self.all_lines = list(self._split(text))
        self.lines = [line for line in self.all_lines if any(line.cells)]
        self._decimal = self._find_decimal_mark()

    def parse(self, text: str) -> float | None:
        """The cell as a finite number, read with the file's own decimal mark; or None."""
        text = re.sub(r"(?<=\d)[ \u00a0\u202f'’](?=\d{3}(?!\d))", "", text)
        grouping = "." if self._decimal == "," else ","
        if grouping in text:
            grouped = rf"[+-]?[1-9]\d{{0,2}}(\{grouping}\d{{3}})+(\{self._decimal or '.'}\d*)?"
            if self._decimal is None or not re.fullmatch(grouped, text):
                return None
            text = text.replace(grouping, "")
        return parse_number(text.replace(",", "."))

    def number(self, line: int, column: str | int, text: str) -> float:
        """`parse`, with an error that names the cell."""
        value = self.parse(text)
        if value is not None:
            return value
        cause = f"expected a finite number, found {text[:40]!r}"
        if _THOUSANDS.fullmatch(text):
            cause = f"{text!r} may be a decimal or thousands; write it with a decimal point"
        raise self.source.error(f"line {line}, column {column}", cause)

    def header(self, names: Sequence[str]) -> Line | None:
        """The first row that holds all these column names. What is above it is a title."""
        for line in self.lines[:HEADER_SEARCH_ROWS]:
            if set(names) <= {column_name(cell) for cell in line.cells}:
                return line
        return None

    def records(self, required: Sequence[str], optional: Sequence[str] = ()) -> Iterator[Record]:
        """The rows under the header. An unknown column is an error, as it may be a misspelling."""
        header = self.header(required)
        if header is None:
            raise self.source.error(None, f"no header row with {', '.join(required)}")
        columns = self._columns(header, [*required, *optional])
        for line in self.lines:
            if line.number <= header.number:
                continue
            for position, cell in enumerate(line.cells):
                # An unnamed first column is the row index that data frames write.
                if cell and position and position not in columns:
                    cause = f"{cell[:40]!r} in column {position + 1} is under no header"
                    raise self.source.error(line.number, cause)
            cells = line.cells + [""] * len(header.cells)
            yield Record(line.number, {name: cells[at] for at, name in columns.items()})

    def _columns(self, header: Line, known: Sequence[str]) -> dict[int, str]:
        columns: dict[int, str] = {}
        for position, name in enumerate(map(column_name, header.cells)):
            if name and name not in known:
                raise self.source.error(header.number, unknown_name("column", name, known))
            if name in columns.values():
                raise self.source.error(header.number, f"the column {name!r} appears twice")
            if name:
                columns[position] = name
        return columns

    def _split(self, text: str) -> Iterator[Line]:
        reader = csv.reader(io.StringIO(text), delimiter=self.delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                cells = [cell.strip() for cell in cells]
                if not (cells and cells[0].startswith("#") and not any(cells[1:])):
                    yield Line(reader.line_num, cells)
        except csv.Error as error:
            raise self.source.error(reader.line_num, f"not valid CSV: {error}") from None

    def _find_decimal_mark(self) -> str | None:
        """The mark that the cells show, or None where "1,234" could be read either way."""
        marks, doubtful = set(), False
        for line in self.lines:
            for cell in line.cells:
                found = re.fullmatch(r"[+-]?(\d[\d.,]*)?([.,])\d+([eE][+-]?\d+)?", cell)
                if found and _THOUSANDS.fullmatch(cell):
                    doubtful |= found[2] == ","
                elif found and cell.count(found[2]) == 1:
                    marks.add(found[2])
        if marks:
            return "," if marks == {","} else "."
        if doubtful and self.delimiter == ";":
            return ","
        return None if doubtful else "."


def column_name(cell: str) -> str:
    """ "Cost per m", "COST-PER-M" and "cost (per m)" are all cost_per_m."""
    return "_".join(re.findall(r"[^\W_]+", cell.casefold()))


def _find_delimiter(text: str) -> tuple[str, str]:
    """The text, and the mark that splits most of its first rows."""
    declared = re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE)
    if declared and declared[1] in DELIMITERS:
        return text[declared.end() - 1 :], declared[1]
    filled = (line for line in io.StringIO(text) if line.strip() and line[0] != "#")
    sample = [re.sub(r'"[^"]*"', "", line).strip(" \n") for line in islice(filled, 200)]
    for delimiter in DELIMITERS:
        # Blanks at a line's end are stray, and so is a tab after a comma.
        lines = (re.sub(r"(?<=[,;])\t", "", line).strip() for line in sample)
        if 2 * sum(delimiter in line for line in lines) > len(sample):
            return text, delimiter
    counts = [sum(delimiter in line for line in sample) for delimiter in DELIMITERS]
    if max(counts) > 1:
        return text, DELIMITERS[counts.index(max(counts))]
    if sum(" " in line for line in sample) > max(counts):
        return "\n".join(line.strip() for line in text.split("\n")), " "
    return text, DELIMITERS[counts.index(max(counts))] if max(counts) else ","
