"""CSV as people and spreadsheets save it, or a workbook's sheet."""

from __future__ import annotations

import csv
import difflib
import io
import re
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice

from bnc.core.errors import unknown_name
from bnc.instances.numerals import Numerals
from bnc.instances.source import FileError, Source, plain
from bnc.instances.workbook import pick_sheet

DELIMITERS = ("\t", ";", ",", "|")
TITLE_ROWS = 50
_ANSWERS = frozenset(["true", "t", "yes", "y", "x", "existing", "false", "f", "no", "n"])
_END = "\0"
"""A row after the last, which only an open quote can swallow."""


class UnknownColumn(FileError):
    """A column that may matter has no known name."""


@dataclass(frozen=True, slots=True)
class Line:
    number: int
    cells: list[str]

    def __getitem__(self, position: int) -> str:
        return self.cells[position] if position < len(self.cells) else ""


@dataclass(frozen=True, slots=True)
class Record:
    """A row under a header."""

    line: int
    cells: dict[str, str]
    """By column name in lower case. A missing optional column is absent."""


class Table:
    """A file's rows of trimmed cells, without comment lines and rows that are wholly empty.

    `ruled` keeps the empty rows that have separators, which in a matrix can stand for a node.
    """

    def __init__(self, source: Source, *, rows: int | None = None) -> None:
        self.source = pick_sheet(source)[0]
        if self.source.cells is None:
            text, self.delimiter = _find_delimiter(source.text)
            every = self._split(text)
        else:
            self.delimiter = "\t"
            numbered = enumerate(self.source.cells, start=1)
            every = (Line(number, cells) for number, cells in numbered if not _is_comment(cells))
        self.ruled = list(islice(every, rows))
        self.lines = [line for line in self.ruled if any(line.cells)]

    def numerals(self, *columns: Iterable[str], lenient: bool = False) -> Numerals:
        """A reader of these cells, which hold all the file's figures and none of its names."""
        return Numerals(columns, self.delimiter, self.source.error, lenient)

    def header(self, names: Sequence[str], aliases: Mapping[str, str] | None = None) -> Line | None:
        """The first row that holds all these column names. What is above it is a title."""
        for line in self.lines[:TITLE_ROWS]:
            if set(names) <= set(column_names(line, aliases)):
                return line
        return None

    def records(
        self,
        required: Sequence[str],
        optional: Sequence[str] = (),
        aliases: Mapping[str, str] | None = None,
    ) -> list[Record]:
        """The rows under the header. Of the unknown columns, only remarks are passed over."""
        _, columns, body = self.columns(required, optional, aliases)
        return [Record(row.number, {name: row[at] for name, at in columns.items()}) for row in body]

    def columns(
        self,
        required: Sequence[str],
        optional: Sequence[str] = (),
        aliases: Mapping[str, str] | None = None,
        harmless: Container[str] = (),
    ) -> tuple[Line, dict[str, int], list[Line]]:
        """The header, each known column's position, and the rows. `harmless` ones go unchecked."""
        known = [*required, *optional]
        header = self.header(required, aliases)
        if header is None:
            raise self._no_header(required, known, aliases)
        body = [line for line in self.lines if line.number > header.number]
        names = column_names(header, aliases)
        columns: dict[str, int] = {}
        for position, name in enumerate(names):
            if name in known and columns.setdefault(name, position) != position:
                raise self.source.error(header.number, f"the column {name!r} appears twice")
        self._check_others(header, names, known, harmless, body)
        self.check_last_row(header, body)
        return header, columns, body

    def _no_header(
        self, required: Sequence[str], known: Sequence[str], aliases: Mapping[str, str] | None
    ) -> Exception:
        rows = [(line, column_names(line, aliases)) for line in self.lines[:TITLE_ROWS]]
        for line, names in rows:
            if len(required) > 1 and len(missing := set(required) - set(names)) == 1:
                for name in names[:TITLE_ROWS]:
                    if name not in known and resembles(name, missing):
                        return self.source.error(line.number, unknown_name("column", name, missing))
                return self.source.error(line.number, f"the column {missing.pop()!r} is missing")
        return self.source.error(None, f"no header row with {', '.join(required)}")

    def _check_others(
        self,
        header: Line,
        names: list[str],
        known: Sequence[str],
        harmless: Container[str],
        body: list[Line],
    ) -> None:
        """An unknown column may matter if it holds figures or answers, or looks misspelt."""
        used: set[int] = set()
        for line in body:
            for position, cell in enumerate(line.cells):
                name = names[position] if position < len(names) else ""
                # An unnamed first column is the row index that data frames write.
                if not cell or name in known or name in harmless or not (name or position):
                    continue
                if not name:
                    cause = f"{cell[:40]!r} in column {position + 1} is under no header"
                    raise self.source.error(line.number, cause)
                if _is_datum(cell) or (position not in used and resembles(name, known)):
                    raise UnknownColumn.at(
                        self.source.name, header.number, unknown_name("column", name, known)
                    )
                used.add(position)

    def check_last_row(self, header: Line, body: list[Line]) -> None:
        widths = [len(line.cells) for line in (header, *body)]
        unfinished = self.source.cells is None and not self.source.text.endswith("\n")
        if unfinished and len(body) > 1 and widths[-1] < min(widths[:-1]):
            cause = f"the file seems cut off: this row has {widths[-1]} of {widths[0]} cells"
            raise self.source.error(body[-1].number, cause)

    def _split(self, text: str) -> Iterator[Line]:
        lines = chain(io.StringIO(text), [_END])
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        trim, number = (str.strip if text.isascii() else plain), 1
        try:
            for cells in reader:
                if cells == [_END]:
                    return
                if cells and cells[-1].endswith(_END):
                    raise self.source.error(number, "a quote is never closed; is the file cut off?")
                cells = list(map(trim, cells))
                if not _is_comment(cells) and (len(cells) > 1 or any(cells)):
                    yield Line(number, cells)
                number = reader.line_num + 1
        except csv.Error as error:
            raise self.source.error(number, f"not valid CSV: {error}") from None


