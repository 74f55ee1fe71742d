"""A pipe network as JSON, in SI units."""

from __future__ import annotations

import math

from bnc.core.errors import unknown_name
from bnc.instances.document import Element, parse
from bnc.instances.source import Source as File
from bnc.water.problem import DarcyWeisbach, Junction, Pipe, PipeNetwork, PowerLaw, Size, Source
from bnc.water.problem.laws import LossLaw

FORMULAS = ("power", "darcy-weisbach")


def read(source: File) -> PipeNetwork:
    top = parse(source).fields(
        ["headloss", "sources", "junctions", "pipes"], ["name", "description"]
    )
    return PipeNetwork(
        [_source(element) for element in top["sources"].items()],
        [_junction(element) for element in top["junctions"].items()],
        [_pipe(element) for element in top["pipes"].items()],
        _law(top["headloss"]),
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
    fields = element.fields(["id", "head"], ["coordinates"])
    return Source(fields["id"].name(), fields["head"].number(), _coordinates(fields))


def _junction(element: Element) -> Junction:
    fields = element.fields(["id", "demand", "min_head"], ["max_head", "elevation", "coordinates"])
    return Junction(
        fields["id"].name(),
        fields["demand"].number(),
        fields["min_head"].number(),
        _number(fields, "max_head", math.inf),
        fields["elevation"].number() if "elevation" in fields else None,
        _coordinates(fields),
    )


def _pipe(element: Element) -> Pipe:
    fields = element.fields(
        ["id", "from", "to", "length", "options"], ["max_velocity", "existing", "minor_loss"]
    )
    existing = None
    if "existing" in fields:
        old = fields["existing"].fields(["diameter", "roughness"])
        existing = Size(old["diameter"].positive(), old["roughness"].non_negative())
    return Pipe(
        fields["id"].name(),
        fields["from"].name(),
        fields["to"].name(),
        fields["length"].positive(),
        [_option(option) for option in fields["options"].items()],
        _number(fields, "max_velocity", math.inf),
        existing,
        _number(fields, "minor_loss", 0.0),
    )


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
