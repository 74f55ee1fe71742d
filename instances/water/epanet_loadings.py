"""An EPANET file's network under the loadings that the user asks for: hours, fires, outages."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from bnc.core.errors import InputError
from bnc.instances.water.epanet_controls import Operation
from bnc.instances.water.epanet_links import with_setting
from bnc.instances.water.epanet_model import Model
from bnc.instances.water.epanet_tables import EVERY_JUNCTION, Rows
from bnc.instances.water.epanet_times import show_time
from bnc.water.problem import Junction, Loading, Pipe, PipeNetwork, Pump, Source, Tank, Valve
from bnc.water.problem.elements import Link, Setting
from bnc.water.problem.loadings import lineage


@dataclass(frozen=True)
class Request:
    """Pressures are in metres of head, and flows in m³/s."""

    min_pressure: float | None = None
    max_pressure: float | None = None
    pressures: Rows | None = None
    only_at_demands: bool = False
    tanks_at_minimum: bool = False
    times: Sequence[int] = (0,)
    fire_flow: float | None = None
    fire_nodes: Sequence[str] | None = None
    fire_pressure: float | None = None
    outages: Sequence[str] | None = ()
    """None is every link."""
    loadings: Rows | None = None


class Schedule:
    """The file's state at each time that is asked for. Times with the same state count once."""

    def __init__(self, model: Model, request: Request) -> None:
        self.model, self.request = model, request
        self.sources = [_at_level(source, request.tanks_at_minimum) for source in model.sources]
        self.operation = Operation(model, {source.id: source.head for source in self.sources})
        self._settings = self.operation.settings_at({0, *request.times})
        distinct: dict[tuple[Any, ...], int] = {}
        for time in sorted(request.times):
            factors = (model.times.factor(pattern, time) for pattern in model.patterns)
            distinct.setdefault((*factors, *sorted(self._settings[time].items())), time)
        self.times = list(distinct.values())
        switched = {control.link for control in self.operation.on_pressure}
        counted = [*self.times, *([0] if request.loadings else [])]
        self.closed = {
            name
            for name in model.links.by_id.keys() - switched
            if all(_is_closed(model.links.by_id[name], self.setting(name, t)) for t in counted)
        }
        """The links that are closed in every loading."""
        self._unsteady = switched.union(*self._settings.values())

    def setting(self, link: str, time: int) -> Setting:
        return self._settings[time].get(link, self.model.links.by_id[link].setting)

    def network(self, pipes: Sequence[Pipe]) -> PipeNetwork:
        """`pipes` are the file's, with their options. The first time is the network's own."""
        model, request, first = self.model, self.request, self.times[0]
        others = [link for link in model.links.by_id.values() if not isinstance(link, Pipe)]
        links = [
            with_setting(link, self.setting(link.id, first)) if link.id in self._unsteady else link
            for link in (*self._needed(pipes), *others)
        ]
        varying = [link for link in links if link.id in self._unsteady]
        hours = {time: self._hour(time, varying) for time in self.times[1:]}
        peak = max(self.times, key=lambda time: sum(model.demands_at(time).values()))
        named = self._named(self._hour(0, varying) if first else None)
        further = [*hours.values(), *named]
        on_fire = [] if request.fire_flow is None else request.fire_nodes or model.ground
        drawing = {name for each in lineage(further) for name, q in each.demands.items() if q > 0}
        junctions = list(self._junctions(model.demands_at(first), drawing.union(on_fire)))
        further[len(hours) :] = [self._with_limits(loading, junctions) for loading in named]
        further += self._fires(junctions, model.demands_at(peak), hours.get(peak))
        out = [k.id for k in links if k.id not in self.closed]
        for name in out if request.outages is None else request.outages:
            further.append(Loading(f"outage of {name}", outages=(name,), base=hours.get(peak)))
        heads = model.heads_at(first)
        sources = [replace(s, head=heads.get(s.id, s.head)) for s in self.sources]
        return PipeNetwork(
            _without_idle_limits(sources, junctions, further, bool(others)),
            junctions,
            [link for link in links if isinstance(link, Pipe)],
            model.settings.law,
            units=model.settings.units,
            pumps=[link for link in links if isinstance(link, Pump)],
            valves=[link for link in links if isinstance(link, Valve)],
            controls=self.operation.on_pressure,
            pressure_driven=model.pressure_driven,
            loadings=further,
            name=f"hour {show_time(first)}",
        )

    def _needed(self, pipes: Sequence[Pipe]) -> list[Pipe]:
        """A closed pipe is left out, unless it may give its head to junctions behind it."""
        if not any(pipe.id in self.closed for pipe in pipes):
            return list(pipes)
        neighbours: dict[str, list[str]] = {}
        for pipe in pipes:
            is_open = pipe.id not in self._unsteady and not (pipe.closed or pipe.check_valve)
            for here, there in ((pipe.start, pipe.end), (pipe.end, pipe.start)) * is_open:
                neighbours.setdefault(here, []).append(there)
        fed = [source.id for source in self.sources]
        for node in fed:
            fed += neighbours.pop(node, [])
        reached = set(fed)
        return [p for p in pipes if p.id not in self.closed or not reached >= {p.start, p.end}]

    def _hour(self, time: int, varying: Sequence[Link]) -> Loading:
        return Loading(
            f"hour {show_time(time)}",
            self.model.demands_at(time),
            source_heads=self.model.heads_at(time),
            settings={link.id: self.setting(link.id, time) for link in varying},
        )

    def _named(self, base: Loading | None) -> list[Loading]:
        """The user's own loadings, without their limits yet."""
        demands: dict[str, dict[str, float]] = {}
        for row in self.request.loadings or []:
            own = demands.setdefault(row["loading"], {})
            if "demand" in row:
                own[row["junction"]] = row["demand"] * self.model.settings.flow.unit.size
        return [Loading(name, own, base=base) for name, own in demands.items()]

    def _with_limits(self, loading: Loading, junctions: Sequence[Junction]) -> Loading:
        rows = [row for row in self.request.loadings or [] if row["loading"] == loading.name]
        rows.sort(key=lambda row: row["junction"] != EVERY_JUNCTION)
        limited, every = _with_a_minimum(junctions), [junction.id for junction in junctions]
        heads: dict[str, dict[str, float]] = {"min_pressure": {}, "max_pressure": {}}
        for row in rows:
            for key in heads.keys() & row.keys():
                names = limited if key == "min_pressure" else every
                for name in [row["junction"]] if row["junction"] in self.model.ground else names:
                    heads[key][name] = self.model.ground[name] + row[key]
        return replace(loading, min_heads=heads["min_pressure"], max_heads=heads["max_pressure"])

    def _fires(
        self, junctions: Sequence[Junction], demands: Mapping[str, float], base: Loading | None
    ) -> Iterator[Loading]:
        flow, pressure = self.request.fire_flow, self.request.fire_pressure
        if flow is None:
            return
        if pressure is not None:
            least = {
                name: self.model.ground[name] + pressure for name in _with_a_minimum(junctions)
            }
            base = Loading("fire", min_heads=least, base=base)
        for name in self.request.fire_nodes or demands:
            yield Loading(f"fire at {name}", {name: demands[name] + flow}, base=base)

    def _junctions(self, demands: Mapping[str, float], drawing: set[str]) -> Iterator[Junction]:
        request = self.request
        own = {row["junction"]: row for row in request.pressures or []}
        for junction in self.model.junctions:
            name, ground = junction.id, self.model.ground[junction.id]
            is_free = request.only_at_demands and demands[name] <= 0 and name not in drawing
            least = own.get(name, {}).get(
                "min_pressure", -math.inf if is_free else request.min_pressure
            )
            most = own.get(name, {}).get("max_pressure", request.max_pressure)
            most = math.inf if most is None else most
            if least is None:
                raise InputError(f"junction {name!r} has no minimum: give --min-pressure P")
            if most < least:
                raise InputError(
                    f"junction {name!r}: the maximum pressure, {most:g} m, is below the "
                    f"minimum, {least:g} m"
                )
            yield replace(
                junction, demand=demands[name], min_head=ground + least, max_head=ground + most
            )


def _is_closed(link: Link, setting: Setting) -> bool:
    return setting == "closed" or (setting == 0 and isinstance(link, Pump))


def _with_a_minimum(junctions: Sequence[Junction]) -> list[str]:
    return [junction.id for junction in junctions if junction.min_head > -math.inf]


def _at_level(source: Source, at_minimum: bool) -> Source:
    """At its minimum level a tank is about to run dry, so it can still supply."""
    if at_minimum and isinstance(source, Tank):
        return replace(source, head=source.empty_head, empty_head=-math.inf)
    return source


def _without_idle_limits(
    sources: list[Source], junctions: list[Junction], loadings: list[Loading], has_devices: bool
) -> list[Source]:
    """Under gravity nothing fills the highest tank, so being full makes no check valve of it."""
    changes = lineage(loadings)
    demands = [j.demand for j in junctions] + [q for k in changes for q in k.demands.values()]
    if has_devices or min(demands) < 0 or any(junction.emitters for junction in junctions):
        return sources
    top = max(
        [s.head for s in sources] + [h for k in changes for h in k.source_heads.values()], default=0
    )
    return [
        replace(source, full_head=math.inf)
        if isinstance(source, Tank) and source.head >= top
        else source
        for source in sources
    ]
