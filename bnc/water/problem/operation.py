"""Refuses pumps, valves, controls and loadings that make no sense, naming the part at fault."""

from __future__ import annotations

import math
from collections.abc import Container, Mapping, Sequence
from itertools import pairwise
from numbers import Real

from bnc.core.errors import InputError, unknown_name
from bnc.water.problem.elements import (
    VALVE_KINDS,
    Control,
    Junction,
    Link,
    Loading,
    Pipe,
    Points,
    PressureDriven,
    Pump,
    Setting,
    Source,
    Tank,
    Valve,
)
from bnc.water.problem.loadings import lineage
from bnc.water.problem.states import power_law_of
from bnc.water.problem.validation import (
    check_distinct,
    check_finite,
    check_not_negative,
    check_positive,
)


def validate_operation(
    junctions: Sequence[Junction],
    sources: Sequence[Source],
    links: Sequence[Link],
    controls: Sequence[Control],
    law: PressureDriven | None,
    loadings: Sequence[Loading],
) -> None:
    check_distinct("link", (link.id for link in links))
    check_distinct("loading", (loading.name for loading in loadings))
    by_id, inner = {link.id: link for link in links}, {j.id: j for j in junctions}
    fixed = {source.id for source in sources}
    for tank in sources:
        if isinstance(tank, Tank) and not tank.empty_head <= tank.head <= tank.full_head:
            raise InputError(f"tank {tank.id!r}: its level is outside its range")
    _check_outflows(junctions, law)
    regulated: dict[str, str] = {}
    for link in links:
        if isinstance(link, Pipe):
            continue
        place = _place(link)
        for node in link.start, link.end:
            _check_known(place, "node", node, inner if node in inner else fixed)
        if link.start == link.end:
            raise InputError(f"{place}: it starts and ends at node {link.start!r}")
        if isinstance(link, Pump):
            _check_pump(link)
        else:
            _check_valve(link, fixed, regulated)
        _check_setting(place, link, link.setting)
    for control in controls:
        place = f"the control on link {control.link!r}"
        _check_known(place, "link", control.link, by_id)
        _check_known(place, "junction", control.junction, inner)
        _check_setting(place, by_id[control.link], control.setting)
        levels = [level for level in (control.above, control.below) if level is not None]
        if len(levels) != 1:
            raise InputError(f"{place}: it needs exactly one of 'above' and 'below'")
        check_finite(place, "head", levels[0])
    for loading in lineage(loadings):
        _check_loading(loading, inner, fixed, by_id)


def _check_outflows(junctions: Sequence[Junction], law: PressureDriven | None) -> None:
    if law is not None:
        place = "pressure-driven demands"
        check_finite(place, "minimum pressure", law.minimum)
        check_positive(place, "required pressure less the minimum", law.required - law.minimum)
        _check_exponent(place, law.exponent)
    for junction in junctions if law else (j for j in junctions if j.emitters):
        place = f"junction {junction.id!r}"
        if junction.elevation is None:
            raise InputError(f"{place}: an outflow that depends on pressure needs an elevation")
        check_finite(place, "elevation", junction.elevation)
        for emitter in junction.emitters:
            if emitter.coefficient:
                check_positive(place, "emitter's coefficient", emitter.coefficient)
            _check_exponent(place, emitter.exponent)


def _check_exponent(place: str, exponent: float) -> None:
    if not 0.1 <= exponent <= 5:
        raise InputError(f"{place}: the exponent must be from 0.1 to 5, not {exponent:g}")


def _check_pump(pump: Pump) -> None:
    place = _place(pump)
    if (pump.power is None) == (len(pump.curve) == 0):
        raise InputError(f"{place}: it needs either a curve or a power")
    if pump.power is not None:
        check_positive(place, "power", pump.power)
        return
    _check_curve(place, pump.curve)
    if len(pump.curve) == 1:
        for name, value in zip(("flow", "head"), pump.curve[0], strict=True):
            check_positive(place, f"curve's {name}", value)
    if any(low >= high for (_, high), (_, low) in pairwise(pump.curve)):
        raise InputError(f"{place}: the head of its curve must fall as the flow rises")
    check_positive(place, "curve's first head", pump.curve[0][1])
    if (law := power_law_of(pump)) is not None and not 0.05 <= law[2] <= 20:
        raise InputError(f"{place}: its three points give an exponent of {law[2]:.3g}")


