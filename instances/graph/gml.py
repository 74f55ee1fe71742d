"""GML, read by networkx."""

from __future__ import annotations

import re
from typing import Any

import networkx as nx

from bnc.graph.problem import GraphProblem
from bnc.instances.graph.listing import of_graph, parsing
from bnc.instances.source import Source

_TOKENS = re.compile(
    r'"[^"]*+"|#.*+|(?P<graph>\bgraph\s*+\[)|(?P<directed>\bdirected\s++1\b)'
    r"|(?P<whole>(?<![\w.])\d++(?=[eE][+-]?\d))|(?P<special>\b(?:Inf|NaN)\b)"
)


def read(source: Source, **options: Any) -> GraphProblem:
    """Nodes have their labels if each has its own, and else their ids."""
    met: set[str | None] = set()

    def mend(token: re.Match[str]) -> str:
        is_first = token.lastgroup not in met
        met.add(token.lastgroup)
        if token.lastgroup == "graph" and is_first:
            # So networkx takes parallel edges, and keeps each edge's tail and head.
            return f"{token[0]} directed 1 multigraph 1 "
        # igraph writes Inf, NaN and 1e-05. networkx refuses the first two, and reads the last as 1.
        if token.lastgroup == "special":
            return token[0].upper()
        return f"{token[0]}.0" if token.lastgroup == "whole" else token[0]

    with parsing(source, "GML"):
        graph = nx.parse_gml(_TOKENS.sub(mend, source.text), label=None)
        labels = {node: str(data.get("label", "")).strip() for node, data in graph.nodes.items()}
        by_label = len(set(labels.values()) - {""}) == len(labels)
        for data in graph.nodes.values() if by_label else ():
            del data["label"]
        listing = of_graph(graph, labels if by_label else None)
    listing.directed = "directed" in met
    if not by_label and any(labels.values()):
        listing.notes.append("Nodes are named by their ids, as not each has a label of its own.")
    return listing.pose(**options)
