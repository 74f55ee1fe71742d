"""What a design's user must know of the EPANET file beyond the loadings that it was sized for."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bnc.core.errors import InputError
from bnc.core.problem import Design
from bnc.instances.water.epanet_loadings import Schedule
from bnc.instances.water.epanet_run import extended_period_note
from bnc.instances.water.epanet_states import other_state_note
from bnc.water.problem import Pipe, PipeNetwork, Tank
from bnc.water.problem.breaches import breaches, spare_heads
from bnc.water.problem.states import GREATEST_LIFT

_MOST_WORK = 300_000
"""Other hours, times links. Beyond that, those of greatest and least demand are checked."""
_MOST_NAMED = 4


def assumptions(schedule: Schedule, network: PipeNetwork, has_loadings: bool) -> Iterator[str]:
    model, count = schedule.model, len(network.loadings)
    if has_loadings:
        level = "minimum" if schedule.request.tanks_at_minimum else "initial"
        has_tanks = any(isinstance(source, Tank) for source in network.sources)
        tanks = f", with every tank at its {level} level" if has_tanks else ""
        subject = (
            f"The {count:,} loadings are steady states" if count > 1 else "It is a steady state"
        )
        yield f"{subject}{tanks}."
    if schedule.operation.rules and (names := sorted(schedule.operation.rules.undecided)):
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        yield (
            "Rules that ask for a flow, a link's status or a junction's pressure were not applied: "
            f"{', '.join(names[:_MOST_NAMED])}{more}."
        )
    if network.conditions.has_constant_power:
        lift = model.settings.units.length.show(GREATEST_LIFT, ",.0f")
        yield f"A design in which constant power lifts water over {lift} above the sources fails."
        if model.settings.flow.metric:
            yield "In SI units, EPANET 2.3.5 gives constant-power pumps 34% more head than is true."


def review(
    schedule: Schedule,
    pipes: Sequence[Pipe],
    has_loadings: bool,
    network: PipeNetwork,
    design: Design,
    should_stop: Callable[[], bool],
) -> list[str]:
    notes = [other_state_note(schedule, network, design)]
    # The solve did not need the lines on later times, so a fault in them must not undo it.
    with suppress(InputError):
        if network.options.get("hours") != "all":
            notes.append(_other_hours(schedule, pipes, network, design, should_stop))
        if has_loadings and schedule.model.times.duration:
            notes.append(extended_period_note(schedule.model, network, design, should_stop))
    return [note for note in notes if note]


def _other_hours(
    schedule: Schedule,
    pipes: Sequence[Pipe],
    network: PipeNetwork,
    design: Design,
    should_stop: Callable[[], bool],
) -> str | None:
    model = schedule.model
    times = sorted(set(model.times.steps(model.times.duration)) - set(schedule.request.times))
    is_steady = not (model.patterns or model.links.speed_patterns)
    if not times or (is_steady and not model.sections["CONTROLS"] + model.sections["RULES"]):
        return None
    if len(times) > (most := max(_MOST_WORK // len(pipes), 8)):
        times.sort(key=model.total_demand_at)
        times = times[: most // 4] + times[-most + most // 4 :]
    sizes = dict(zip((pipe.id for pipe in network.pipes), network.sizes(design), strict=True))
    sized = [replace(pipe, options=[sizes.get(pipe.id, pipe.options[0])]) for pipe in pipes]
    request = replace(schedule.request, times=times, fire_flow=None, outages=(), loadings=None)
    day = Schedule(model, request).network(sized)
    fixed = np.zeros_like(day.counts)
    failed = [
        k
        for k in range(len(day.loadings))
        if not should_stop() and not day.analyse(fixed, k).feasible
    ]
    if not failed:
        return None
    worst = min(failed, key=lambda loading: spare_heads(day, fixed, loading).min())
    others = f", and at {len(failed) - 1:,} other times" if len(failed) > 1 else ""
    return (
        f"Warning: this design fails at {day.loadings[worst].name}{others}: "
        f"{breaches(day, fixed, worst, with_values=True)[0]}. "
        "To size for the whole day, add --hours all."
    )
