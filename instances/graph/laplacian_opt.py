"""The JSON of LaplacianOpt.jl."""

from __future__ import annotations

from typing import Any

from bnc.graph.problem import GraphProblem
from bnc.graph.problem.attributes import loops_note
from bnc.graph.problem.sources import of_triples
from bnc.instances.document import Element, parse
from bnc.instances.limits import most_declared
from bnc.instances.source import Source


def read(source: Source, **limits: Any) -> GraphProblem:
    """Nodes count from 1. `budget` overrides the file's `augment_budget`."""
    fields = parse(source).fields(
        ["num_nodes", "edges_to_augment"], ["edges_existing", "augment_budget"]
    )
    size, most = fields["num_nodes"].integer(), most_declared(source.text)
    if not 2 <= size <= most:
        cause = f"a file of this size may declare 2 to {most:,} nodes, not {size:,.12g}"
        raise fields["num_nodes"].error(cause)
    if "augment_budget" in fields:
        limits.setdefault("budget", fields["augment_budget"].count())
    offered = _edges(fields["edges_to_augment"], size)
    laid = _edges(fields["edges_existing"], size) if "edges_existing" in fields else []
    notes = loops_note(tail for tail, head, _ in offered + laid if tail == head)
    offered, laid = ([edge for edge in edges if edge[0] != edge[1]] for edges in (offered, laid))
    graph = of_triples(offered, laid, None, range(1, size + 1))
    return GraphProblem.of(graph._replace(notes=notes), **limits)


def _edges(listed: Element, size: int) -> list[tuple[int, int, float]]:
    edges = []
    for edge in listed.items():
        pair, weight = edge.items(2)
        tail, head = (end.integer() for end in pair.items(2))
        for node in (tail, head):
            if not 1 <= node <= size:
                raise pair.error(f"node {node} is unknown: nodes run from 1 to {size}")
        if weight.non_negative():
            edges.append((tail, head, weight.number()))
    return edges
