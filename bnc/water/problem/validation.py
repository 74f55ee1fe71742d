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
    nodes = check_distinct("node", [node.id for node in sources] + [node.id for node in junctions])
    check_distinct("pipe", (pipe.id for pipe in pipes))
    for source in sources:
        check_finite(f"source {source.id!r}", "head", source.head)
    for junction in junctions:
        place = f"junction {junction.id!r}"
        check_finite(place, "demand", junction.demand)
        if junction.min_head != -math.inf or junction.demand > 0:
            check_finite(place, "minimum head", junction.min_head)
        if not junction.max_head >= junction.min_head:
            raise InputError(
                f"{place}: the maximum head {junction.max_head:g} is below "
                f"the minimum {junction.min_head:g}"
            )
    for pipe in pipes:
        _check_pipe(pipe, nodes, law)
    if isinstance(law, DarcyWeisbach):
        _check_roughness(pipes)


def _check_law(law: LossLaw) -> None:
    if isinstance(law, PowerLaw):
        check_positive("head loss", "coefficient", law.coefficient)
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
        check_positive("head loss", "viscosity", law.viscosity)


def _check_pipe(pipe: Pipe, nodes: set[str], law: LossLaw) -> None:
    place = f"pipe {pipe.id!r}"
    for node in pipe.start, pipe.end:
        if node not in nodes:
            raise InputError(f"{place}: unknown node {node!r}")
    if pipe.start == pipe.end:
        raise InputError(f"{place}: it starts and ends at node {pipe.start!r}")
    check_positive(place, "length", pipe.length)
    check_not_negative(place, "minor loss", pipe.minor_loss)
    if pipe.max_velocity != math.inf:
        check_positive(place, "maximum velocity", pipe.max_velocity)
    if not pipe.options:
        raise InputError(f"{place}: it has no option")
    if pipe.existing is not None:
        _check_size(f"{place}, existing pipe", pipe.existing, law)
    for number, option in enumerate(pipe.options, 1):
        where = f"{place}, option {number}"
        check_not_negative(where, "cost", option.cost_per_length)
        if option.diameter != 0:
            _check_size(where, option, law)
        elif pipe.existing is None:
            raise InputError(f"{where}: diameter 0 is allowed only beside an existing pipe")


def _check_size(place: str, size: Size, law: LossLaw) -> None:
    check_positive(place, "diameter", size.diameter)
    if isinstance(law, PowerLaw):
        check_positive(place, "roughness", size.roughness)
    else:
        check_not_negative(place, "roughness", size.roughness)


def _check_roughness(pipes: Sequence[Pipe]) -> None:
    """Models do use a vast roughness to throttle a few pipes. In more, it is Hazen-Williams' C.

    At 3.7 diameters the friction factor is infinite, and near that the loss is not convex.
    """
    filled = []
    for pipe in pipes:
        sizes = [size for size in (pipe.existing, *pipe.options) if size and size.diameter]
        for size in sizes:
            if size.roughness > size.diameter / 2:
                is_usable = size.roughness < 100 * size.diameter
                is_usable &= not 3.55 < size.roughness / size.diameter < 3.85
                filled.append((is_usable, pipe.id, size))
    if not filled:
        return
    is_usable, name, size = min(filled, key=lambda each: each[0])
    if not is_usable or 5 * len({name for _, name, _ in filled}) > len(pipes):
        raise InputError(
            f"pipe {name!r}: a Darcy-Weisbach roughness of {size.roughness * 1000:g} mm would fill "
            f"a pipe of {size.diameter * 1000:g} mm"
        )


def check_distinct(kind: str, ids: Iterable[str]) -> set[str]:
    seen: set[str] = set()
    for name in ids:
        if not isinstance(name, str):
            raise InputError(f"{kind} {name!r}: an id must be text")
        if name in seen:
            raise InputError(f"{kind} {name!r}: the id is used twice")
        seen.add(name)
    return seen


def check_finite(place: str, name: str, value: float) -> None:
    if not abs(value) <= LARGEST:
        raise InputError(f"{place}: the {name} must be within ±{LARGEST:g}, not {value:g}")


def check_not_negative(place: str, name: str, value: float) -> None:
    check_finite(place, name, value)
    if value < 0:
        raise InputError(f"{place}: the {name} must not be negative, but is {value:g}")


def check_positive(place: str, name: str, value: float) -> None:
    check_finite(place, name, value)
    if value < 1 / LARGEST:
        raise InputError(f"{place}: the {name} must be positive, not {value:g}")
