"""The sizes on offer, with their prices.

A list is a table as people type it, or rows under fixed column names, which is how a result records
it. So whatever was chosen or stated to read the table is in the rows, and is not needed again.
"""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence

from bnc.core.errors import InputError
from bnc.instances.document import Element
from bnc.instances.source import Source
from bnc.instances.water.epanet_settings import Settings
from bnc.instances.water.epanet_tables import Rows, TableOrPath, inline
from bnc.instances.water.epanet_units import FOOT, INCH
from bnc.instances.water.price_list import sense
from bnc.instances.water.price_list.typed import Choices, read_typed

DIAMETER_COLUMNS = {"diameter_mm": 1e-3, "diameter_in": INCH}
COST_COLUMNS = {"cost_per_m": 1.0, "cost_per_ft": 1 / FOOT}
SIZE_COLUMNS = [*DIAMETER_COLUMNS, *COST_COLUMNS, "roughness"]


def read_price_list(
    given: TableOrPath, settings: Settings, diameters: Sequence[float], **choices: str
) -> tuple[Rows, list[str]]:
    """The rows as a result records them, and notes. `diameters` are the network's own, in m."""
    notes: list[str] = []
    if isinstance(given, str | os.PathLike):
        elements, notes = read_typed(Source.open(given), settings, Choices(**choices))
    else:
        for name in choices:
            raise InputError(f"--{name.replace('_', '-')}: it is for a price list in a file")
        elements = inline("--sizes", given)
    if not elements:
        raise InputError("--sizes: it lists no size")
    rows = [size_row(element) for element in elements]
    offers = [
        sense.Offer(in_si(row, DIAMETER_COLUMNS), in_si(row, COST_COLUMNS), row.get("roughness"))
        for row in rows
    ]
    in_inches = all("diameter_in" in row for row in rows)
    return rows, notes + sense.warnings(offers, in_inches, settings, diameters)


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
