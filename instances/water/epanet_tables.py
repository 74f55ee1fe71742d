"""The two tables that go with an EPANET file: the sizes on offer, and pressures by junction.

Each is a CSV file, or its rows as dictionaries by column name, which is how a result records it.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

from bnc.errors import InputError
from bnc.instances.document import Node
from bnc.instances.source import Source
from bnc.instances.table import Record, Table, column_name
from bnc.instances.water.epanet_units import FOOT, INCH, quantity, split_unit

Rows: TypeAlias = list[dict[str, Any]]
TableOrPath: TypeAlias = str | os.PathLike[str] | Sequence[Mapping[str, Any]]

DIAMETER_COLUMNS = {"diameter_mm": 1e-3, "diameter_in": INCH}
COST_COLUMNS = {"cost_per_m": 1.0, "cost_per_ft": 1 / FOOT}
SIZE_COLUMNS = [*DIAMETER_COLUMNS, *COST_COLUMNS, "roughness"]
ID_COLUMNS = ("junction", "id", "node")
LIMIT_COLUMNS = ("min_pressure", "max_pressure")


def read_sizes(given: TableOrPath) -> Rows:
    """Each row has one diameter, one cost and perhaps a roughness, under the user's own columns."""
    if isinstance(given, str | os.PathLike):
        table = Table(Source.open(given))
        key = _first_header(table, [*DIAMETER_COLUMNS, *COST_COLUMNS], "diameter_mm and cost_per_m")
        nodes = [
            Node(
                table.source,
                {k: table.number(row.line, k, cell) for k, cell in row.cells.items() if cell},
                f"line {row.line}",
            )
            for row in _records(table, key, SIZE_COLUMNS)
        ]
    else:
        nodes = _inline("sizes", given)
    if not nodes:
        raise InputError(f"{given if isinstance(given, str | os.PathLike) else 'sizes'}: no sizes")
    return [_size(node) for node in nodes]


def read_pressures(given: TableOrPath, units: Mapping[str, float]) -> Rows:
    """Each row has a junction and one limit or both, in metres of head."""
    if isinstance(given, str | os.PathLike):
        table = Table(Source.open(given))
        key = _first_header(table, ID_COLUMNS, "junction and min_pressure")
        nodes = []
        for row in _records(table, key, LIMIT_COLUMNS):
            cells = {"junction": row.cells[key]}
            for name in LIMIT_COLUMNS:
                if row.cells.get(name):
                    cells[name] = _with_decimal_point(table, row.line, name, row.cells[name])
            nodes.append(Node(table.source, cells, f"line {row.line}"))
    else:
        nodes = _inline("pressures", given)
    rows: dict[str, dict[str, Any]] = {}
    for node in nodes:
        fields = node.fields(["junction"], LIMIT_COLUMNS)
        name, place = fields.pop("junction").name(), f"{node.source.name}: {node.path}"
        if name in rows:
            raise node.error(f"junction {name!r} is listed twice")
        limits = {k: quantity(field.value, units, place) for k, field in fields.items()}
        rows[name] = {"junction": name, **limits}
    return list(rows.values())


def in_si(row: Mapping[str, float], columns: Mapping[str, float]) -> float:
    return next(row[name] * unit for name, unit in columns.items() if name in row)


def _size(node: Node) -> dict[str, float]:
    row = {name: field.number() for name, field in node.fields([], SIZE_COLUMNS).items()}
    for columns in DIAMETER_COLUMNS, COST_COLUMNS:
        if sum(name in row for name in columns) != 1:
            raise node.error(f"a size needs exactly one of {' and '.join(columns)}")
    for name, value in row.items():
        if value < 0 or (value == 0 and name in DIAMETER_COLUMNS):
            raise node.error(f"{name} cannot be {value:g}")
    return row


def _with_decimal_point(table: Table, line: int, column: str, cell: str) -> str:
    number, unit = split_unit(cell)
    # The table learns its decimal mark from plain numbers only, which a cell with a unit is not.
    if unit and re.fullmatch(r"[+-]?\d+[.,](\d{1,2}|\d{4,})", number):
        return cell.replace(",", ".")
    return f"{table.number(line, column, number or cell)!r}{unit}"


def _records(table: Table, key: str, others: Sequence[str]) -> Iterator[Record]:
    """Passes over columns of remarks. An unknown column of figures may matter, and is an error."""
    known = list(dict.fromkeys([key, *others]))
    header = table.header([key]) or table.lines[0]
    figures = {
        position
        for line in table.lines
        for position, cell in enumerate(line.cells)
        if line.number > header.number and table.parse(split_unit(cell)[0]) is not None
    }
    remarks = [column_name(cell) for k, cell in enumerate(header.cells) if k not in figures]
    for row in table.records([key], [*known[1:], *(name for name in remarks if name not in known)]):
        yield Record(row.line, {name: cell for name, cell in row.cells.items() if name in known})


def _first_header(table: Table, names: Sequence[str], example: str) -> str:
    for name in names:
        if table.header([name]):
            return name
    raise table.source.error(None, f"no header row with columns such as {example}")


def _inline(name: str, rows: Any) -> list[Node]:
    return Node(Source(name, ""), list(rows) if isinstance(rows, tuple) else rows).items()