def column_names(line: Line, aliases: Mapping[str, str] | None = None) -> list[str]:
    """ "Cost per m", "COST-PER-M" and "cost (per m)" are all cost_per_m."""
    names = ["_".join(re.findall(r"[^\W_]+", cell.casefold())) for cell in line.cells]
    return [aliases.get(name, name) for name in names] if aliases else names


def _is_comment(cells: list[str]) -> bool:
    return bool(cells) and cells[0].startswith("#") and not any(cells[1:])


def _is_datum(cell: str) -> bool:
    figure = re.fullmatch(r"[$€£]? ?[+-]?[\d.,]+(e[+-]?\d+)? ?[a-z/%$€£]{0,4}", cell.casefold())
    return bool(figure) or cell.casefold() in _ANSWERS


def resembles(name: str, known: Iterable[str]) -> bool:
    return bool(difflib.get_close_matches(name[:100], list(known), n=1, cutoff=0.7))


def _find_delimiter(text: str) -> tuple[str, str]:
    """The text, and the mark that splits most of its first rows."""
    declared = re.match(r'"?sep=(.)"? *\n', text, re.IGNORECASE)
    if declared and declared[1] in DELIMITERS:
        return text[declared.end() - 1 :], declared[1]
    filled = (line[0][:10_000] for line in re.finditer(r"^[^#%\n].*", text, re.MULTILINE))
    sample = [re.sub(r'"[^"]*"', "", line) for line in islice(filter(str.strip, filled), 200)]
    # Blanks at a line's end are stray, and so is a tab beside a comma.
    sample = [re.sub(r"(?<=[,;])\t|\t(?=[,;])", "", line).strip(" ") for line in sample]
    for delimiter in DELIMITERS:
        if 2 * sum(delimiter in line.strip() for line in sample) > len(sample):
            return text, delimiter
    counts = [sum(delimiter in line for line in sample) for delimiter in DELIMITERS]
    if max(counts) > 1:
        return text, DELIMITERS[counts.index(max(counts))]
    if sum(" " in line for line in sample) > max(counts):
        return "\n".join(line.strip() for line in text.split("\n")), " "
    return text, DELIMITERS[counts.index(max(counts))] if max(counts) else ","
