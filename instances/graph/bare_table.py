"""A table without the header from,to: a weight matrix, or else an edge list such as SNAP's."""

from __future__ import annotations

import re
from copy import copy
from typing import Any

from bnc.core.errors import InputError
from bnc.graph.problem import GraphProblem
from bnc.instances.graph.edge_list import ENDS, of_rows, under_header
from bnc.instances.graph.listing import Listing
from bnc.instances.graph.matrix import read_matrix
from bnc.instances.numerals import is_figure, parse_number
from bnc.instances.source import Source
from bnc.instances.table import TITLE_ROWS, Line, Table, column_names

_END_NAMES = re.compile(
    r"(.*)from(.*) \1to\2|(.*)source(.*) \3target\4|(.*)src(.*) \5de?st\6|(.+)start(.*) \7end\8"
    r"|(.+)[1a] \9[2b]|u v|i j|tail head|start(.*) end\10|origin destination|fbus tbus"
)
"""The first two names of a header, such as FromNodeId ToNodeId, or node1 node2."""
_FRACTION = re.compile(r"-?\d*+[.,]0*+[1-9]\d*+([eE][+-]?\d+)?")
_COLUMNS = frozenset(["weight", "cost", "existing"])
_WIDEST = 30
"""A table with more columns is no edge list."""
_TINY = 5
"""The most rows of two or three cells that a matrix has, with its labels and a title."""


def read(source: Source, **options: Any) -> GraphProblem:
    """What can be read as a matrix is one, with a warning if it could be a list too."""
    table = Table(source)
    rows = _rows(table)
    header = _header(rows, table.delimiter == " ")
    edges = [] if header else _edges(rows)
    if len(edges) <= _TINY:
        try:
            graph = read_matrix(table)
        except InputError as error:
            if not header and not edges:
                raise
            if edges and _looks_like_matrix(edges):
                hint = "" if "header" in str(error) else " (an edge list this small needs a header)"
                raise type(error)(f"{error}{hint}") from None
        else:
            doubt = (
                f"Warning: this table was read as the weight matrix of {len(graph.nodes)} nodes, "
                "but it may be an edge list. If so, put the header from,to or from,to,weight on it."
            )
            could_be_list = header or (edges and not _looks_like_matrix(edges))
            notes = [doubt] if could_be_list and len(graph.nodes) <= 3 else []
            return GraphProblem.of(graph._replace(notes=[*notes, *graph.notes]), **options)
    if header:
        listing = _under(table, header, rows, str(options.get("weight", "weight")))
    else:
        listing = _without_header(table, rows, edges)
    comments = "\n".join(re.findall(r"(?m)^[#%].*", source.text[:10_000]))
    if re.match(r"%\s*bip\b", comments):
        raise source.error(1, "a bipartite list numbers both sides from 1; rename one side's nodes")
    listing.directed |= bool(
        re.search(r"(?i)\b(?<!non-)(?<!not )directed\b|\A%\s*asym\b", comments)
    )
    return listing.pose(**options)


