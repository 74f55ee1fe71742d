"""Refuses networks that make no sense, naming the part at fault."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from bnc.core.errors import InputError
from bnc.water.problem.elements import Junction, Pipe, Size, Source
from bnc.water.problem.laws import DarcyWeisbach, LossLaw, PowerLaw

LARGEST = 1e30
"""Beyond this, and below its inverse, the powers in a loss law overflow."""


def validate(
    sources: Sequence[Source], junctions: Sequence[Junction], pipes: Sequence[Pipe], law: LossLaw
) -> None:
    if not sources:
        raise InputError("the network has no source")
    if not pipes:
        raise InputError("the network has no pipe")
    _check_law(law)
    nodes = _distinct("node", [node.id for node in sources] + [node.id for node in junctions])
    _distinct("pipe", (pipe.id for pipe in pipes))
    for source in sources:
        _finite(f"source {source.id!r}", "head", source.head)
    for junction in junctions:
        place = f"junction {junction.id!r}"
        _finite(place, "demand", junction.demand)
        _finite(place, "minimum head", junction.min_head)
        if not junction.max_head >= junction.min_head:
            raise InputError(
                f"{place}: the maximum head {junction.max_head:g} is below "
                f"the minimum {junction.min_head:g}"
            )
    for pipe in pipes:
        _check_pipe(pipe, nodes, law)


def _check_law(law: LossLaw) -> None:
    if isinstance(law, PowerLaw):
        _positive("head loss", "coefficient", law.coefficient)
        if not 1 <= law.flow_exponent <= 10:
            raise InputError(
                f"head loss: the flow exponent must be from 1 to 10, not {law.flow_exponent:g}"
            )
        if not 0 <= law.diameter_exponent <= 10:
            raise InputError(
                f"head loss: the diameter exponent must be from 0 to 10, "
                f"not {law.diameter_exponent:g}"
            )
    elif isinstance(law, DarcyWeisbach):
        _positive("head loss", "viscosity", law.viscosity)


def _check_pipe(pipe: Pipe, nodes: set[str], law: LossLaw) -> None:
    place = f"pipe {pipe.id!r}"
    for node in pipe.start, pipe.end:
        if node not in nodes:
            raise InputError(f"{place}: unknown node {node!r}")
    if pipe.start == pipe.end:
        raise InputError(f"{place}: it starts and ends at node {pipe.start!r}")
    _positive(place, "length", pipe.length)
    _not_negative(place, "minor loss", pipe.minor_loss)
    if pipe.max_velocity != math.inf:
        _positive(place, "maximum velocity", pipe.max_velocity)
    if not pipe.options:
        raise InputError(f"{place}: it has no option")
    if pipe.existing is not None:
        _check_size(f"{place}, existing pipe", pipe.existing, law)
    for number, option in enumerate(pipe.options, 1):
        where = f"{place}, option {number}"
        _not_negative(where, "cost", option.cost_per_length)
        if option.diameter != 0:
            _check_size(where, option, law)
        elif pipe.existing is None:
            raise InputError(f"{where}: diameter 0 is allowed only beside an existing pipe")


def _check_size(place: str, size: Size, law: LossLaw) -> None:
    _positive(place, "diameter", size.diameter)
    if isinstance(law, PowerLaw):
        _positive(place, "roughness", size.roughness)
    else:
        _not_negative(place, "roughness", size.roughness)
    if isinstance(law, DarcyWeisbach) and size.roughness > size.diameter / 2:
        raise InputError(
            f"{place}: a Darcy-Weisbach roughness of {size.roughness * 1000:g} mm would fill "
            f"a pipe of {size.diameter * 1000:g} mm"
        )


def _distinct(kind: str, ids: Iterable[str]) -> set[str]:
    seen: set[str] = set()
    for name in ids:
        if not isinstance(name, str):
            raise InputError(f"{kind} {name!r}: an id must be text")
        if name in seen:
            raise InputError(f"{kind} {name!r}: the id is used twice")
        seen.add(name)
    return seen


def _finite(place: str, name: str, value: float) -> None:
    if not abs(value) <= LARGEST:
        raise InputError(f"{place}: the {name} must be within ±{LARGEST:g}, not {value:g}")


def _not_negative(place: str, name: str, value: float) -> None:
    _finite(place, name, value)
    if value < 0:
        raise InputError(f"{place}: the {name} must not be negative, but is {value:g}")


def _positive(place: str, name: str, value: float) -> None:
    _finite(place, name, value)
    if value < 1 / LARGEST:
        raise InputError(f"{place}: the {name} must be positive, not {value:g}")
