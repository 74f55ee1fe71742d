"""The tables by junction that go with an EPANET file: pressures, and named loadings.

Each is a CSV file, or its rows as dictionaries by column name, which is how a result records it.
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
from bnc.instances.water.epanet_units import flow_in, quantity, split_flow_unit, split_unit
from bnc.instances.workbook import pick_sheet
from bnc.water.problem.units import Unit

Rows: TypeAlias = list[dict[str, Any]]
TableOrPath: TypeAlias = str | os.PathLike[str] | Sequence[Mapping[str, Any]]

ID_ALIASES = {"id": "junction", "node": "junction"}
LOADING_ALIASES = {**ID_ALIASES, **dict.fromkeys(("name", "scenario", "case"), "loading")}
LIMIT_COLUMNS = ("min_pressure", "max_pressure")
LOADING_COLUMNS = ("demand", *LIMIT_COLUMNS)
EVERY_JUNCTION = "*"


def read_pressures(
    given: TableOrPath, units: Mapping[str, float], junctions: Container[str]
) -> Rows:
    """Each row has a junction and one limit or both, in metres of head."""
    rows: dict[str, dict[str, Any]] = {}
    for element in _elements("--pressures", given, ["junction"], LIMIT_COLUMNS, ID_ALIASES):
        fields = element.fields(["junction"], LIMIT_COLUMNS)
        name = fields.pop("junction").name()
        if name not in junctions:
            raise element.error(f"unknown junction {name[:40]!r}")
        if name in rows:
            raise element.error(f"junction {name!r} is listed twice")
        rows[name] = {"junction": name, **_figures(element, fields, units)}
    return list(rows.values())


def read_loadings(
    given: TableOrPath, units: Mapping[str, float], flow: Unit, junctions: Container[str]
) -> Rows:
    """Each row has a loading, a junction, and some of: its demand in `flow`, and its limits."""
    keys = ["loading", "junction"]
    rows: dict[tuple[str, str], dict[str, Any]] = {}
    for element in _elements("--loadings", given, keys, LOADING_COLUMNS, LOADING_ALIASES):
        fields = element.fields(keys, LOADING_COLUMNS)
        loading, name = (fields.pop(key).name() for key in keys)
        if name not in junctions and name != EVERY_JUNCTION:
            raise element.error(f"unknown junction {name[:40]!r}")
        if name not in junctions and "demand" in fields:
            raise element.error(f"a row for {EVERY_JUNCTION!r} sets pressures, not a demand")
        if (loading, name) in rows:
            raise element.error(f"junction {name!r} is listed twice for loading {loading[:40]!r}")
        figures = _figures(element, fields, units, flow)
        rows[loading, name] = {"loading": loading, "junction": name, **figures}
    if not rows:
        raise InputError("--loadings: it lists no loading")
    return list(rows.values())


def _figures(
    row: Element,
    fields: Mapping[str, Element],
    units: Mapping[str, float],
    flow: Unit = Unit("m3/s", 1.0),  # noqa: B008 (immutable)
) -> dict[str, float]:
    try:
        return {
            key: flow_in(flow, each.value, key)
            if key == "demand"
            else quantity(each.value, units, key)
            for key, each in fields.items()
        }
    except InputError as error:
        raise row.error(str(error)) from None


def _elements(
    flag: str,
    given: TableOrPath,
    keys: Sequence[str],
    figures: Sequence[str],
    aliases: Mapping[str, str],
) -> list[Element]:
    if not isinstance(given, str | os.PathLike):
        return inline(flag, given)

    def has_figures(sheet: Source) -> bool:
        return any(Table(sheet).header([*keys, name], aliases) for name in figures)

    table = Table(pick_sheet(Source.open(given), None, has_figures)[0])
    records = table.records(keys, figures, aliases)
    if not records or len(records[0].cells) <= len(keys):
        raise table.source.error(None, f"it has no rows under {' or '.join(figures)}")

    columns = ([_split(name, row.cells.get(name, ""))[0] for row in records] for name in figures)
    numerals = table.numerals(*columns)
    elements = []
    for row in records:
        cells = {name: cell for name, cell in row.cells.items() if cell}
        for key in keys:
            if key not in cells:
                raise table.source.error(f"line {row.line}, column {key}", "the cell is empty")
        for name in filter(cells.__contains__, figures):
            number, unit = _split(name, cells[name])
            cells[name] = f"{numerals.number(row.line, name, number or cells[name])!r}{unit}"
        elements.append(Element(table.source, cells, f"line {row.line}"))
    return elements


def _split(column: str, cell: str) -> tuple[str, str]:
    """The figure and its unit. A workbook's number has none, and stays exact."""
    if isinstance(cell, Exact):
        return cell, ""
    return split_flow_unit(cell) if column == "demand" else split_unit(cell)


def inline(name: str, rows: Any) -> list[Element]:
    return Element(Source(name, ""), list(rows) if isinstance(rows, tuple) else rows).items()
