"""Node-link JSON, as networkx and d3 write it."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

from bnc.graph.problem import GraphProblem
from bnc.graph.problem.attributes import truth
from bnc.instances.document import Element, parse
from bnc.instances.graph.listing import Listing
from bnc.instances.source import Source


def read(source: Source, **options: Any) -> GraphProblem:
    """A node has its `id`. Where none has one, a link may give a node's `name` or its position."""
    root = parse(source)
    members = root.members()
    if "links" in members and "edges" in members:
        raise root.error("it has both 'links' and 'edges'; keep one")
    about = members["graph"].value if "graph" in members else None
    listing = Listing({}, [], about=about if isinstance(about, dict) else {})
    listing.directed = "directed" in members and bool(truth(members["directed"].value))
    nodes = [node.members() for node in members["nodes"].items()] if "nodes" in members else []
    key = next(
        (key for key in ("id", "name") if nodes and all(key in node for node in nodes)), None
    )
    known: dict[str, Hashable] = {}
    for position, node in enumerate(nodes):
        if key != "id" and "id" in node:
            raise node["id"].error("other nodes have no id")
        name = _name(node[key]) if key else position
        if key and str(name) in known:
            raise node[key].error(f"{name!r:.40} is used twice")
        known[str(name)] = name
        listing.nodes[name] = {k: member.value for k, member in node.items() if k != key}
    if key == "name":
        known = {str(position): name for position, name in enumerate(listing.nodes)} | known
    for link in (members.get("links") or members["edges"]).items():
        fields, ends = link.members(), []
        for end in "source", "target":
            if end not in fields:
                raise link.error(f"the key {end!r} is missing")
            name = _name(fields[end])
            if nodes and str(name) not in known:
                raise fields[end].error(f"unknown node {name!r:.40}")
            ends.append(known.setdefault(str(name), name))
            listing.nodes.setdefault(ends[-1], {})
        data = {
            k: member.value for k, member in fields.items() if k not in ("source", "target", "key")
        }
        listing.links.append((ends[0], ends[1], data))
    return listing.pose(**options)


def _name(element: Element) -> Hashable:
    """Text, a number, or a list of them, such as a grid's (0, 1)."""
    if isinstance(element.value, list):
        return tuple(map(_name, element.items()))
    if isinstance(element.value, float):
        return element.number()
    name = element.name()
    return element.value if isinstance(element.value, int) else name
