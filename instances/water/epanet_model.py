"""An EPANET file's network as it stands at time 0, in SI units."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping

from bnc.instances.source import Source as File
from bnc.instances.water.epanet_file import Entry, sections_of
from bnc.instances.water.epanet_settings import pattern_factors, read_settings
from bnc.instances.water.epanet_units import tidy
from bnc.water.problem import Junction, Pipe, Size, Source

_MOST_NAMED = 8
LEVEL_TOLERANCE = 0.0005 * 0.3048
"""Within this of its top or bottom, EPANET takes a tank to be full or empty."""


class Model:
    """The junctions have no limits yet, and each open pipe's one option is its present size."""

    def __init__(self, file: File) -> None:
        sections = sections_of(file)
        _refuse_unmodelled(sections)
        for needed in "JUNCTIONS", "PIPES":
            if not sections[needed]:
                raise file.error(None, f"it has no [{needed}]; is it cut off, or no EPANET file?")
        self.settings = read_settings(sections)
        self._factors = pattern_factors(sections)
        fixed_heads = sections["RESERVOIRS"] + sections["TANKS"]
        self._nodes = _by_id("node", sections["JUNCTIONS"] + fixed_heads)
        self._places = {
            entry.words[0]: (entry.number(1, "x"), entry.number(2, "y"))
            for entry in sections["COORDINATES"]
        }
        self.junctions = self._junctions(sections)
        self.sources = [self._source(entry) for entry in fixed_heads]
        top = max((source.head for source in self.sources), default=0.0)
        injected = any(junction.demand < 0 for junction in self.junctions)
        for entry, source in zip(fixed_heads, self.sources, strict=True):
            if len(entry.words) > 3:
                self._check_tank(entry, source, injected or source.head < top)
        self.pipe_entries = _by_id("pipe", sections["PIPES"])
        self.closed = self._closed(sections["STATUS"])
        pipes = map(self._pipe, self.pipe_entries.values())
        self.pipes = [pipe for pipe in pipes if pipe.id not in self.closed]

    def _junctions(self, sections: Mapping[str, list[Entry]]) -> list[Junction]:
        listed: dict[str, float] = {}
        for entry in sections["DEMANDS"]:
            name = self._known_node(entry, 0)
            listed[name] = listed.get(name, 0.0) + self._demand(entry, 1)
        junctions = []
        for entry in sections["JUNCTIONS"]:
            name, own = entry.words[0], self._demand(entry, 2) if entry.words[2:] else 0.0
            junctions.append(
                Junction(
                    name,
                    listed.get(name, own),  # [DEMANDS] replaces the junction's own.
                    min_head=-math.inf,
                    elevation=entry.number(1, "the elevation") * self.settings.length,
                    coordinates=self._places.get(name),
                )
            )
        return junctions

    def _demand(self, entry: Entry, position: int) -> float:
        settings = self.settings
        factor = self._factor(entry, position + 1, self._factors.get(settings.default_pattern, 1.0))
        base = entry.number(position, "the demand") * settings.flow.unit.size
        return base * factor * settings.demand_multiplier

    def _factor(self, entry: Entry, position: int, default: float) -> float:
        if position >= len(entry.words):
            return default
        if entry.words[position] not in self._factors:
            raise entry.error(f"unknown pattern {entry.words[position][:40]!r}")
        return self._factors[entry.words[position]]

    def _source(self, entry: Entry) -> Source:
        if len(entry.words) <= 3:
            head = entry.number(1, "the head") * self._factor(entry, 2, 1.0)
        else:
            head = entry.number(1, "the elevation") + entry.number(2, "the initial level")
        return Source(entry.words[0], head * self.settings.length, self._places.get(entry.words[0]))

    def _check_tank(self, entry: Entry, tank: Source, may_receive: bool) -> None:
        """EPANET shuts a pipe that would drain an empty tank or fill a full one."""
        names = "the initial level", "the minimum level", "the maximum level", "the diameter"
        level, low, high, diameter = (
            entry.number(k, what) * self.settings.length for k, what in enumerate(names, 2)
        )
        if not low <= level <= high:
            raise entry.error(f"tank {tank.id!r}: the initial level is outside its range")
        full = high - level <= LEVEL_TOLERANCE and may_receive and not entry.says("YES", at=8)
        if diameter and (full or level - low <= LEVEL_TOLERANCE):
            raise entry.error(
                f"tank {tank.id!r} starts {'full' if full else 'empty'}, so its pipes act as check "
                "valves, which bnc does not model; start it at a level inside its range"
            )

    def _closed(self, statuses: list[Entry]) -> set[str]:
        closed = set()
        for name, entry in self.pipe_entries.items():
            position = 7 if entry.words[7:] else 6
            if (entry.words[7:] or _has_status(entry, 6)) and _is_closed(entry, position):
                closed.add(name)
        for entry in statuses:
            name = entry.words[0]
            if name not in self.pipe_entries:
                raise entry.error(f"unknown pipe {name[:40]!r}")
            if _is_closed(entry, 1):
                closed.add(name)
            else:
                closed.discard(name)
        return closed

    def _pipe(self, entry: Entry) -> Pipe:
        settings = self.settings
        start, end = self._known_node(entry, 1), self._known_node(entry, 2)
        length = entry.number(3, "the length") * settings.length
        diameter = tidy(entry.number(4, "the diameter") * settings.diameter)
        size = Size(diameter, settings.roughness_from_file(entry.number(5, "the roughness")))
        minor_loss = 0.0 if _has_status(entry, 6) else entry.number(6, "the minor loss", 0.0)
        return Pipe(entry.words[0], start, end, length, [size], minor_loss=minor_loss)

    def _known_node(self, entry: Entry, position: int) -> str:
        name = entry.word(position, "a node")
        if name not in self._nodes:
            raise entry.error(f"unknown node {name[:40]!r}")
        return name


