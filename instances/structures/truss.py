"""The truss file."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from bnc.instances.document import Node
from bnc.instances.source import Source
from bnc.instances.structures.fields import arguments, by_node, catalogue, names, pairs, vector
from bnc.structures.problem import Truss


def _held(node: Node) -> str | list[list[float]]:
    return node.name() if isinstance(node.value, str) else [vector(row) for row in node.items()]


_READERS: dict[str, Callable[[Node], Any]] = {
    "nodes": lambda node: by_node(node, vector),
    "fixed": names,
    "supports": lambda node: by_node(node, _held),
    "bars": pairs,
    "loads": lambda node: [by_node(load, vector) for load in node.items()],
    "volume": Node.positive,
    "modulus": Node.positive,
    "occasional": Node.non_negative,
    "occasional_nodes": names,
    "occasional_limit": Node.positive,
    "areas": catalogue,
    "max_bars": Node.count,
}


def read(source: Source) -> Truss:
    return Truss(**arguments(source, "truss", _READERS, ["nodes", "loads", "volume"]))
