"""What the truss file and the resistor file write alike."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from bnc.instances.document import Node, parse
from bnc.instances.source import Source

T = TypeVar("T")


def arguments(
    source: Source, kind: str, readers: Mapping[str, Callable[[Node], Any]], required: Sequence[str]
) -> dict[str, Any]:
    """The file's keys, each read by its reader."""
    optional = [key for key in readers if key not in required]
    fields = parse(source).fields(required, [*optional, "kind", "name"])
    if "kind" in fields and fields["kind"].name().lower() != kind:
        found = fields["kind"].name()[:40]
        raise fields["kind"].error(f"expected {kind!r} for a file with these keys, not {found!r}")
    return {key: read(fields[key]) for key, read in readers.items() if key in fields}


def by_node(node: Node, read: Callable[[Node], T]) -> dict[str, T]:
    return {name: read(value) for name, value in node.members().items()}


def names(node: Node) -> list[str]:
    return [item.name() for item in node.items()]


def pairs(node: Node) -> list[list[str]]:
    return [[end.name() for end in item.items(2)] for item in node.items()]


def vector(node: Node) -> list[float]:
    return [item.number() for item in node.items()]


def catalogue(node: Node) -> list[float]:
    return [item.non_negative() for item in node.items()]
