"""The table of pressures by junction that goes with an EPANET file.

It is a CSV file, or its rows as dictionaries by column name, which is how a result records it.
"""

from __future__ import annotations

import os
from collections.abc import Container, Mapping, Sequence
from typing import Any, TypeAlias

from bnc.core.errors import InputError
from bnc.instances.document import Element
from bnc.instances.numerals import Exact
from bnc.instances.source import Source
from bnc.instances.table import Table
from bnc.instances.water.epanet_units import quantity, split_unit
from bnc.instances.workbook import pick_sheet

Rows: TypeAlias = list[dict[str, Any]]
TableOrPath: TypeAlias = str | os.PathLike[str] | Sequence[Mapping[str, Any]]

ID_ALIASES = {"id": "junction", "node": "junction"}
LIMIT_COLUMNS = ("min_pressure", "max_pressure")


def read_pressures(
    given: TableOrPath, units: Mapping[str, float], junctions: Container[str]
) -> Rows:
    """Each row has a junction and one limit or both, in metres of head."""
    if isinstance(given, str | os.PathLike):
        sheet, _ = pick_sheet(Source.open(given), None, _lists_pressures)
        elements = _pressure_rows(Table(sheet))
    else:
        elements = inline("--pressures", given)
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


def _lists_pressures(sheet: Source) -> bool:
    return any(Table(sheet).header([name]) for name in LIMIT_COLUMNS)


def _pressure_rows(table: Table) -> list[Element]:
    records = table.records(["junction"], LIMIT_COLUMNS, ID_ALIASES)
    if not records or len(records[0].cells) < 2:
        raise table.source.error(None, "it has no rows under min_pressure or max_pressure")
    numerals = table.numerals(
        *([_figure(row.cells.get(name, "")) for row in records] for name in LIMIT_COLUMNS)
    )
    elements = []
    for row in records:
        cells = {name: cell for name, cell in row.cells.items() if cell}
        if "junction" not in cells:
            raise table.source.error(f"line {row.line}, column junction", "the cell is empty")
        for name in filter(cells.__contains__, LIMIT_COLUMNS):
            number, unit = _figure(cells[name]), split_unit(cells[name])[1]
            cells[name] = f"{numerals.number(row.line, name, number or cells[name])!r}{unit}"
        elements.append(Element(table.source, cells, f"line {row.line}"))
    return elements


def _figure(cell: str) -> str:
    return cell if isinstance(cell, Exact) else split_unit(cell)[0]


def inline(name: str, rows: Any) -> list[Element]:
    return Element(Source(name, ""), list(rows) if isinstance(rows, tuple) else rows).items()
