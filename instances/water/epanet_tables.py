"""The two tables that go with an EPANET file: the sizes on offer, and pressures by junction.

Each is a CSV file, or its rows as dictionaries by column name, which is how a result records it.
"""

from __future__ import annotations

import os
from collections.abc import Container, Mapping, Sequence
from typing import Any, TypeAlias

from bnc.core.errors import InputError
from bnc.instances.document import Element
from bnc.instances.source import Source
from bnc.instances.table import Table
from bnc.instances.water.epanet_units import FOOT, INCH, quantity, split_unit

Rows: TypeAlias = list[dict[str, Any]]
TableOrPath: TypeAlias = str | os.PathLike[str] | Sequence[Mapping[str, Any]]

DIAMETER_COLUMNS = {"diameter_mm": 1e-3, "diameter_in": INCH}
COST_COLUMNS = {"cost_per_m": 1.0, "cost_per_ft": 1 / FOOT}
SIZE_COLUMNS = [*DIAMETER_COLUMNS, *COST_COLUMNS, "roughness"]
ID_ALIASES = {"id": "junction", "node": "junction"}
LIMIT_COLUMNS = ("min_pressure", "max_pressure")


def read_sizes(given: TableOrPath) -> Rows:
    """Each row has one diameter, one cost and perhaps a roughness, under the user's own columns."""
    if isinstance(given, str | os.PathLike):
        elements = _size_rows(Table(Source.open(given)))
    else:
        elements = _inline("--sizes", given)
    if not elements:
        raise InputError("--sizes: it lists no size")
    return [size_row(element) for element in elements]


def read_pressures(
    given: TableOrPath, units: Mapping[str, float], junctions: Container[str]
) -> Rows:
    """Each row has a junction and one limit or both, in metres of head."""
    if isinstance(given, str | os.PathLike):
        elements = _pressure_rows(Table(Source.open(given)))
    else:
        elements = _inline("--pressures", given)
    rows: dict[str, dict[str, Any]] = {}
    for element in elements:
        fields = element.fields(["junction"], LIMIT_COLUMNS)
        name = fields.pop("junction").name()
        if name not in junctions:
            raise element.error(f"unknown junction {name[:40]!r}")
        if name in rows:
            raise element.error(f"junction {name!r} is listed twice")
        try:
            limits = {key: quantity(field.value, units, key) for key, field in fields.items()}
        except InputError as error:
            raise element.error(str(error)) from None
        rows[name] = {"junction": name, **limits}
    return list(rows.values())


def in_si(row: Mapping[str, float], columns: Mapping[str, float]) -> float:
    return next(row[name] * unit for name, unit in columns.items() if name in row)


def size_row(element: Element) -> dict[str, float]:
    row = {name: field.number() for name, field in element.fields([], SIZE_COLUMNS).items()}
    for columns in DIAMETER_COLUMNS, COST_COLUMNS:
        if sum(name in row for name in columns) != 1:
            raise element.error(f"a size needs exactly one of {' and '.join(columns)}")
    for name, value in row.items():
        if value < 0 or (value == 0 and name in DIAMETER_COLUMNS):
            raise element.error(f"{name} cannot be {value:g}")
    return row


def _size_rows(table: Table) -> list[Element]:
    key = next((name for name in SIZE_COLUMNS if table.header([name])), None)
    if key is None:
        raise table.source.error(None, "no header row with diameter_mm and cost_per_m")
    records = table.records([key], [name for name in SIZE_COLUMNS if name != key])
    if not records:
        raise table.source.error(None, "there are no sizes under the header")
    numerals = table.numerals(cell for row in records for cell in row.cells.values())
    return [
        Element(
            table.source,
            {
                name: numerals.number(row.line, name, cell)
                for name, cell in row.cells.items()
                if cell
            },
            f"line {row.line}",
        )
        for row in records
    ]


def _pressure_rows(table: Table) -> list[Element]:
    records = table.records(["junction"], LIMIT_COLUMNS, ID_ALIASES)
    if not records or len(records[0].cells) < 2:
        raise table.source.error(None, "it has no rows under min_pressure or max_pressure")
    numerals = table.numerals(
        split_unit(row.cells.get(name, ""))[0] for row in records for name in LIMIT_COLUMNS
    )
    elements = []
    for row in records:
        cells = {name: cell for name, cell in row.cells.items() if cell}
        if "junction" not in cells:
            raise table.source.error(f"line {row.line}, column junction", "the cell is empty")
        for name in filter(cells.__contains__, LIMIT_COLUMNS):
            number, unit = split_unit(cells[name])
            cells[name] = f"{numerals.number(row.line, name, number or cells[name])!r}{unit}"
        elements.append(Element(table.source, cells, f"line {row.line}"))
    return elements


def _inline(name: str, rows: Any) -> list[Element]:
    return Element(Source(name, ""), list(rows) if isinstance(rows, tuple) else rows).items()
