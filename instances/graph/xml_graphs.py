"""GraphML and GEXF, read by networkx.

It is handed each file as one flat, directed graph in the version that it knows. So it neither
refuses a mix of edges nor skips a group of nodes, and each edge keeps its tail and its head.
"""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import networkx as nx

from bnc.graph.problem import GraphProblem
from bnc.instances.graph.listing import Listing, of_graph, parsing
from bnc.instances.markup import check_xml
from bnc.instances.source import Source

_GRAPHML = "{http://graphml.graphdrawing.org/xmlns}"
_GEXF, _GEXF_VIZ = "{http://www.gexf.net/1.2draft}", "{http://www.gexf.net/1.2draft/viz}"


def read_graphml(source: Source, **options: Any) -> GraphProblem:
    """Nodes have their ids."""
    root, graph = _open(source, "graphml", _GRAPHML)
    directed = False
    for inner in graph.iter(_GRAPHML + "graph"):
        default = str(inner.get("edgedefault") == "directed")
        for edge in inner.findall(_GRAPHML + "edge"):
            directed |= edge.attrib.pop("directed", default).lower() in ("true", "1")
    graph.set("edgedefault", "directed")
    _flatten(graph)
    for key in root.findall(_GRAPHML + "key"):
        if "yfiles.type" not in key.attrib:
            key.attrib.setdefault("attr.name", key.get("id", ""))
        # networkx passes over a default unless it is for nodes or for edges.
        if key.get("for", "all") == "all":
            key.set("for", "edge")
    for data in graph.iter(_GRAPHML + "data"):
        data.text = data.text and (data.text.strip() or None)
    listing = _listing(source, root, _GRAPHML, "GraphML", nx.read_graphml)
    listing.directed = directed
    return listing.pose(**options)


def read_gexf(source: Source, **options: Any) -> GraphProblem:
    """Nodes have their ids."""
    root, graph = _open(source, "gexf", _GEXF)
    default = graph.get("defaultedgetype", "undirected")
    kinds = {edge.attrib.pop("type", default) for edge in graph.iter(_GEXF + "edge")}
    graph.set("defaultedgetype", "directed")
    for values in graph.iter(_GEXF + "attvalues"):
        values[:] = [value for value in values if value.get("value") not in ("null", "")]
    listing = _listing(source, root, _GEXF, "GEXF", nx.read_gexf)
    listing.directed = "directed" in kinds
    if graph.get("mode") == "dynamic":
        listing.notes.append("Warning: the graph changes with time. Every edge of any time counts.")
    return listing.pose(**options)


def _open(source: Source, name: str, space: str) -> tuple[Element, Element]:
    """The root and its graph, with the format's own elements in the namespace `space`."""
    text = source.text.lstrip()
    check_xml(source, text)
    with parsing(source, "XML"):
        root = ElementTree.fromstring(text)
    own, _, tag = root.tag.rpartition("}")
    if tag != name:
        raise source.error(None, f"the file is XML of <{tag[:40]}>, and neither GraphML nor GEXF")
    for element in root.iter():
        prefix, _, tag = element.tag.rpartition("}")
        if prefix == own or prefix.endswith("/viz"):
            element.tag = (space if prefix == own else _GEXF_VIZ) + tag
    graphs = root.findall(space + "graph")
    if len(graphs) != 1:
        raise source.error(None, f"it holds {len(graphs)} graphs, and bnc reads one")
    return root, graphs[0]


def _flatten(graph: Element) -> None:
    """Lifts the nodes and edges out of groups. A group is no node, unless an edge ends at it."""
    nodes, edges = (list(graph.iter(_GRAPHML + tag)) for tag in ("node", "edge"))
    ends = {edge.get(end) for edge in edges for end in ("source", "target")}
    rest = [child for child in graph if child.tag not in (_GRAPHML + "node", _GRAPHML + "edge")]
    kept = [n for n in nodes if n.find(_GRAPHML + "graph") is None or n.get("id") in ends]
    for node in kept:
        node.attrib.pop("yfiles.foldertype", None)
        node[:] = [child for child in node if child.tag != _GRAPHML + "graph"]
    graph[:] = rest + kept + edges


def _listing(
    source: Source, root: Element, space: str, what: str, parse: Callable[[Any], Any]
) -> Listing:
    ids: set[str | None] = set()
    for node in root.iter(space + "node"):
        if (name := node.get("id")) is None or name in ids:
            cause = (
                "a node has no id" if name is None else f"the node id {name!r:.40} is used twice"
            )
            raise source.error(None, cause)
        ids.add(name)
    edges = list(root.iter(space + "edge"))
    for count, edge in enumerate(edges, start=1):
        for end in "source", "target":
            if edge.get(end) not in ids:
                cause = f"its {end}, {edge.get(end)!r:.40}, is no node of the file"
                raise source.error(f"edge {count}", cause)
    with parsing(source, what), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        listing = of_graph(parse(io.BytesIO(ElementTree.tostring(root))))
    if len(listing.links) != len(edges):
        raise source.error(None, "two edges between the same nodes have the same id")
    return listing
