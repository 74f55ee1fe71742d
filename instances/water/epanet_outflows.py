"""An EPANET file's emitters, leaks and pressure-driven demands."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container

from bnc.instances.water.epanet_file import Sections
from bnc.instances.water.epanet_links import Links
from bnc.instances.water.epanet_settings import Settings, keyword
from bnc.instances.water.epanet_units import FOOT, pressure_units
from bnc.water.problem import Emitter, Pipe, PressureDriven

_ORIFICE = 4.8149766e-6
"""0.6·√2g in feet, times the square metres in a square millimetre."""
_LEAST_SPAN = 0.1
"""Between the minimum and the required pressure, in the file's unit."""


def emitters_of(
    sections: Sections,
    settings: Settings,
    links: Links,
    nodes: Container[str],
    junctions: Container[str],
) -> dict[str, list[Emitter]]:
    """By junction. A pipe's leak is shared between the junctions at its ends, as in EPANET."""
    found: dict[str, list[Emitter]] = defaultdict(list)
    listed = {entry.words[0]: entry for entry in sections["EMITTERS"]}
    for name, entry in listed.items():
        coefficient = entry.number(1, "the emitter's coefficient") * settings.flow.unit.size
        if coefficient and entry.known(0, "node", nodes) in junctions:
            exponent = _option(sections, 0.5, "EMIT")
            # The file's pressure unit does not apply here.
            psi = pressure_units(settings.specific_gravity)["psi"]
            coefficient /= (1.0 if settings.flow.metric else psi) ** exponent
            found[name].append(Emitter(coefficient, exponent, _allows_backflow(sections)))

    leaks: dict[tuple[str, float], float] = defaultdict(float)
    for name, entry in {entry.words[0]: entry for entry in sections["LEAKAGE"]}.items():
        area, expansion = entry.number(1, "the leak area"), entry.number(2, "its expansion", 0.0)
        if not (area or expansion):
            continue
        pipe = links.by_id[entry.known(0, "link", links.by_id)]
        ends = [node for node in (pipe.start, pipe.end) if node in junctions]
        if not isinstance(pipe, Pipe) or not ends:
            continue
        if min(area, expansion) < 0:
            raise entry.error(f"the leak of pipe {name!r} cannot be negative")
        share = (
            _ORIFICE * settings.flow.cubic_foot * pipe.length / settings.length / 100 / len(ends)
        )
        for node in ends:
            leaks[node, 0.5] += share * area / FOOT**2.5
            leaks[node, 1.5] += share * expansion / FOOT**2.5
    for (node, exponent), coefficient in leaks.items():
        if coefficient:
            found[node].append(Emitter(coefficient, exponent))
    return found


def pressure_driven(sections: Sections, settings: Settings) -> PressureDriven | None:
    if not settings.is_pressure_driven:
        return None
    minimum = _option(sections, 0.0, "MINI")
    required = max(_option(sections, 0.0, "REQ"), minimum + _LEAST_SPAN)
    size = settings.units.pressure.size
    return PressureDriven(minimum * size, required * size, _option(sections, 0.5, "PRES", "EXP"))


def _option(sections: Sections, default: float, *stems: str) -> float:
    said = [entry for entry in sections["OPTIONS"] if entry.says(*stems)]
    return said[-1].number(2, " ".join(said[-1].words[:2]).lower()) if said else default


def _allows_backflow(sections: Sections) -> bool:
    said = [entry for entry in sections["OPTIONS"] if entry.says("BACK")]
    return not said or keyword(said[-1], 2, "answer", ("YES", "NO")) == "YES"
