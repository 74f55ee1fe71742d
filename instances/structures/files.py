"""The truss file and the resistor file, both JSON."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from bnc.instances.document import Node, parse
from bnc.instances.source import Source
from bnc.structures.problem import ResistorNetwork, Truss

T = TypeVar("T")


def _arguments(
    source: Source, kind: str, readers: Mapping[str, Callable[[Node], Any]], required: Sequence[str]
) -> dict[str, Any]:
    """The file's keys, each read by its reader."""
    optional = [key for key in readers if key not in required]
    fields = parse(source).fields(required, [*optional, "kind", "name"])
    if "kind" in fields and fields["kind"].name().lower() != kind:
        found = fields["kind"].name()[:40]
        raise fields["kind"].error(f"expected {kind!r} for a file with these keys, not {found!r}")
    return {key: read(fields[key]) for key, read in readers.items() if key in fields}


def _by_node(node: Node, read: Callable[[Node], T]) -> dict[str, T]:
    return {name: read(value) for name, value in node.members().items()}


def _names(node: Node) -> list[str]:
    return [item.name() for item in node.items()]


def _pairs(node: Node) -> list[list[str]]:
    return [[end.name() for end in item.items(2)] for item in node.items()]


def _vector(node: Node) -> list[float]:
    return [item.number() for item in node.items()]


def _catalogue(node: Node) -> list[float]:
    return [item.non_negative() for item in node.items()]


def _held(node: Node) -> str | list[list[float]]:
    return node.name() if isinstance(node.value, str) else [_vector(row) for row in node.items()]


_TRUSS_KEYS: dict[str, Callable[[Node], Any]] = {
    "nodes": lambda node: _by_node(node, _vector),
    "fixed": _names,
    "supports": lambda node: _by_node(node, _held),
    "bars": _pairs,
    "loads": lambda node: [_by_node(load, _vector) for load in node.items()],
    "volume": Node.positive,
    "modulus": Node.positive,
    "occasional": Node.non_negative,
    "occasional_nodes": _names,
    "occasional_limit": Node.positive,
    "areas": _catalogue,
    "max_bars": Node.count,
}


def read_truss(source: Source) -> Truss:
    return Truss(**_arguments(source, "truss", _TRUSS_KEYS, ["nodes", "loads", "volume"]))


def _currents(node: Node) -> list[dict[str, float]]:
    return [_by_node(current, Node.number) for current in node.items()]


def _perturbation(node: Node) -> float | list[dict[str, float]]:
    return _currents(node) if isinstance(node.value, list) else node.non_negative()


_RESISTOR_KEYS: dict[str, Callable[[Node], Any]] = {
    "arcs": _pairs,
    "grounded": _names,
    "currents": _currents,
    "total": Node.positive,
    "perturbation": _perturbation,
    "values": _catalogue,
    "max_resistors": Node.count,
}


def read_resistor(source: Source) -> ResistorNetwork:
    required = ["arcs", "grounded", "currents", "total"]
    return ResistorNetwork(**_arguments(source, "resistor", _RESISTOR_KEYS, required))
