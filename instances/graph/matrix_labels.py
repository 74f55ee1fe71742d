"""Tells a matrix's weights from its title and its labels."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice, pairwise

from bnc.instances.limits import MAX_MATRIX_NODES
from bnc.instances.numerals import is_figure
from bnc.instances.table import TITLE_ROWS, Line, Table

NO_EDGE = ("-", "–", "—")
_SPOILT = re.compile(r"[+-]?(nan|inf|infinity|∞|n/a|#n/a|#\w+[/\d]*[!?])", re.IGNORECASE)
_EDGE_LIST_HINT = "an edge list needs the header from,to,weight"


@dataclass(frozen=True)
class Layout:
    rows: list[Line]
    """Those of the weights. Without labels down the side, empty rows are among them."""
    first_column: int
    """The first after the labels."""
    width: int
    names: list[str] | None = None
    row_nodes: list[int] | None = None
    """The node of each row, where the rows have labels."""
    column_nodes: dict[int, int] | None = None
    """By column from `first_column`, its node, where the columns have labels."""


def layout_of(table: Table) -> Layout:
    lines = _below_titles(table)
    width = max(len(line.cells) for line in lines)
    if max(len(table.ruled), width) > 2 * MAX_MATRIX_NODES or len(lines) > MAX_MATRIX_NODES + 1:
        cause = f"a matrix may have {MAX_MATRIX_NODES:,} nodes; {_EDGE_LIST_HINT}"
        raise table.source.error(None, cause)
    corner = min(next(at for at, cell in enumerate(line.cells) if cell) for line in lines)
    header, has_side = _labels(table, lines, corner)
    if has_side:
        rows, first = lines[header is not None :], corner + 1
        side = _distinct(table, [(line, line[corner]) for line in rows])
        if header is None:
            return Layout(rows, first, width - first, side, list(range(len(side))))
        return _with_both(table, header, rows, side, first, width)
    above = [line.number for line in table.lines if line.number < lines[0].number]
    last_title = header.number if header else max(above, default=0)
    rows = [line for line in table.ruled if line.number > last_title]
    if header is None:
        return Layout(rows, 0, width)
    top = {at: cell for at, cell in enumerate(header.cells) if cell}
    names = _distinct(table, [(header, cell) for cell in top.values()])
    return Layout(rows, 0, width, names, None, {at: k for k, at in enumerate(top)})


def _with_both(
    table: Table, header: Line, rows: list[Line], side: list[str], first: int, width: int
) -> Layout:
    """Columns are matched to rows by name, in any order and any letter case."""
    top = {at - first: cell for at, cell in enumerate(header.cells) if cell and at >= first}
    if _folded([header[first - 1], *top.values()]) == _folded(side):
        # R writes the header without a corner cell.
        top = {0: header[first - 1]} | {at + 1: cell for at, cell in top.items()}
        width += 1
    labels = _distinct(table, [(header, cell) for cell in top.values()])
    names, shift = side, 0
    # A table of distances leaves out the row or the column that would be empty.
    if _folded(side[1:]) == _folded(labels[:-1]) and _folded(side[:1]) != _folded(labels[-1:]):
        names = side + labels[-1:]
    elif _folded(side[:-1]) == _folded(labels[1:]) and _folded(side[-1:]) != _folded(labels[:1]):
        names, shift = labels[:1] + side, 1
    node = {name: k for k, name in enumerate(_folded(names))}
    node |= {name: k for k, name in enumerate(names)}
    columns = {}
    for at, label in top.items():
        columns[at] = node.get(label, node.get(label.casefold(), -1))
        if columns[at] < 0:
            cause = f"no row has the label {label[:40]!r}; is it misspelt, or the file cut off?"
            raise table.source.error(f"line {header.number}, column {first + at + 1}", cause)
    if len(set(columns.values())) != len(top) or len(top) < len(side):
        raise table.source.error(header.number, "the columns must have the rows' labels, once each")
    return Layout(rows, first, width - first, names, [k + shift for k in range(len(rows))], columns)


def _below_titles(table: Table) -> list[Line]:
    lines = table.lines
    for start, line in enumerate(lines[:TITLE_ROWS]):
        if not _is_title(line, lines[start + 1 : start + 2 + MAX_MATRIX_NODES]):
            return lines[start:]
    raise table.source.error(None, f"neither a weight matrix nor an edge list; {_EDGE_LIST_HINT}")


def _is_title(line: Line, below: list[Line]) -> bool:
    """Whether the line is mostly text, and neither labels the columns nor is the first row."""
    filled = _filled(line)
    words = sum(map(_is_word, filled))
    if 2 * words < len(filled) or not below:
        return words > 0 and not below
    starts = [_filled(row, 2) for row in below]
    heads = set(_folded(filled))
    if len(filled) > 1 and _mostly(start[0].casefold() in heads for start in starts):
        return False
    if any(_is_word(start[-1]) for start in starts[:TITLE_ROWS] if len(start) > 1):
        # A header or more of the title follows, unless this is an edge list without a header.
        return not _mostly(len(start) > 1 and _is_word(start[1]) for start in starts)
    if _mostly(_is_word(start[0]) for start in starts) and words == 1 and _is_word(filled[0]):
        # A lone label begins a lower triangle, unless each row below has its own diagonal.
        begins = len(_filled(below[0])) == 2 and not all(_is_zero(_filled(r)[-1]) for r in below)
        return len(filled) == 1 and not begins
    if 2 * words == len(filled):
        return _is_word(filled[0])
    return not 1 < len(filled) in (len(below), len(below) + 1)


def _labels(table: Table, lines: list[Line], corner: int) -> tuple[Line | None, bool]:
    """The row of labels, and whether there is a column of them."""
    first = lines[0]
    top, side = [cell for cell in first.cells[corner + 1 :] if cell], [r[corner] for r in lines[1:]]
    if not side:
        return None, False
    if _mostly(_is_word(line[corner + 1]) for line in lines):
        raise table.source.error(first.number, f"not a weight matrix; {_EDGE_LIST_HINT}")
    # One name such as 007 may stand among words, and one word among numbered nodes.
    repeated = bool(top) and _folded(top) == _folded(side)
    if repeated and any(map(_is_word, top)) and all(side):
        return first, True
    if _mostly(map(_is_word, top)) or _mostly(map(_is_word, side)):
        return first if _mostly(map(_is_word, top)) else None, _mostly(map(_is_word, side))
    numbered = all(cell.isdecimal() for cell in top) and len(set(top)) == len(top) > 1
    if numbered and sorted(top) == sorted(side) and (_is_word(first[corner]) or not first[corner]):
        if first[corner] or _cannot_be_weights(lines, top, corner):
            return first, True
        if _count_up(top) or (len(top) > 4 and all(float(a) < float(b) for a, b in pairwise(top))):
            cause = "this row may be labels or weights; write 0 on the diagonal to tell which"
            raise table.source.error(first.number, cause)
    whole = _filled(first)
    return first if len(side) == len(whole) > 1 and _count_up(whole) else None, False


def _cannot_be_weights(lines: list[Line], top: list[str], corner: int) -> bool:
    """A symmetric matrix with an empty diagonal also repeats its first row down its side."""
    columns = [at for at, cell in enumerate(lines[0].cells) if cell and at > corner]
    filled = [[bool(line[at]) for at in columns] for line in lines[1:]]
    return (
        any(len(cell) > 1 and cell[0] == "0" for cell in top)
        or any(row[k] for k, row in enumerate(filled))
        or filled != [list(column) for column in zip(*filled, strict=True)]
    )


def _distinct(table: Table, labels: list[tuple[Line, str]]) -> list[str]:
    seen: dict[str, None] = {}
    for line, label in labels:
        if not label:
            raise table.source.error(line.number, "this row has no label")
        if label in seen:
            raise table.source.error(line.number, f"the label {label[:40]!r} is used twice")
        seen[label] = None
    return list(seen)


def _filled(line: Line, most: int | None = None) -> list[str]:
    return list(islice(filter(None, line.cells), most))


def _folded(cells: list[str]) -> list[str]:
    return [cell.casefold() for cell in cells]


def _mostly(answers: Iterable[bool]) -> bool:
    given = list(answers)
    return 2 * sum(given) > len(given)


def _is_word(cell: str) -> bool:
    return (
        bool(cell) and cell not in NO_EDGE and not is_figure(cell) and not _SPOILT.fullmatch(cell)
    )


def _is_zero(cell: str) -> bool:
    return cell in NO_EDGE or not cell.strip("0.,")


def _count_up(cells: list[str]) -> bool:
    """Whether the cells are 0, 1, 2, … or 1, 2, 3, …"""
    return any(cells == [str(k + first) for k in range(len(cells))] for first in (0, 1))
