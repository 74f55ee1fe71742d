"""A sizing problem from an EPANET input file, a price list and the limits to meet."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias

from bnc.core.errors import InputError, unknown_name
from bnc.instances.limits import MAX_PIPE_OPTIONS
from bnc.instances.numerals import as_number
from bnc.instances.source import Source, plain
from bnc.instances.water import epanet_tables as tables
from bnc.instances.water import price_list
from bnc.instances.water.epanet_loadings import Request, Schedule
from bnc.instances.water.epanet_model import Model, read_model
from bnc.instances.water.epanet_review import assumptions, review
from bnc.instances.water.epanet_times import HOUR, MOST_STEPS, parse_hours
from bnc.instances.water.epanet_units import SPEED_UNITS, flow_in, pressure_units, quantity, tidy
from bnc.water.problem import Pipe, PipeNetwork, Size

Names: TypeAlias = Sequence[str] | str
Quantity: TypeAlias = float | str
ALL = "all"


def read(
    source: Source,
    *,
    sizes: tables.TableOrPath | None = None,
    min_pressure: Quantity | None = None,
    max_pressure: Quantity | None = None,
    max_velocity: Quantity | None = None,
    pipes: Names | None = None,
    parallel: Names | None = None,
    keep_existing: bool | None = None,
    pressures: tables.TableOrPath | None = None,
    pressure_at: str | None = None,
    hours: Sequence[float | str] | float | str | None = None,
    fire_flow: Quantity | None = None,
    fire_nodes: Names | None = None,
    fire_pressure: Quantity | None = None,
    outages: Names | None = None,
    loadings: tables.TableOrPath | None = None,
    tank_level: str | None = None,
    **price_choices: str,
) -> PipeNetwork:
    """Sizes the `pipes`, and offers a new pipe beside each of `parallel`; with neither, sizes all.

    The other pipes stay as they are, at no cost. docs/water.md explains each option.
    """
    model = read_model(source)
    if sizes is None:
        raise source.error(None, "an EPANET file needs a price list: give --sizes FILE.csv")
    units, flow = pressure_units(model.settings.specific_gravity), model.settings.flow.unit
    links, junctions = model.links.by_id, {junction.id for junction in model.junctions}
    laid = {link.id: link for link in links.values() if isinstance(link, Pipe)}
    diameters = [pipe.options[0].diameter for pipe in laid.values()]
    catalogue, notes = price_list.read_price_list(sizes, model.settings, diameters, **price_choices)

    def pressure(given: Quantity | None, flag: str) -> float | None:
        return None if given is None else quantity(given, units, flag)

    speed = None if max_velocity is None else quantity(max_velocity, SPEED_UNITS, "--max-velocity")
    fire = None if fire_flow is None else flow_in(flow, fire_flow, "--fire-flow")
    for flag, given, value in (
        ("--max-velocity", max_velocity, speed),
        ("--fire-flow", fire_flow, fire),
    ):
        if value is not None and value <= 0:
            raise InputError(f"{flag}: it must be positive, not {given}")
    if fire is None and (fire_nodes is not None or fire_pressure is not None):
        raise InputError("--fire-nodes and --fire-pressure need --fire-flow Q")
    if keep_existing not in (None, True, False):
        raise InputError(f"--keep-existing: expected True or False, not {keep_existing!r:.40}")
    resized, doubled = (
        _ids(pipes, "--pipes", "pipe", laid),
        _ids(parallel, "--parallel", "pipe", laid),
    )
    out = None if _says_all(outages) else _ids(outages, "--outages", "link", links) or ()
    times = _times(model, hours)
    request = Request(
        pressure(min_pressure, "--min-pressure"),
        pressure(max_pressure, "--max-pressure"),
        None if pressures is None else tables.read_pressures(pressures, units, junctions),
        only_at_demands=_is_second(pressure_at, "--pressure-at", (ALL, "demand")),
        tanks_at_minimum=_is_second(tank_level, "--tank-level", ("initial", "min")),
        times=times,
        fire_flow=None if fire is None else fire * flow.size,
        fire_nodes=_ids(fire_nodes, "--fire-nodes", "junction", junctions),
        fire_pressure=pressure(fire_pressure, "--fire-pressure"),
        outages=out,
        loadings=None
        if loadings is None
        else tables.read_loadings(loadings, units, flow, junctions),
    )
    schedule = Schedule(model, request)
    for flag, names in ("--pipes", resized), ("--parallel", doubled), ("--outages", out):
        for name in sorted(schedule.closed.intersection(names or ())):
            raise InputError(f"{flag}: {type(links[name]).__name__.lower()} {name!r} is closed")
    if resized is None and doubled is None:
        to_size = laid.keys() - schedule.closed
    else:
        to_size = set(resized or ())
    offered = _with_options(model, laid.values(), catalogue, to_size, set(doubled or ()))
    if keep_existing:
        offered = [
            _or_as_it_is(pipe, laid[pipe.id]) if pipe.id in to_size else pipe for pipe in offered
        ]
    offered = [replace(pipe, max_velocity=speed or math.inf) for pipe in offered]

    network = schedule.network(offered)
    options = {
        "sizes": catalogue,
        "min_pressure": request.min_pressure,
        "max_pressure": request.max_pressure,
        "max_velocity": speed,
        "pipes": resized,
        "parallel": doubled,
        "keep_existing": True if keep_existing else None,
        "pressures": request.pressures,
        "pressure_at": "demand" if request.only_at_demands else None,
        "hours": None if hours is None else ALL if _says_all(hours) else [t / HOUR for t in times],
        "fire_flow": fire,
        "fire_nodes": request.fire_nodes,
        "fire_pressure": request.fire_pressure,
        "outages": ALL if out is None else out or None,
        "loadings": request.loadings,
        "tank_level": "min" if request.tanks_at_minimum else None,
    }
    network.options = {name: value for name, value in options.items() if value is not None}
    has_loadings = any(given is not None for given in (hours, fire, outages, loadings))
    network.notes = [*notes, *model.notes, *assumptions(schedule, network, has_loadings)]
    network.review = partial(review, schedule, offered, has_loadings)
    return network


def _says_all(given: object) -> bool:
    names = [given] if isinstance(given, str) else given
    return isinstance(names, list | tuple) and [str(name).strip().lower() for name in names] == [
        ALL
    ]


def _is_second(given: str | None, flag: str, choices: tuple[str, str]) -> bool:
    word = choices[0] if given is None else str(given).strip().lower()
    if word not in choices:
        raise InputError(f"{flag}: {unknown_name('value', word, choices)}")
    return word == choices[1]


def _ids(given: Names | None, flag: str, kind: str, known: Collection[str]) -> list[str] | None:
    if given is None:
        return None
    if not isinstance(given, str | list | tuple | set):
        raise InputError(f"{flag}: expected a list of {kind} ids")
    names = [plain(str(name)) for name in (given.split(",") if isinstance(given, str) else given)]
    for name in filter(None, names):
        if name not in known:
            raise InputError(f"{flag}: unknown {kind} {name[:40]!r}")
    if not any(names):
        raise InputError(f"{flag}: it names no {kind}")
    return sorted(set(filter(None, names)))


def _times(model: Model, hours: Sequence[float | str] | float | str | None) -> list[int]:
    if hours is None:
        return [0]
    if _says_all(hours):
        if len(times := model.times.steps(model.times.duration)) > MOST_STEPS:
            raise InputError(
                f"--hours: the duration has over {MOST_STEPS:,} steps; list some hours"
            )
        return times
    listed = hours.split(",") if isinstance(hours, str) else hours
    found = set()
    for hour in listed if isinstance(listed, Iterable) else [listed]:
        value = parse_hours(hour.strip()) if isinstance(hour, str) else as_number(hour)
        if value is None or not 0 <= value * HOUR <= MOST_STEPS * min(model.times.step, HOUR):
            raise InputError(f"--hours: expected 'all' or hours such as 7,18:30, not {hour!r:.40}")
        found.add(round(value * HOUR))
    if not found:
        raise InputError("--hours: it names no hour")
    return sorted(found)


def _with_options(
    model: Model,
    laid: Iterable[Pipe],
    catalogue: tables.Rows,
    to_size: set[str],
    to_double: set[str],
) -> list[Pipe]:
    for name in sorted(to_size & to_double):
        raise InputError(f"pipe {name!r} is in both --pipes and --parallel")
    operated = {entry.words[1] for entry in model.sections["CONTROLS"]}
    operated.update(entry.words[2] for entry in model.sections["RULES"] if entry.says("STAT", at=3))
    for name in sorted(to_double & operated):
        raise InputError(f"--parallel: a control names pipe {name!r}, and would miss the new one")
    count = len(to_size) + len(to_double)
    if count * len(catalogue) > MAX_PIPE_OPTIONS:
        raise InputError(
            f"{count:,} pipes with {len(catalogue):,} sizes each are more than the limit of "
            f"{MAX_PIPE_OPTIONS:,} options"
        )
    offers = [
        (
            tidy(price_list.in_si(row, price_list.DIAMETER_COLUMNS)),
            model.settings.roughness_from_file(row["roughness"]) if "roughness" in row else None,
            price_list.in_si(row, price_list.COST_COLUMNS),
        )
        for row in catalogue
    ]
    pipes = []
    for pipe in laid:
        (old,) = pipe.options
        new = [
            Size(d, old.roughness if rough is None else rough, cost) for d, rough, cost in offers
        ]
        if pipe.id in to_double:
            pipe = replace(pipe, existing=old, options=[Size(0.0, old.roughness), *new])
        elif pipe.id in to_size:
            pipe = replace(pipe, options=new)
        pipes.append(pipe)
    return pipes


def _or_as_it_is(pipe: Pipe, laid: Pipe) -> Pipe:
    return replace(pipe, options=[*laid.options, *pipe.options])
