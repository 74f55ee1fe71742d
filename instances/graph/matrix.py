"""A square weight matrix as CSV, with or without labels, whole or as one triangle."""

from __future__ import annotations

from collections import Counter

import numpy as np

from bnc.instances.graph.sizes import MAX_MATRIX_NODES
from bnc.instances.source import Source
from bnc.instances.table import Line, Table
from bnc.problems.base import Floats
from bnc.problems.graph import GraphProblem

_NO_EDGE = ("", "-", "–", "—")


def read(
    source: Source,
    *,
    budget: int | None = None,
    cost_budget: float | None = None,
    max_degree: int | None = None,
    hub: int | None = None,
    topology: str | None = None,
) -> GraphProblem:
    """0 or an empty cell is no edge. Nodes have their labels, or else count from 1."""
    weights, names = _parse(Table(source))
    for name, count in Counter(names or ()).items():
        if count > 1:
            raise source.error(None, f"the label {name[:40]!r} is used twice")
    return GraphProblem.from_matrix(
        weights,
        nodes=names,
        budget=budget,
        cost_budget=cost_budget,
        max_degree=max_degree,
        hub=hub,
        topology=topology,
    )


def _parse(table: Table) -> tuple[Floats, list[str] | None]:
    lines = _below_titles(table)
    if max(len(lines), *(len(line.cells) for line in lines)) > MAX_MATRIX_NODES + 1:
        cause = f"a matrix may have {MAX_MATRIX_NODES:,} nodes; give an edge list (from,to,weight)"
        raise table.source.error(None, cause)
    columns = sorted({at for line in lines for at, cell in enumerate(line.cells) if cell})
    top = [_cell(lines[0], at) for at in columns]
    side = [_cell(line, columns[0]) for line in lines]
    has_header, has_side = _labels(table, lines, columns, top, side)
    if not has_header and not has_side:
        return _unlabelled(table, lines, columns), None
    lines, top, side = lines[has_header:], top[has_side:], side[has_header:]
    if has_header and has_side and top != side:
        if top[:-1] == side[:-1] and not top[-1]:
            # The header has no corner cell, as R writes it.
            top = side
        elif len(top) == len(side):
            raise table.source.error(None, "the columns must have the rows' labels, in their order")
    names = side if has_side else top
    if not has_header:
        columns = list(range(columns[0], max(columns[-1], columns[0] + len(names)) + 1))
    weights = _numbers(table, lines, columns[has_side:])
    _require_square(table, weights)
    return weights, names


def _below_titles(table: Table) -> list[Line]:
    """Drops leading lines of text, but not one that can label the columns."""
    lines = table.lines
    for start, line in enumerate(lines):
        filled = [cell for cell in line.cells if cell]
        below = len(lines) - start - 1
        words = [_is_word(table, cell) for cell in filled]
        row_label = below > 0 and len(filled) == 1 and _starts_triangle(table, lines[start + 1])
        if row_label or not all(words) or 1 < len(filled) in (below, below + 1):
            return lines[start:]
    cause = "neither a weight matrix nor an edge list with the header from,to,weight"
    raise table.source.error(None, cause)


def _starts_triangle(table: Table, line: Line) -> bool:
    """Whether the line is a label and one weight, as the second row of a lower triangle is."""
    filled = [cell for cell in line.cells if cell]
    shaped = len(filled) == 2 and _is_word(table, filled[0]) and not _is_word(table, filled[1])
    return shaped and table.parse(filled[1]) != 0


def _labels(
    table: Table, lines: list[Line], columns: list[int], top: list[str], side: list[str]
) -> tuple[bool, bool]:
    """Whether the first row, and whether the first column, holds labels."""

    def are_words(cells: list[str]) -> bool:
        return 2 * sum(_is_word(table, cell) for cell in cells) > len(cells)

    if len(side) < 2:
        return False, False
    if are_words(top[1:]) or are_words(side[1:]):
        return are_words(top[1:]), are_words(side[1:])
    # Numbers as labels. A symmetric matrix also repeats its first row down its side.
    if top[1:] == side[1:] and table.parse(top[0]) is None and len(top) > 2 and all(top[1:]):
        diagonal = [_cell(line, at) for line, at in zip(lines[1:], columns[1:], strict=True)]
        if _is_word(table, top[0]) or any(cell != top[0] for cell in diagonal):
            return True, True
        if _counts(top[1:]):
            cause = "this row may be labels or weights; write 0 on the diagonal to tell which"
            raise table.source.error(lines[0].number, cause)
    return len(side) == len(top) + 1 and _counts(top), len(top) == len(side) + 1 and _counts(side)


def _unlabelled(table: Table, lines: list[Line], columns: list[int]) -> Floats:
    # In a triangle, an empty row or column is a node; elsewhere it is only spacing.
    ruled = [line for line in table.all_lines if line in lines[:1] or len(line.cells) > 1]
    ruled = [line for line in ruled if line.number >= lines[0].number or not any(line.cells)]
    if len(ruled) > 1 and all(len(line.cells) == len(ruled) for line in ruled):
        weights = _numbers(table, ruled, list(range(len(ruled))))
        if not np.tril(weights).any() or not np.triu(weights).any():
            return weights
    weights = _numbers(table, lines, columns)
    lengths = [sum(map(bool, line.cells)) for line in lines]
    if lengths == list(range(len(lines), 0, -1)) and _cell(lines[-1], columns[0]):
        # An upper triangle, written flush left.
        weights = np.array([np.roll(row, shift) for shift, row in enumerate(weights)])
    upper, lower = not np.tril(weights, -1).any(), not np.triu(weights, 1).any()
    if upper and len(columns) == len(lines) + 1 and not weights.diagonal().any():
        return np.pad(weights, ((0, 1), (0, 0)))
    _require_square(table, weights)
    if not (upper or lower) or not weights.diagonal().any():
        return weights
    if len(set(weights.diagonal())) == 1:
        cause = "cannot tell whether this triangle includes the diagonal; write 0 on the diagonal"
        raise table.source.error(None, cause)
    # A triangle without its diagonal.
    return np.pad(weights if upper else weights.T, ((0, 1), (1, 0)))


def _numbers(table: Table, lines: list[Line], columns: list[int]) -> Floats:
    weights = np.zeros((len(lines), len(columns)))
    for row, line in zip(weights, lines, strict=True):
        for k, at in enumerate(columns):
            cell = _cell(line, at)
            if cell != "0" and cell not in _NO_EDGE:
                row[k] = table.number(line.number, at + 1, cell)
                if row[k] < 0:
                    place = f"line {line.number}, column {at + 1}"
                    raise table.source.error(place, f"the weight {cell} is negative")
    return weights


def _require_square(table: Table, weights: Floats) -> None:
    rows, columns = weights.shape
    if rows != columns:
        hint = "; an edge list needs the header from,to,weight" if columns == 3 < rows else ""
        cause = f"the matrix is not square: it has {rows} rows and {columns} columns{hint}"
        raise table.source.error(None, cause)


def _cell(line: Line, at: int) -> str:
    return line.cells[at] if at < len(line.cells) else ""


def _is_word(table: Table, cell: str) -> bool:
    return cell not in _NO_EDGE and table.parse(cell) is None


def _counts(cells: list[str]) -> bool:
    """Whether the cells are 0, 1, 2, … or 1, 2, 3, …"""
    return any(cells == [str(k + first) for k in range(len(cells))] for first in (0, 1))
