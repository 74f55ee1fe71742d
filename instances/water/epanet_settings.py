"""What [OPTIONS] means for the network."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from bnc.core.errors import unknown_name
from bnc.instances.water.epanet_file import Entry
from bnc.instances.water.epanet_units import FLOW_UNITS, FOOT, INCH, FlowUnit, pressure_units
from bnc.water.problem.laws import WATER_VISCOSITY, DarcyWeisbach, LossLaw, PowerLaw
from bnc.water.problem.units import Unit, Units

PRESSURE_NAMES = {"PSI": "psi", "KPA": "kPa", "METER": "m", "BAR": "bar", "FEET": "ft"}
# Options of the solver, of water quality, and of outflows, which are read where there are any.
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
    is_pressure_driven: bool = False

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
            settings.flow = FLOW_UNITS[keyword(entry, 1, "flow unit", FLOW_UNITS)]
        elif entry.says("HEADL"):
            settings.formula = keyword(entry, 1, "head loss formula", ("H-W", "D-W", "C-M"))
        elif entry.says("PRES"):
            if not entry.says("EXP", at=1):
                settings.pressure = PRESSURE_NAMES[
                    keyword(entry, 1, "pressure unit", PRESSURE_NAMES)
                ]
        elif entry.says("VISC"):
            settings.viscosity = positive(entry, 1, "the viscosity")
        elif entry.says("SPEC"):
            settings.specific_gravity = positive(entry, 2, "the specific gravity")
        elif entry.says("PATT"):
            settings.default_pattern = "".join(entry.words[1:2]) or settings.default_pattern
        elif entry.says("DEMA", "MODEL"):
            settings.is_pressure_driven = keyword(entry, 2, "demand model", ("DDA", "PDA")) == "PDA"
        elif entry.says("DEMA"):
            settings.demand_multiplier = positive(entry, 2, "the demand multiplier")
        elif not any(map(entry.says, HARMLESS_OPTIONS)):
            raise entry.error(f"unknown option {entry.words[0][:40]!r}")
    return settings


def keyword(entry: Entry, position: int, what: str, stems: Iterable[str]) -> str:
    word = entry.word(position, f"the {what}")
    for stem in stems:
        if entry.says(stem, at=position):
            return stem
    raise entry.error(unknown_name(what, word.upper(), stems))


def positive(entry: Entry, position: int, what: str) -> float:
    value = entry.number(position, what)
    if value <= 0:
        raise entry.error(f"{what} must be positive, not {value:g}")
    return value
