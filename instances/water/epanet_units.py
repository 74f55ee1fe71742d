"""EPANET's units, and quantities as users write them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple

from bnc.core.errors import InputError, unknown_name
from bnc.instances.numerals import LARGEST, as_number, parse_number
from bnc.water.problem.units import Unit

FOOT, INCH = 0.3048, 0.0254


class FlowUnit(NamedTuple):
    unit: Unit
    cubic_foot: float
    """What EPANET, which works in feet with rounded factors, takes for 1 ft³/s; in m³/s."""
    metric: bool


def _customary(name: str, per_cubic_foot: float) -> FlowUnit:
    return FlowUnit(Unit(name, FOOT**3 / per_cubic_foot), FOOT**3, metric=False)


def _metric(name: str, size: float, per_cubic_foot: float) -> FlowUnit:
    return FlowUnit(Unit(name, size), size * per_cubic_foot, metric=True)


FLOW_UNITS = {
    "CFS": _customary("cfs", 1.0),
    "GPM": _customary("gpm", 448.831),
    "MGD": _customary("MGD", 0.64632),
    "IMGD": _customary("IMGD", 0.5382),
    "AFD": _customary("AFD", 1.9837),
    "LPS": _metric("L/s", 1e-3, 28.317),
    "SI": _metric("L/s", 1e-3, 28.317),
    "LPM": _metric("L/min", 1e-3 / 60, 1699.0),
    "MLD": _metric("ML/d", 1e3 / 86400, 2.4466),
    "CMH": _metric("m3/h", 1 / 3600, 101.94),
    "CMD": _metric("m3/d", 1 / 86400, 2446.6),
    "CMS": _metric("m3/s", 1.0, 0.028317),
}

SPEED_UNITS = {"m/s": 1.0, "mps": 1.0, "ft/s": FOOT, "fps": FOOT}


def pressure_units(specific_gravity: float) -> dict[str, float]:
    """Metres of head in one of each, by EPANET's factors, so that it reports the same figure."""
    psi = FOOT / 0.4333 / specific_gravity
    return {"m": 1.0, "ft": FOOT, "psi": psi, "kPa": psi / 6.895, "bar": psi / 0.068948}


def quantity(given: object, units: Mapping[str, float], place: str) -> float:
    """A number in SI, or text such as "40psi"."""
    if (value := as_number(given)) is not None and abs(value) < LARGEST:
        return float(value)
    number, unit = split_unit(str(given))
    value, sizes = parse_number(number), {name.lower(): size for name, size in units.items()}
    if value is None:
        raise InputError(f"{place}: expected a number, found {str(given)[:40]!r}")
    if unit and unit.lower() not in sizes:
        raise InputError(f"{place}: {unknown_name('unit', unit, units)}")
    return value * sizes.get(unit.lower(), 1.0)


def flow_in(unit: Unit, given: object, place: str) -> float:
    """A flow in this unit, from a number in it or from text such as "360 m3/h"."""
    if (value := as_number(given)) is not None and abs(value) < LARGEST:
        return float(value)
    number, name = split_flow_unit(str(given))
    names = {key.lower(): each.unit for key, each in FLOW_UNITS.items() if key != "SI"}
    names |= {each.name.lower(): each for each in names.values()}
    if (value := parse_number(number)) is None:
        raise InputError(f"{place}: expected a number, found {str(given)[:40]!r}")
    if name and name.lower() not in names:
        raise InputError(f"{place}: {unknown_name('unit', name, [u.name for u in names.values()])}")
    return tidy(value * names[name.lower()].size / unit.size) if name else value


def split_flow_unit(text: str) -> tuple[str, str]:
    text = text.strip().replace("³", "3")
    unit = re.search(r"(?:m3/|[A-Za-z/]{2})[A-Za-z/]*$", text[-20:], re.IGNORECASE)
    return (text.removesuffix(unit[0]).strip(), unit[0]) if unit else (text, "")


def split_unit(text: str) -> tuple[str, str]:
    number = re.sub(r"(?<![A-Za-z/])[A-Za-z/]+$", "", text.strip())
    return number.strip(), text.strip()[len(number) :]


def tidy(value: float) -> float:
    """Without the noise of a change of unit: 304.8 mm is 0.3048 m."""
    return float(f"{value:.13g}")