def _by_id(kind: str, entries: Iterable[Entry]) -> dict[str, Entry]:
    found: dict[str, Entry] = {}
    for entry in entries:
        first = found.setdefault(entry.words[0], entry)
        if first is not entry:
            raise entry.error(f"the {kind} id {entry.words[0]!r} is used on line {first.line} too")
    return found


def _has_status(entry: Entry, position: int) -> bool:
    return entry.says("OPEN", at=position) or entry.says("CLOSED", at=position)


def _is_closed(entry: Entry, position: int) -> bool:
    word = entry.word(position, "the status")
    if not _has_status(entry, position):
        raise entry.error(f"expected Open or Closed, found {word[:40]!r}")
    return entry.says("CLOSED", at=position)


def _refuse_unmodelled(sections: Mapping[str, list[Entry]]) -> None:
    """Names the parts that bnc cannot size around. None is ever ignored."""
    found = sorted(_unmodelled(sections), key=lambda pair: pair[0].line)
    if found:
        names = ", ".join(name for _, name in found[:_MOST_NAMED])
        more = f" and {len(found) - _MOST_NAMED} more" if len(found) > _MOST_NAMED else ""
        raise found[0][0].error(f"bnc sizes gravity networks, and does not model {names}{more}")


def _unmodelled(sections: Mapping[str, list[Entry]]) -> Iterator[tuple[Entry, str]]:
    def name(entry: Entry, position: int = 0) -> str:
        return repr(entry.word(position, "the id")[:40])

    for entry in sections["PUMPS"]:
        yield entry, f"pump {name(entry)}"
    for entry in sections["VALVES"]:
        yield entry, f"valve {name(entry)}"
    for entry in sections["PIPES"]:
        if entry.says("CV", at=6) or entry.says("CV", at=7):
            yield entry, f"the check valve in pipe {name(entry)}"
    for entry in sections["EMITTERS"]:
        if entry.number(1, "the emitter's coefficient"):
            yield entry, f"the emitter at junction {name(entry)}"
    for entry in sections["LEAKAGE"]:
        if entry.number(1, "the leak area") or entry.number(2, "the leak expansion", 0.0):
            yield entry, f"the leakage from pipe {name(entry)}"
    for entry in sections["CONTROLS"]:
        yield entry, f"the control on link {name(entry, 1)}"
    for position, entry in enumerate(sections["RULES"]):
        if entry.says("RULE") or position == 0:
            yield entry, f"the control rule {name(entry, 1)}"
