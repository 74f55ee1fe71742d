"""An EPANET file's network, and how its demands and heads vary with time, in SI units."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import TypeAlias

import numpy as np

from bnc.core.errors import InputError
from bnc.instances.source import Source as File
from bnc.instances.water.epanet_file import Entry, Sections, by_id, sections_of, spaced_ids_in
from bnc.instances.water.epanet_links import DEFAULT_ROUGHNESS, Links
from bnc.instances.water.epanet_outflows import emitters_of, pressure_driven
from bnc.instances.water.epanet_settings import read_settings
from bnc.instances.water.epanet_times import Times
from bnc.water.problem import Junction, Source, Tank

Demand: TypeAlias = tuple[float, str | None]
"""A base demand and its pattern."""


def read_model(file: File) -> Model:
    sections = sections_of(file)
    if "\u00a0" in file.raw and (spaced_ids := spaced_ids_in(sections)):
        with suppress(InputError):
            return Model(file, sections_of(file, spaced_ids))
    return Model(file, sections)


class Model:
    """The junctions have no demands or limits yet. The sources are as they stand at time 0."""

    def __init__(self, file: File, sections: Sections) -> None:
        self.file, self.sections = file, sections
        for needed in "JUNCTIONS", "PIPES":
            if not sections[needed]:
                raise file.error(None, f"it has no [{needed}]; is it cut off, or no EPANET file?")
        self.settings = settings = read_settings(sections)
        self.times = Times(sections)
        fixed_heads = sections["RESERVOIRS"] + sections["TANKS"]
        self._nodes = by_id("node", sections["JUNCTIONS"] + fixed_heads)
        self._places = {
            entry.words[0]: (entry.number(1, "x"), entry.number(2, "y"))
            for entry in sections["COORDINATES"]
        }
        self._demands = self._read_demands()
        self.ground = {
            name: entry.number(1, "the elevation" if name in self._demands else "the head")
            * settings.length
            for name, entry in self._nodes.items()
        }
        """By node: the level from which its pressure, or a tank's level, is measured."""
        self._head_patterns: dict[str, str | None] = {}
        self.sources = [self._source(entry) for entry in fixed_heads]
        self.lowest_heads = {s.id: s.empty_head for s in self.sources if isinstance(s, Tank)}
        self.links = Links(sections, settings, self.times, self.ground)
        emitters = emitters_of(sections, settings, self.links, self._nodes, self._demands)
        self.junctions = [
            Junction(
                name,
                0.0,
                -math.inf,
                elevation=self.ground[name],
                coordinates=self._places.get(name),
                emitters=tuple(emitters.get(name, ())),
            )
            for name in self._demands
        ]
        self.pressure_driven = pressure_driven(sections, settings)
        self.patterns = sorted(
            {
                pattern for demands in self._demands.values() for base, pattern in demands if base
            }.union(self._head_patterns.values()).intersection(self.times.patterns),
            key=str,
        )
        """Those that demands and heads follow."""
        self._totals: dict[str | None, float] = {}
        for base, pattern in (each for demands in self._demands.values() for each in demands):
            self._totals[pattern] = self._totals.get(pattern, 0.0) + max(base, 0.0)

    @property
    def notes(self) -> list[str]:
        names, value = self.links.without_roughness, DEFAULT_ROUGHNESS[self.settings.formula]
        if not names:
            return []
        subject = f"Pipe {names[0]} has" if len(names) == 1 else f"{len(names):,} pipes have"
        return [f"{subject} no roughness, so EPANET's default of {value:g} was taken."]

    def demands_at(self, time: int) -> dict[str, float]:
        factors = {name: self.times.factor(name, time) for name in self._totals}
        multiplier = self.settings.demand_multiplier
        return {
            name: sum((base * factors[pattern] * multiplier for base, pattern in demands), 0.0)
            for name, demands in self._demands.items()
        }

    def total_demand_at(self, time: int) -> float:
        drawn = [total * self.times.factor(name, time) for name, total in self._totals.items()]
        return float(np.sum(drawn)) * self.settings.demand_multiplier

    def heads_at(self, time: int) -> dict[str, float]:
        """Of the reservoirs that follow a pattern."""
        return {name: self._head(name, time) for name, by in self._head_patterns.items() if by}

    def _head(self, name: str, time: int) -> float:
        factor = self.times.factor(self._head_patterns[name], time)
        return self._nodes[name].number(1, "the head") * factor * self.settings.length

    def _read_demands(self) -> dict[str, list[Demand]]:
        """[DEMANDS] replaces a junction's own."""
        listed: dict[str, list[Demand]] = {}
        for entry in self.sections["DEMANDS"]:
            listed.setdefault(entry.known(0, "node", self._nodes), []).append(
                self._demand(entry, 1)
            )
        return {
            entry.words[0]: listed.get(
                entry.words[0], [self._demand(entry, 2)] if entry.words[2:] else []
            )
            for entry in self.sections["JUNCTIONS"]
        }

    def _demand(self, entry: Entry, position: int) -> Demand:
        pattern = self.times.pattern(entry, position + 1, self.settings.default_pattern)
        return entry.number(position, "the demand") * self.settings.flow.unit.size, pattern

    def _source(self, entry: Entry) -> Source:
        name, place = entry.words[0], self._places.get(entry.words[0])
        if len(entry.words) <= 3:
            self._head_patterns[name] = self.times.pattern(entry, 2)
            return Source(name, self._head(name, 0), place)
        levels = "the initial level", "the minimum level", "the maximum level"
        head, empty, full = (
            (entry.number(1, "the elevation") + entry.number(k, what)) * self.settings.length
            for k, what in enumerate(levels, 2)
        )
        diameter = entry.number(5, "the diameter")
        if not empty <= head <= full:
            raise entry.error(f"tank {name!r}: the initial level is outside its range")
        if not diameter and not (entry.words[7:] and entry.words[7] not in ("", "*")):
            return Source(name, head, place)
        overflows = entry.says("YES", at=8)
        return Tank(name, head, place, empty_head=empty, full_head=math.inf if overflows else full)
