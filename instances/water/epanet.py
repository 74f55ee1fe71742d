"""A sizing problem from an EPANET input file, a price list and the limits to meet."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from bnc.core.errors import InputError
from bnc.instances.limits import MAX_PIPE_OPTIONS
from bnc.instances.source import Source, plain
from bnc.instances.water import epanet_tables as tables
from bnc.instances.water import price_list
from bnc.instances.water.epanet_model import Model
from bnc.instances.water.epanet_units import SPEED_UNITS, pressure_units, quantity, tidy
from bnc.water.problem import Junction, Pipe, PipeNetwork, Size


def read(
    source: Source,
    *,
    sizes: tables.TableOrPath | None = None,
    min_pressure: float | str | None = None,
    max_pressure: float | str | None = None,
    max_velocity: float | str | None = None,
    pipes: Sequence[str] | str | None = None,
    parallel: Sequence[str] | str | None = None,
    pressures: tables.TableOrPath | None = None,
    **price_choices: str,
) -> PipeNetwork:
    """Sizes the `pipes`, and offers a new pipe beside each of `parallel`; with neither, sizes all.

    The other pipes stay as they are, at no cost. `pressures` overrides the limits by junction.
    """
    model = Model(source)
    if sizes is None:
        raise source.error(None, "an EPANET file needs a price list: give --sizes FILE.csv")
    units = pressure_units(model.settings.specific_gravity)
    low = None if min_pressure is None else quantity(min_pressure, units, "--min-pressure")
    high = None if max_pressure is None else quantity(max_pressure, units, "--max-pressure")
    speed = None if max_velocity is None else quantity(max_velocity, SPEED_UNITS, "--max-velocity")
    if speed is not None and speed <= 0:
        raise InputError(f"--max-velocity: it must be positive, not {max_velocity}")
    laid = [pipe.options[0].diameter for pipe in model.pipes]
    catalogue, notes = price_list.read_price_list(sizes, model.settings, laid, **price_choices)
    ids = {junction.id for junction in model.junctions}
    limits = None if pressures is None else tables.read_pressures(pressures, units, ids)
    resized, doubled = _pipe_ids(model, pipes, "--pipes"), _pipe_ids(model, parallel, "--parallel")

    network = PipeNetwork(
        model.sources,
        _limited(model.junctions, low, high, limits or []),
        [
            replace(pipe, max_velocity=speed or math.inf)
            for pipe in _with_options(model, catalogue, resized, doubled)
        ],
        model.settings.law,
        units=model.settings.units,
    )
    options = {
        "sizes": catalogue,
        "min_pressure": low,
        "max_pressure": high,
        "max_velocity": speed,
        "pipes": resized,
        "parallel": doubled,
        "pressures": limits,
    }
    network.options = {name: value for name, value in options.items() if value is not None}
    network.notes = notes
    return network


def _pipe_ids(model: Model, given: Sequence[str] | str | None, flag: str) -> list[str] | None:
    if given is None:
        return None
    if not isinstance(given, str | list | tuple | set):
        raise InputError(f"{flag}: expected a list of pipe ids")
    names = [plain(str(name)) for name in (given.split(",") if isinstance(given, str) else given)]
    for name in filter(None, names):
        if name not in model.pipe_entries:
            raise InputError(f"{flag}: unknown pipe {name[:40]!r}")
        if name in model.closed:
            raise InputError(f"{flag}: pipe {name!r} is closed")
    if not any(names):
        raise InputError(f"{flag}: it names no pipe")
    return sorted(set(filter(None, names)))


def _with_options(
    model: Model, catalogue: tables.Rows, resized: list[str] | None, doubled: list[str] | None
) -> list[Pipe]:
    everything = resized is None and doubled is None
    to_size, to_double = set(resized or ()), set(doubled or ())
    for name in sorted(to_size & to_double):
        raise InputError(f"pipe {name!r} is in both --pipes and --parallel")
    count = len(model.pipes) if everything else len(to_size) + len(to_double)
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
    for pipe in model.pipes:
        (old,) = pipe.options
        new = [
            Size(d, old.roughness if rough is None else rough, cost) for d, rough, cost in offers
        ]
        if pipe.id in to_double:
            pipe = replace(pipe, existing=old, options=[Size(0.0, old.roughness), *new])
        elif everything or pipe.id in to_size:
            pipe = replace(pipe, options=new)
        pipes.append(pipe)
    return pipes


def _limited(
    junctions: list[Junction], low: float | None, high: float | None, rows: tables.Rows
) -> list[Junction]:
    own = {row["junction"]: row for row in rows}
    limited = []
    for junction in junctions:
        row, ground = own.get(junction.id, {}), junction.elevation or 0.0
        least = row.get("min_pressure", low)
        most = row.get("max_pressure", math.inf if high is None else high)
        if least is None:
            raise InputError(f"junction {junction.id!r} has no minimum: give --min-pressure P")
        if most < least:
            raise InputError(
                f"junction {junction.id!r}: the maximum pressure, {most:g} m, is below the "
                f"minimum, {least:g} m"
            )
        limited.append(replace(junction, min_head=ground + least, max_head=ground + most))
    return limited
