"""The sizes on offer, with their prices."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence

from bnc.core.errors import InputError
from bnc.instances.document import Element
from bnc.instances.source import Source
from bnc.instances.table import Table
from bnc.instances.water.epanet_settings import Settings
from bnc.instances.water.epanet_tables import Rows, TableOrPath, inline
from bnc.instances.water.epanet_units import FOOT, INCH

DIAMETER_COLUMNS = {"diameter_mm": 1e-3, "diameter_in": INCH}
COST_COLUMNS = {"cost_per_m": 1.0, "cost_per_ft": 1 / FOOT}
SIZE_COLUMNS = [*DIAMETER_COLUMNS, *COST_COLUMNS, "roughness"]


def read_price_list(
    given: TableOrPath, settings: Settings, diameters: Sequence[float], **choices: str
) -> tuple[Rows, list[str]]:
    """The rows as a result records them, and notes. `diameters` are the network's own, in m."""
    return read_sizes(given), []


def read_sizes(given: TableOrPath) -> Rows:
    """Each row has one diameter, one cost and perhaps a roughness, under the user's own columns."""
    if isinstance(given, str | os.PathLike):
        elements = _size_rows(Table(Source.open(given)))
    else:
        elements = inline("--sizes", given)
    if not elements:
        raise InputError("--sizes: it lists no size")
    return [size_row(element) for element in elements]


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
