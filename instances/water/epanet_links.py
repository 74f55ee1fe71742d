"""An EPANET file's pipes, pumps and valves, with the settings that they start from."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

from bnc.instances.numerals import parse_number
from bnc.instances.water.epanet_file import Entry, Sections, by_id
from bnc.instances.water.epanet_settings import Settings, keyword, positive
from bnc.instances.water.epanet_times import Times
from bnc.instances.water.epanet_units import tidy
from bnc.water.problem import Pipe, Pump, Size, Valve
from bnc.water.problem.elements import VALVE_KINDS, Link, Points, Setting

HORSEPOWER = 745.7
DEFAULT_ROUGHNESS = {"H-W": 130.0, "D-W": 0.0005, "C-M": 0.01}
"""EPANET's, for a pipe that states none."""


class Links:
    """Each pipe's one option is its present size."""

    def __init__(
        self, sections: Sections, settings: Settings, times: Times, ground: Mapping[str, float]
    ) -> None:
        """`ground` has every node's elevation."""
        self._sections, self._settings = sections, settings
        self._times, self._ground = times, ground
        self.entries = by_id("link", sections["PIPES"] + sections["PUMPS"] + sections["VALVES"])
        self.speed_patterns: dict[str, str] = {}
        self.without_roughness: list[str] = []
        readers = ("PIPES", self._pipe), ("PUMPS", self._pump), ("VALVES", self._valve)
        links = (read(entry) for name, read in readers for entry in sections[name])
        self.by_id: dict[str, Link] = {link.id: link for link in links}
        for entry in sections["STATUS"]:
            for name in self._named_in(entry):
                setting = self.setting(entry, len(entry.words[1:]) or 1, name, is_control=False)
                self.by_id[name] = with_setting(self.by_id[name], setting)

    def setting(self, entry: Entry, position: int, name: str, *, is_control: bool) -> Setting:
        """Open, Closed or a number, for this link and in SI."""
        link, word = self.by_id[name], entry.word(position, "the status")
        if isinstance(link, Pipe) and link.check_valve:
            raise entry.error(f"pipe {name!r} is a check valve, whose status cannot be set")
        if entry.says("OPEN", at=position) or entry.says("CLOSED", at=position):
            return "open" if entry.says("OPEN", at=position) else "closed"
        takes_number = is_control if isinstance(link, Pipe) else getattr(link, "kind", "") != "GPV"
        if not takes_number or parse_number(word) is None:
            wanted = "Open, Closed or a setting" if takes_number else "Open or Closed"
            raise entry.error(f"expected {wanted}, found {word[:40]!r}")
        value = entry.number(position, "the setting")
        if isinstance(link, Pipe):
            return "open" if value else "closed"
        return (
            self._in_si(link.kind, link.start, link.end, value)
            if isinstance(link, Valve)
            else value
        )

    def _named_in(self, entry: Entry) -> Iterator[str]:
        """One link, or a range of them: by number if both ends are numbers, else by text."""
        if len(entry.words) < 3:
            yield entry.known(0, "link", self.by_id)
            return
        first, last = entry.words[:2]
        by_number = _leading_number(first) > 0 and _leading_number(last) > 0
        for name, link in self.by_id.items():
            numbers = map(_leading_number, (first, name, last))
            ends: list[object] = [*numbers] if by_number else [first, name, last]
            if ends == sorted(ends) and not getattr(link, "check_valve", False):  # type: ignore[type-var]
                yield name

    def _ends(self, entry: Entry) -> tuple[str, str, str]:
        start, end = (entry.known(position, "node", self._ground) for position in (1, 2))
        return entry.words[0], start, end

    def _pipe(self, entry: Entry) -> Pipe:
        settings, ends = self._settings, self._ends(entry)
        length = entry.number(3, "the length") * settings.length
        diameter = tidy(entry.number(4, "the diameter") * settings.diameter)
        roughness = entry.number(5, "the roughness", DEFAULT_ROUGHNESS[settings.formula])
        if not entry.words[5:]:
            self.without_roughness.append(entry.words[0])
        statuses = "OPEN", "CLOSED", "CV"
        is_status = not entry.words[7:] and any(entry.says(word, at=6) for word in statuses)
        at = 6 if is_status else 7
        if entry.words[at:] and not any(entry.says(word, at=at) for word in statuses):
            raise entry.error(f"expected Open, Closed or CV, found {entry.words[at][:40]!r}")
        return Pipe(
            *ends,
            length,
            [Size(diameter, settings.roughness_from_file(roughness))],
            minor_loss=0.0 if is_status else entry.number(6, "the minor loss", 0.0),
            check_valve=entry.says("CV", at=at),
            closed=entry.says("CLOSED", at=at),
        )

    def _pump(self, entry: Entry) -> Pump:
        pump, watts = Pump(*self._ends(entry)), 1e3 if self._settings.flow.metric else HORSEPOWER
        if parse_number(entry.word(3, "HEAD or POWER")) is not None:
            return self._listed_pump(entry, pump, watts)
        for at in range(3, len(entry.words) - 1, 2):
            word = keyword(entry, at, "pump property", ("POWE", "HEAD", "PATT", "SPEE"))
            if word == "POWE":
                pump = replace(pump, power=positive(entry, at + 1, "the power") * watts)
            elif word == "HEAD":
                pump = replace(pump, curve=self._curve(entry, at + 1))
            elif word == "SPEE":
                pump = replace(pump, speed=entry.number(at + 1, "the speed"))
            else:
                self.speed_patterns[pump.id] = entry.known(at + 1, "pattern", self._times.patterns)
        return replace(pump, power=None) if pump.curve else pump

    def _listed_pump(self, entry: Entry, pump: Pump, watts: float) -> Pump:
        """EPANET 1's forms: a power; a head and its flow; or the shut-off head and two of those."""
        values = [entry.number(at, "the pump's curve") for at in range(3, len(entry.words))]
        if len(values) == 1:
            return replace(pump, power=values[0] * watts)
        if len(values) not in (2, 5, 6):
            raise entry.error(f"pump {pump.id!r}: expected HEAD and a curve, or POWER and a number")
        values = values if len(values) == 2 else [values[0], 0.0, *values[1:5]]
        flow, length = self._settings.flow.unit.size, self._settings.length
        points = zip(values[1::2], values[::2], strict=True)
        return replace(pump, curve=tuple((q * flow, h * length) for q, h in points))

    def _valve(self, entry: Entry) -> Valve:
        (name, start, end), kind = self._ends(entry), keyword(entry, 4, "valve type", VALVE_KINDS)
        diameter = entry.number(3, "the diameter") * self._settings.diameter
        minor_loss = entry.number(6, "the minor loss", 0.0)
        if kind == "GPV":
            return Valve(
                name, start, end, kind, diameter, "open", minor_loss, self._curve(entry, 5)
            )
        setting = self._in_si(kind, start, end, entry.number(5, "the setting", 0.0))
        curve = self._points(entry, 7) if kind == "PCV" and entry.words[7:] else ()
        return Valve(name, start, end, kind, diameter, setting, minor_loss, curve)

    def _in_si(self, kind: str, start: str, end: str, value: float) -> float:
        pressure = value * self._settings.units.pressure.size
        if kind in ("PRV", "PSV"):
            return self._ground[end if kind == "PRV" else start] + pressure
        return {"PBV": pressure, "FCV": value * self._settings.flow.unit.size}.get(kind, value)

    def _curve(self, entry: Entry, position: int) -> Points:
        flow, length = self._settings.flow.unit.size, self._settings.length
        return tuple((x * flow, y * length) for x, y in self._points(entry, position))

    def _points(self, entry: Entry, position: int) -> Points:
        rows = self._sections["CURVES"]
        name = entry.known(position, "curve", {row.words[0] for row in rows})
        own = (row for row in rows if row.words[0] == name)
        return tuple(
            (row.number(1, "the curve's x"), row.number(2, "the curve's y")) for row in own
        )


def with_setting(link: Link, setting: Setting) -> Link:
    if isinstance(link, Pipe):
        return replace(link, closed=setting == "closed")
    if isinstance(link, Valve):
        return replace(link, setting=setting)
    return replace(link, speed=float(setting == "open") if isinstance(setting, str) else setting)


def _leading_number(name: str) -> int:
    digits = re.match(r"\d{1,18}", name)
    return int(digits[0]) if digits else 0