def _rows(table: Table) -> list[Line]:
    """Without comments, and without columns that are wholly empty."""
    marks = ("#", "%") if table.delimiter in " \t" else ("# ", "% ")
    rows = [line for line in table.lines if not line[0].startswith(marks)]
    if any(sum(map(bool, line.cells)) > _WIDEST for line in rows[TITLE_ROWS // 2 : TITLE_ROWS]):
        return []
    used = sorted({at for line in rows for at, cell in enumerate(line.cells) if cell})
    if len(used) > _WIDEST or all(len(line.cells) <= len(used) for line in rows):
        return rows
    return [Line(row.number, [row[at] for at in used if at < len(row.cells)]) for row in rows]


def _header(rows: list[Line], spaced: bool) -> Line | None:
    """A row whose first two cells name the ends in other words, and are no nodes."""
    for at, line in enumerate(rows[: min(TITLE_ROWS, len(rows) - 1)]):
        ends, below = line.cells[:2], rows[at + 1 :]
        if not (line[0] and line[1]) or any(map(is_figure, line.cells)):
            continue
        names = column_names(line)
        # Between blanks, any three words may be a title.
        heads_figures = (
            not spaced and len(names) == len(below[0].cells) == 3 and is_figure(below[0][2])
        )
        named = _END_NAMES.fullmatch(" ".join(names[:2])[:200]) or _COLUMNS & set(names[2:])
        labels_matrix = len(below) <= len(names) and _has_zero_diagonal(below)
        if (named or heads_figures) and not labels_matrix:
            return None if any(row[0] in ends or row[1] in ends for row in below) else line
    return None


def _under(table: Table, header: Line, rows: list[Line], weight: str) -> Listing:
    renamed = copy(table)
    renamed.lines = [Line(header.number, [*ENDS, *header.cells[2:]])]
    renamed.lines += [line for line in rows if line.number > header.number]
    listing = under_header(renamed, {"w": "weight"}, weight)
    listing.notes.insert(0, f"The columns {header[0]!r:.40} and {header[1]!r:.40} are the ends.")
    return listing


def _edges(rows: list[Line]) -> list[Line]:
    """The rows below any title, if each has two names and perhaps a figure."""

    def is_edge(line: Line) -> bool:
        weighed = not line[2] or is_figure(line[2])
        return bool(line[0] and line[1]) and weighed and not any(line.cells[3:])

    start = next((at for at, line in enumerate(rows[:TITLE_ROWS]) if is_edge(line)), len(rows))
    if any(sum(map(is_figure, line.cells)) * 2 > len(line.cells) for line in rows[:start]):
        return []
    # A row with a spoilt weight is no title.
    nodes = {cell for line in rows[start:] for cell in line.cells[:2]}
    while start and not nodes.isdisjoint(rows[start - 1].cells[:2]) and rows[start - 1][2]:
        start -= 1
    edges = rows[start:]
    # Above numbered nodes, two words are a title or a header.
    words = [at for at, r in enumerate(edges) if not (is_figure(r[0]) and is_figure(r[1]))]
    if words == list(range(len(words))) and 0 < 2 * len(words) < len(edges):
        below = {cell for line in edges[len(words) :] for cell in line.cells[:2]}
        if not any(cell in below for line in edges[: len(words)] for cell in line.cells[:2]):
            edges = edges[len(words) :]
    # Such as 2.5 is a weight or a coordinate. As a node's name it needs a header.
    if any(_FRACTION.fullmatch(cell) for line in edges[:TITLE_ROWS] for cell in line.cells[:2]):
        return []
    faulty = sum(not is_edge(line) for line in edges)
    is_named = not any(is_figure(cell) for line in edges for cell in line.cells[:2])
    return (
        edges
        if not faulty or (2 * faulty < len(edges) and (is_named or len(edges) > _TINY))
        else []
    )


def _without_header(table: Table, rows: list[Line], edges: list[Line]) -> Listing:
    for line in edges:
        if any(line.cells[3:]):
            cause = "an edge list without a header has two nodes and perhaps a weight in each row"
            raise table.source.error(line.number, cause)
    table.check_last_row(edges[0], edges)
    weighted = any(line[2] for line in edges)
    listing = of_rows(table, edges, (0, 1), {"weight": 2} if weighted else {}, {})
    notes = [
        "Read as an edge list without a header, "
        + ("with weights in the third column." if weighted else "with every weight 1.")
    ]
    if (above := rows.index(edges[0])) > 0:
        title = rows[above - 1]
        notes.append(f"Line {title.number} was taken for a title: {' '.join(title.cells)!r:.60}.")
    first, rest = edges[0], {cell for line in edges[1:] for cell in line.cells[:2]}
    if len(edges) > 1 and not rest & set(first.cells[:2]):
        notes.append(
            f"Warning: line {first.number} was read as an edge, but no other has its nodes. If it "
            "is a header, write it as from,to."
        )
    elif first.cells[:2] == [str(len(rest)), str(len(edges) - 1)]:
        notes.append(
            f"Warning: line {first.number} was read as an edge. If it counts the nodes and edges, "
            "remove it."
        )
    if len(edges) <= len(first.cells) and all(is_figure(c) for r in edges for c in r.cells if c):
        notes.append("Warning: so small a table may be meant as a matrix, but is no valid one.")
    listing.notes[:0] = notes
    return listing


def _looks_like_matrix(edges: list[Line]) -> bool:
    """Whether so few rows show zeros, loops or gaps where a matrix has them and a list does not."""
    width = max(len(line.cells) for line in edges)
    if len(edges) > width:
        return len(edges) == 4 and width == 3 and _has_zero_diagonal(edges[:3])
    if len(edges) > 1 and not any(is_figure(cell) for line in edges for cell in line.cells[:2]):
        return False
    odd = any(line[0] == line[1] or parse_number(line[2]) == 0 for line in edges)
    labelled = len(edges) > 1 and all(not is_figure(r[0]) and is_figure(r[1]) for r in edges)
    ragged = len({sum(map(bool, line.cells)) for line in edges}) > 1
    return odd or ragged or labelled or len(edges) == 1 or _has_zero_diagonal(edges)


def _has_zero_diagonal(rows: list[Line]) -> bool:
    return all(parse_number(line[k].replace(",", ".")) == 0 for k, line in enumerate(rows))
