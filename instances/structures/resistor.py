"""The resistor file."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from bnc.instances.document import Node
from bnc.instances.source import Source
from bnc.instances.structures.fields import arguments, by_node, catalogue, names, pairs
from bnc.structures.problem import ResistorNetwork


def _currents(node: Node) -> list[dict[str, float]]:
    return [by_node(current, Node.number) for current in node.items()]


def _perturbation(node: Node) -> float | list[dict[str, float]]:
    return _currents(node) if isinstance(node.value, list) else node.non_negative()


_READERS: dict[str, Callable[[Node], Any]] = {
    "arcs": pairs,
    "grounded": names,
    "currents": _currents,
    "total": Node.positive,
    "perturbation": _perturbation,
    "values": catalogue,
    "max_resistors": Node.count,
}


def read(source: Source) -> ResistorNetwork:
    required = ["arcs", "grounded", "currents", "total"]
    return ResistorNetwork(**arguments(source, "resistor", _READERS, required))