def _check_valve(valve: Valve, fixed: Container[str], regulated: dict[str, str]) -> None:
    place = _place(valve)
    if valve.kind not in VALVE_KINDS:
        raise InputError(f"{place}: {unknown_name('kind', str(valve.kind), VALVE_KINDS)}")
    check_positive(place, "diameter", valve.diameter)
    check_not_negative(place, "minor loss", valve.minor_loss)
    _check_curve(place, valve.curve)
    if valve.kind == "GPV":
        if len(valve.curve) < 2:
            raise InputError(f"{place}: a GPV needs a curve of two points or more")
        if any(high < low for (_, low), (_, high) in pairwise(valve.curve)):
            raise InputError(f"{place}: bnc does not model a loss that falls as the flow rises")
    if valve.kind in ("PRV", "PSV", "FCV") and (valve.start in fixed or valve.end in fixed):
        raise InputError(f"{place}: a {valve.kind} cannot join a reservoir or tank without a pipe")
    if valve.kind in ("PRV", "PSV"):
        node = valve.end if valve.kind == "PRV" else valve.start
        if regulated.setdefault(node, valve.id) != valve.id:
            raise InputError(f"{place}: valve {regulated[node]!r} regulates node {node!r} too")


def _check_curve(place: str, points: Points) -> None:
    for x, y in points:
        check_not_negative(place, "curve's flow", x)
        check_finite(place, "curve's value", y)
    if any(right <= left for (left, _), (right, _) in pairwise(points)):
        raise InputError(f"{place}: the points of its curve must be in rising order")


def _check_setting(place: str, link: Link, setting: Setting) -> None:
    if setting in ("open", "closed"):
        return
    if isinstance(link, Pipe) or getattr(link, "kind", None) == "GPV":
        raise InputError(f"{place}: {_place(link)} can only be 'open' or 'closed'")
    if isinstance(setting, str) or not isinstance(setting, Real):
        raise InputError(f"{place}: a setting is 'open', 'closed' or a number, not {setting!r}")
    is_head = isinstance(link, Valve) and link.kind in ("PRV", "PSV")
    (check_finite if is_head else check_not_negative)(place, "setting", setting)


def _check_loading(
    loading: Loading,
    junctions: Mapping[str, Junction],
    sources: Container[str],
    links: Mapping[str, Link],
) -> None:
    place = f"loading {loading.name!r}"
    for what, values, none in (
        ("demand", loading.demands, None),
        ("minimum head", loading.min_heads, None),
        ("maximum head", loading.max_heads, math.inf),
    ):
        for name, value in values.items():
            _check_known(place, "junction", name, junctions)
            if value != none:
                check_finite(f"{place}, junction {name!r}", what, value)
    for name, demand in loading.demands.items():
        if demand > 0 and junctions[name].min_head == -math.inf:
            raise InputError(f"{place}: junction {name!r} draws water, so it needs a minimum head")
    for name, head in loading.source_heads.items():
        _check_known(place, "source", name, sources)
        check_finite(f"{place}, source {name!r}", "head", head)
    if isinstance(loading.outages, str):
        raise InputError(f"{place}: 'outages' must be a list of link ids")
    for name in (*loading.settings, *loading.outages):
        _check_known(place, "link", name, links)
    for name, setting in loading.settings.items():
        _check_setting(place, links[name], setting)


def _check_known(place: str, what: str, name: str, known: Container[str]) -> None:
    if name not in known:
        raise InputError(f"{place}: unknown {what} {name!r}")


def _place(link: Link) -> str:
    return f"{type(link).__name__.lower()} {link.id!r}"
