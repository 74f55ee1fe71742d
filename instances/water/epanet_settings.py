"""What [OPTIONS], [TIMES] and [PATTERNS] mean for the network at time 0."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from bnc.core.errors import unknown_name
from bnc.instances.numerals import parse_number
from bnc.instances.water.epanet_file import Entry
from bnc.instances.water.epanet_units import FLOW_UNITS, FOOT, INCH, FlowUnit, pressure_units
from bnc.water.problem.laws import WATER_VISCOSITY, DarcyWeisbach, LossLaw, PowerLaw
from bnc.water.problem.units import Unit, Units

PRESSURE_NAMES = {"PSI": "psi", "KPA": "kPa", "METER": "m", "BAR": "bar", "FEET": "ft"}
SECONDS = {"SEC": 1, "MIN": 60, "HOU": 3600, "DAY": 86400}
# Options of the solver, of water quality, and of features that are refused where they are used.
HARMLESS_OPTIONS = (
    *("HYDR", "QUAL", "MAP", "VERI", "UNBA", "SEGM", "EMIT", "MINI", "REQ", "TOLE", "DIFF", "DAMP"),
    *("FLOW", "HEADE", "TRIA", "ACCU", "HTOL", "QTOL", "RQTOL", "CHECK", "MAXC", "BACK"),
)


@dataclass
class Settings:
    """The defaults are EPANET's."""

    flow: FlowUnit = FLOW_UNITS["GPM"]
    formula: str = "H-W"
    pressure: str | None = None
    viscosity: float = 1.0
    specific_gravity: float = 1.0
    default_pattern: str = "1"
    demand_multiplier: float = 1.0

    @property
    def length(self) -> float:
        return 1.0 if self.flow.metric else FOOT

    @property
    def diameter(self) -> float:
        return 1e-3 if self.flow.metric else INCH

    @property
    def units(self) -> Units:
        pressure = self.pressure or ("m" if self.flow.metric else "psi")
        length, diameter = ("m", "mm") if self.flow.metric else ("ft", "in")
        return Units(
            Unit(length, self.length),
            Unit(diameter, self.diameter),
            self.flow.unit,
            Unit(f"{length}/s", self.length),
            Unit(pressure, pressure_units(self.specific_gravity)[pressure]),
        )

    @property
    def law(self) -> LossLaw:
        """EPANET's formula, carried from feet to metres with its own rounding of the flow unit."""
        if self.formula == "D-W":
            # A small figure is the viscosity itself, and any other is relative to water's.
            relative = self.viscosity > 1e-3
            return DarcyWeisbach(self.viscosity * (WATER_VISCOSITY if relative else self.length**2))
        manning = (4 / (1.49 * math.pi)) ** 2 * 4**1.333, 2.0, 5.333
        coefficient, flow, diameter = (4.727, 1.852, 4.871) if self.formula == "H-W" else manning
        return PowerLaw(coefficient * FOOT**diameter / self.flow.cubic_foot**flow, flow, diameter)

    def roughness_from_file(self, value: float) -> float:
        """Darcy-Weisbach's is in thousandths of the length unit. Manning's n divides the flow."""
        if self.formula == "C-M":
            return 1 / value if value else 0.0
        return value * self.length / 1000 if self.formula == "D-W" else value

    def roughness_to_file(self, value: float) -> float:
        return 1 / value if self.formula == "C-M" else value / self.roughness_from_file(1.0)


def read_settings(sections: Mapping[str, list[Entry]]) -> Settings:
    settings = Settings()
    for entry in sections["OPTIONS"]:
        if entry.says("UNIT"):
            settings.flow = FLOW_UNITS[_keyword(entry, 1, "flow unit", FLOW_UNITS)]
        elif entry.says("HEADL"):
            settings.formula = _keyword(entry, 1, "head loss formula", ("H-W", "D-W", "C-M"))
        elif entry.says("PRES"):
            if not entry.says("EXP", at=1):
                settings.pressure = PRESSURE_NAMES[
                    _keyword(entry, 1, "pressure unit", PRESSURE_NAMES)
                ]
        elif entry.says("VISC"):
            settings.viscosity = _positive(entry, 1, "the viscosity")
        elif entry.says("SPEC"):
            settings.specific_gravity = _positive(entry, 2, "the specific gravity")
        elif entry.says("PATT"):
            settings.default_pattern = "".join(entry.words[1:2]) or settings.default_pattern
        elif entry.says("DEMA", "MODEL"):
            if _keyword(entry, 2, "demand model", ("DDA", "PDA")) == "PDA":
                raise entry.error("bnc does not model pressure-driven demands (Demand Model PDA)")
        elif entry.says("DEMA"):
            settings.demand_multiplier = _positive(entry, 2, "the demand multiplier")
        elif not any(map(entry.says, HARMLESS_OPTIONS)):
            raise entry.error(f"unknown option {entry.words[0][:40]!r}")
    return settings


def pattern_factors(sections: Mapping[str, list[Entry]]) -> dict[str, float]:
    """Each pattern's multiplier at time 0."""
    start, step = 0, 0
    for entry in sections["TIMES"]:
        if entry.says("PATT", "STAR"):
            start = _seconds(entry)
        elif entry.says("PATT", "TIME"):
            step = _seconds(entry)
    patterns: dict[str, list[float]] = {}
    for entry in sections["PATTERNS"]:
        factors = (entry.number(k, "a multiplier") for k in range(1, len(entry.words)))
        patterns.setdefault(entry.words[0], []).extend(factors)
    period = start // (step or 3600)
    return {name: all_[period % len(all_)] if all_ else 1.0 for name, all_ in patterns.items()}


def _seconds(entry: Entry) -> int:
    """Hours, as a decimal or h:mm:ss, unless a unit or AM or PM follows."""
    text = entry.word(2, "the time")
    parts = [parse_number(part) for part in text.split(":")]
    if len(parts) > 3 or any(part is None or not 0 <= part < 1e12 for part in parts):
        raise entry.error(f"expected a time, found {text[:40]!r}")
    value = sum((part or 0) / 60**k for k, part in enumerate(parts))
    unit = _keyword(entry, 3, "unit of time", [*SECONDS, "AM", "PM"]) if entry.words[3:] else "HOU"
    if unit in SECONDS:
        return round(value * SECONDS[unit])
    return round((value % 12 + (12 if unit == "PM" else 0)) * 3600)


def _keyword(entry: Entry, position: int, what: str, stems: Iterable[str]) -> str:
    word = entry.word(position, f"the {what}")
    for stem in stems:
        if entry.says(stem, at=position):
            return stem
    raise entry.error(unknown_name(what, word.upper(), stems))


def _positive(entry: Entry, position: int, what: str) -> float:
    value = entry.number(position, what)
    if value <= 0:
        raise entry.error(f"{what} must be positive, not {value:g}")
    return value
