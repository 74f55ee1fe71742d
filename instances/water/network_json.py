"""A pipe network as JSON, in SI units."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

from bnc.core.errors import unknown_name
from bnc.instances.document import Element, parse
from bnc.instances.source import Source as File
from bnc.water.problem import (
    Control,
    DarcyWeisbach,
    Emitter,
    Junction,
    Loading,
    Pipe,
    PipeNetwork,
    PowerLaw,
    PressureDriven,
    Pump,
    Size,
    Source,
    Tank,
    Valve,
)
from bnc.water.problem.elements import Points, Setting
from bnc.water.problem.laws import LossLaw

FORMULAS = ("power", "darcy-weisbach")
_ENDS = ("id", "from", "to")


def read(source: File) -> PipeNetwork:
    top = parse(source).fields(
        ["headloss", "sources", "junctions", "pipes"],
        ["name", "description", "pumps", "valves", "controls", "pressure_driven", "loadings"],
    )

    def listed(key: str) -> list[Element]:
        return top[key].items() if key in top else []

    loadings: dict[str, Loading] = {}
    for element in listed("loadings"):
        loading = _loading(element, loadings)
        if loadings.setdefault(loading.name, loading) is not loading:
            raise element.error(f"the name {loading.name!r} is used twice")
    return PipeNetwork(
        list(map(_source, listed("sources"))),
        list(map(_junction, listed("junctions"))),
        list(map(_pipe, listed("pipes"))),
        _law(top["headloss"]),
        pumps=list(map(_pump, listed("pumps"))),
        valves=list(map(_valve, listed("valves"))),
        controls=list(map(_control, listed("controls"))),
        pressure_driven=_demand_law(top["pressure_driven"]) if "pressure_driven" in top else None,
        loadings=list(loadings.values()),
    )


def _law(element: Element) -> LossLaw:
    named = element.members().get("formula")
    formula = "power" if named is None or named.value is None else named.name().lower()
    if formula not in FORMULAS:
        raise element.error(unknown_name("formula", formula, FORMULAS))
    if formula == "darcy-weisbach":
        fields = element.fields(["formula"], ["viscosity"])
        return DarcyWeisbach(_number(fields, "viscosity", DarcyWeisbach.viscosity))
    constants = ["coefficient", "flow_exponent", "diameter_exponent"]
    fields = element.fields(constants, ["formula"])
    return PowerLaw(*(fields[name].number() for name in constants))


def _source(element: Element) -> Source:
    fields = element.fields(["id", "head"], ["coordinates", "empty_head", "full_head"])
    given = fields["id"].name(), fields["head"].number(), _coordinates(fields)
    if not fields.keys() & {"empty_head", "full_head"}:
        return Source(*given)
    empty, full = _number(fields, "empty_head", -math.inf), _number(fields, "full_head", math.inf)
    return Tank(*given, empty_head=empty, full_head=full)


def _junction(element: Element) -> Junction:
    optional = ["min_head", "max_head", "elevation", "coordinates", "emitters"]
    fields = element.fields(["id", "demand"], optional)
    if fields["demand"].number() > 0:
        element.fields(["id", "demand", "min_head"], optional[1:])
    return Junction(
        fields["id"].name(),
        fields["demand"].number(),
        _number(fields, "min_head", -math.inf),
        _number(fields, "max_head", math.inf),
        fields["elevation"].number() if "elevation" in fields else None,
        _coordinates(fields),
        tuple(map(_emitter, fields["emitters"].items())) if "emitters" in fields else (),
    )


def _emitter(element: Element) -> Emitter:
    fields = element.fields(["coefficient"], ["exponent", "backflow"])
    exponent = _number(fields, "exponent", Emitter.exponent)
    return Emitter(fields["coefficient"].non_negative(), exponent, _flag(fields, "backflow"))


def _demand_law(element: Element) -> PressureDriven:
    fields = element.fields(["minimum", "required"], ["exponent"])
    exponent = _number(fields, "exponent", PressureDriven.exponent)
    return PressureDriven(fields["minimum"].number(), fields["required"].number(), exponent)


def _pipe(element: Element) -> Pipe:
    optional = ["max_velocity", "existing", "minor_loss", "check_valve", "closed"]
    fields = element.fields([*_ENDS, "length", "options"], optional)
    existing = None
    if "existing" in fields:
        old = fields["existing"].fields(["diameter", "roughness"])
        existing = Size(old["diameter"].positive(), old["roughness"].non_negative())
    return Pipe(
        *_ends(fields),
        fields["length"].positive(),
        [_option(option) for option in fields["options"].items()],
        _number(fields, "max_velocity", math.inf),
        existing,
        _number(fields, "minor_loss", 0.0),
        _flag(fields, "check_valve"),
        _flag(fields, "closed"),
    )


def _pump(element: Element) -> Pump:
    fields = element.fields(_ENDS, ["curve", "power", "speed"])
    power = fields["power"].positive() if "power" in fields else None
    return Pump(*_ends(fields), _curve(fields), power, _number(fields, "speed", 1.0))


def _valve(element: Element) -> Valve:
    fields = element.fields([*_ENDS, "kind", "diameter"], ["setting", "minor_loss", "curve"])
    return Valve(
        *_ends(fields),
        fields["kind"].name().upper(),
        fields["diameter"].positive(),
        _setting(fields["setting"]) if "setting" in fields else "open",
        _number(fields, "minor_loss", 0.0),
        _curve(fields),
    )


def _control(element: Element) -> Control:
    fields = element.fields(["link", "setting", "junction"], ["above", "below"])
    above, below = (fields[key].number() if key in fields else None for key in ("above", "below"))
    link, junction = fields["link"].name(), fields["junction"].name()
    return Control(link, _setting(fields["setting"]), junction, above, below)


def _loading(element: Element, earlier: Mapping[str, Loading]) -> Loading:
    by_node = ["demands", "min_heads", "max_heads", "source_heads"]
    fields = element.fields(["name"], [*by_node, "settings", "outages", "base"])

    def by_id(key: str, value: Callable[[Element], Any]) -> dict[str, Any]:
        items = fields[key].members() if key in fields else {}
        return {name: value(item) for name, item in items.items()}

    base = fields["base"].name() if "base" in fields else None
    if base is not None and base not in earlier:
        raise fields["base"].error(f"no loading {base[:40]!r} comes before this one")
    return Loading(
        fields["name"].name(),
        **{key: by_id(key, Element.number) for key in by_node},
        settings=by_id("settings", _setting),
        outages=[link.name() for link in fields["outages"].items()] if "outages" in fields else (),
        base=None if base is None else earlier[base],
    )


def _setting(element: Element) -> Setting:
    word = element.value.strip().lower() if isinstance(element.value, str) else None
    return "open" if word == "open" else "closed" if word == "closed" else element.number()


def _ends(fields: dict[str, Element]) -> tuple[str, str, str]:
    return fields["id"].name(), fields["from"].name(), fields["to"].name()


def _curve(fields: dict[str, Element]) -> Points:
    pairs = (point.items(2) for point in fields["curve"].items()) if "curve" in fields else ()
    return tuple((x.number(), y.number()) for x, y in pairs)


def _flag(fields: dict[str, Element], name: str) -> bool:
    if name in fields and not isinstance(fields[name].value, bool):
        raise fields[name].error("expected true or false")
    return name in fields and fields[name].value


def _option(element: Element) -> Size:
    fields = element.fields(["diameter"], ["roughness", "cost_per_length"])
    if fields["diameter"].non_negative() > 0:
        fields = element.fields(["diameter", "roughness", "cost_per_length"])
    values = (fields.get(name) for name in ("diameter", "roughness", "cost_per_length"))
    return Size(*(value.non_negative() if value else 0.0 for value in values))


def _number(fields: dict[str, Element], name: str, default: float) -> float:
    return fields[name].number() if name in fields else default


def _coordinates(fields: dict[str, Element]) -> tuple[float, float] | None:
    if "coordinates" not in fields:
        return None
    x, y = fields["coordinates"].items(2)
    return x.number(), y.number()
