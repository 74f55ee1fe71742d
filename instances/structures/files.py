"""The truss file and the resistor file, both JSON."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from bnc.instances.document import Element, parse
from bnc.instances.source import Source
from bnc.structures.problem import ResistorNetwork, Truss

T = TypeVar("T")


def _arguments(
    source: Source,
    kind: str,
    readers: Mapping[str, Callable[[Element], Any]],
    required: Sequence[str],
) -> dict[str, Any]:
    """The file's keys, each read by its reader."""
    optional = [key for key in readers if key not in required]
    fields = parse(source).fields(required, [*optional, "kind", "name"])
    if "kind" in fields and fields["kind"].name().lower() != kind:
        found = fields["kind"].name()[:40]
        raise fields["kind"].error(f"expected {kind!r} for a file with these keys, not {found!r}")
    return {key: read(fields[key]) for key, read in readers.items() if key in fields}


def _by_node(element: Element, read: Callable[[Element], T]) -> dict[str, T]:
    return {name: read(value) for name, value in element.members().items()}


def _names(element: Element) -> list[str]:
    return [item.name() for item in element.items()]


def _pairs(element: Element) -> list[list[str]]:
    return [[end.name() for end in item.items(2)] for item in element.items()]


def _vector(element: Element) -> list[float]:
    return [item.number() for item in element.items()]


def _catalogue(element: Element) -> list[float]:
    return [item.non_negative() for item in element.items()]


def _limits(read: Callable[[Element], float]) -> Callable[[Element], Any]:
    """One number, or a list in which null is no limit."""

    def limits(element: Element) -> float | list[float | None]:
        if not isinstance(element.value, list):
            return read(element)
        return [None if item.value is None else read(item) for item in element.items()]

    return limits


def _held(element: Element) -> str | list[list[float]]:
    return (
        element.name()
        if isinstance(element.value, str)
        else [_vector(row) for row in element.items()]
    )


_TRUSS_KEYS: dict[str, Callable[[Element], Any]] = {
    "nodes": lambda element: _by_node(element, _vector),
    "fixed": _names,
    "supports": lambda element: _by_node(element, _held),
    "bars": _pairs,
    "loads": lambda element: [_by_node(load, _vector) for load in element.items()],
    "volume": Element.positive,
    "modulus": Element.positive,
    "occasional": Element.non_negative,
    "occasional_nodes": _names,
    "occasional_limit": Element.positive,
    "areas": _catalogue,
    "max_bars": Element.count,
    "min_volumes": _limits(Element.non_negative),
    "max_volumes": _limits(Element.positive),
}


def read_truss(source: Source) -> Truss:
    return Truss(**_arguments(source, "truss", _TRUSS_KEYS, ["nodes", "loads", "volume"]))


def _currents(element: Element) -> list[dict[str, float]]:
    return [_by_node(current, Element.number) for current in element.items()]


def _perturbation(element: Element) -> float | list[dict[str, float]]:
    return _currents(element) if isinstance(element.value, list) else element.non_negative()


_RESISTOR_KEYS: dict[str, Callable[[Element], Any]] = {
    "arcs": _pairs,
    "grounded": _names,
    "currents": _currents,
    "total": Element.positive,
    "perturbation": _perturbation,
    "values": _catalogue,
    "max_resistors": Element.count,
}


def read_resistor(source: Source) -> ResistorNetwork:
    required = ["arcs", "grounded", "currents", "total"]
    return ResistorNetwork(**_arguments(source, "resistor", _RESISTOR_KEYS, required))
