"""Tests a steady state against each element's law, written out plainly and without states."""

from __future__ import annotations

import math
from collections.abc import Iterator

from bnc.core.problem import Design
from bnc.water.problem import Junction, Pipe, PipeNetwork, PressureDriven, Pump, Size, Tank, Valve
from bnc.water.problem.analysis import Analysis
from bnc.water.problem.elements import Link, Points, Setting
from bnc.water.problem.laws import MINOR_LOSS
from bnc.water.problem.states import (
    FLOW_SLACK,
    HEAD_SLACK,
    NO_LOSS,
    SHUT,
    WATER_WEIGHT,
    positional_coefficient,
    power_law_of,
)
from bnc.water.report.pipe_laws import pipe_loss

_HEAD, _FLOW = 2 * HEAD_SLACK, 2 * FLOW_SLACK
"""A link with states may miss its law by both, as a state changes only beyond them."""


def imbalances(network: PipeNetwork, design: Design, loading: int, analysis: Analysis) -> list[str]:
    """At most one: the first law that this analysis of the loading breaks."""
    return next(([fault] for fault in _faults(network, design, loading, analysis)), [])


def _faults(
    network: PipeNetwork, design: Design, loading: int, analysis: Analysis
) -> Iterator[str]:
    table = network.conditions
    conditions, flows = table[loading], analysis.link_flows.tolist()
    heads = dict(zip((node.id for node in network.nodes), analysis.heads.tolist(), strict=True))
    allowed = 1e-7 * float(analysis.heads.max() - analysis.heads.min()) + network.head_tolerance
    tanks = [source for source in network.sources if isinstance(source, Tank)]
    empty = {tank.id for tank in tanks if heads[tank.id] <= tank.empty_head}
    full = {tank.id for tank in tanks if heads[tank.id] >= tank.full_head}
    inflow, sizes = dict.fromkeys(heads, 0.0), network.sizes(design)
    for k, (link, flow) in enumerate(zip(table.links, flows, strict=False)):
        inflow[link.start] -= flow
        inflow[link.end] += flow
        up, down, size = heads[link.start], heads[link.end], sizes[k] if k < len(sizes) else None
        if not conditions.behaviour[k] and isinstance(link, Pipe) and size:
            loss = math.copysign(pipe_loss(network.law, link, size, abs(flow)), flow)
            if not abs(up - down - loss) <= allowed:
                yield f"the analysis leaves {up - down - loss:.2g} m unbalanced in pipe {link.id}"
            continue
        is_one_way = isinstance(link, Pump) or getattr(link, "check_valve", False)
        forward = not (link.start in empty or link.end in full)
        backward = not (is_one_way or link.end in empty or link.start in full)
        controls = [
            c for c in network.controls if c.link == link.id and k not in conditions.outages
        ]
        settings = [table.setting(k, conditions), *(control.setting for control in controls)]
        if not any(
            _obeys(network, link, size, each, (backward, forward), flow, up, down)
            for each in settings
        ):
            yield f"the analysis breaks the law of {type(link).__name__.lower()} {link.id}"
    for node, source in enumerate(network.sources, len(network.junctions)):
        if heads[source.id] != conditions.min_head[node]:
            yield f"the analysis moves the head of source {source.id}"
    # In a loading without demand, all that flows is rounding.
    slack = 1e-9 * max(map(abs, flows)) + 1e-14 * network.analyser.table.circuit.flow_scale
    law = network.pressure_driven
    for junction, demand in zip(network.junctions, conditions.wanted.tolist(), strict=False):
        least = most = demand
        if junction.emitters or law:
            pressure = heads[junction.id] - (junction.elevation or 0.0)
            trickle = (abs(pressure) + 1e3) / SHUT
            least = _outflow(junction, demand, law, pressure - _HEAD) - trickle
            most = _outflow(junction, demand, law, pressure + _HEAD) + trickle
        if not least - slack <= inflow[junction.id] <= most + slack:
            miss = inflow[junction.id] - least
            yield f"the analysis leaves {miss:.2g} m3/s unbalanced at junction {junction.id}"


def _outflow(
    junction: Junction, demand: float, law: PressureDriven | None, pressure: float
) -> float:
    if law and demand > 0:
        demand *= (
            min(max((pressure - law.minimum) / (law.required - law.minimum), 0), 1) ** law.exponent
        )
    flowing = (emitter for emitter in junction.emitters if pressure > 0 or emitter.backflow)
    return demand + sum(
        math.copysign(e.coefficient * abs(pressure) ** e.exponent, pressure) for e in flowing
    )


def _obeys(
    network: PipeNetwork,
    link: Link,
    size: Size | None,
    setting: Setting,
    ways: tuple[bool, bool],
    flow: float,
    up: float,
    down: float,
) -> bool:
    """Whether the drop lies between the losses at a little less flow, and at a little more."""
    spread = _FLOW + abs(up - down) / SHUT
    is_off = setting == "closed" or (isinstance(link, Pump) and setting == 0)
    if abs(flow) <= spread and (is_off or getattr(link, "power", None)):
        return True

    def loss(flow: float) -> float:
        if is_off or not ways[flow > 0]:
            return math.copysign(math.inf, flow)
        if isinstance(link, Pipe) and size:
            return math.copysign(pipe_loss(network.law, link, size, abs(flow)), flow)
        if isinstance(link, Pump):
            return -_gain(link, 1.0 if isinstance(setting, str) else setting, flow)
        assert isinstance(link, Valve)
        return _valve_loss(link, setting, flow, up, down)

    losses = loss(flow - spread), loss(flow), loss(flow + spread)
    return min(losses) - _HEAD <= up - down <= max(losses) + _HEAD


def _gain(pump: Pump, speed: float, flow: float) -> float:
    if flow <= 0:
        return math.inf
    if pump.power is not None:
        return speed**3 * pump.power / (WATER_WEIGHT * flow)
    if (law := power_law_of(pump)) is not None:
        return speed**2 * (law[0] - law[1] * (flow / speed) ** law[2])
    return speed**2 * min(_along(pump.curve, flow / speed), pump.curve[0][1])


def _valve_loss(valve: Valve, setting: Setting, flow: float, up: float, down: float) -> float:
    def fittings(coefficient: float) -> float:
        return MINOR_LOSS * coefficient * flow * abs(flow) / valve.diameter**4 or NO_LOSS * flow

    if valve.kind == "GPV":
        return math.copysign(1.0, flow) * _along(valve.curve, abs(flow))
    wide = fittings(valve.minor_loss)
    if isinstance(setting, str):
        return wide
    if valve.kind in ("TCV", "PCV"):
        return fittings(setting if valve.kind == "TCV" else positional_coefficient(valve, setting))
    if valve.kind == "PBV":
        return wide if abs(wide) > setting else setting
    if valve.kind == "FCV":
        return wide if flow <= setting else math.inf
    if flow <= 0:
        return -math.inf
    return max(wide, up - setting if valve.kind == "PRV" else setting - down)


def _along(points: Points, x: float) -> float:
    """Straight lines between the points, and beyond them."""
    right = min(max(sum(at < x for at, _ in points), 1), len(points) - 1)
    (a, low), (b, high) = points[right - 1], points[right]
    return low + (high - low) * (x - a) / (b - a)
