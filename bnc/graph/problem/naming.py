"""Designs in the user's own node names."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from typing import Any, Protocol

import numpy as np

from bnc.core.errors import InputError
from bnc.graph.problem.attributes import UNWEIGHTED, Attributes, Link
from bnc.graph.problem.edges import Edges, pair_numbers
from bnc.kernels.arrays import Bools, Floats


class NamedGraph(Protocol):
    """What is read here of a `GraphProblem`."""

    nodes: tuple[Hashable, ...]
    candidates: Edges
    existing: Edges
    costs: Floats
    has_costs: bool
    attributes: Attributes

    def graph(self, amounts: Any, /) -> Edges: ...


def named_ends(problem: NamedGraph, edges: Edges) -> list[list[Any]]:
    """Each edge as the names of its two nodes."""
    names = [node.item() if isinstance(node, np.generic) else node for node in problem.nodes]
    return [[names[i], names[j]] for i, j in zip(edges.tails, edges.heads, strict=True)]


def solution(problem: NamedGraph, chosen: Bools) -> dict[str, Any]:
    """The added edges. Where candidates are parallel, their numbers from 1 tell them apart."""
    described: dict[str, Any] = {"edges": named_ends(problem, problem.candidates[chosen])}
    if problem.candidates.is_parallel().any():
        described["candidates"] = (np.flatnonzero(chosen) + 1).tolist()
    return described


def design(problem: NamedGraph, solution: Mapping[str, Any]) -> Bools:
    """Of parallel candidates it takes those that the solution numbers, else the heaviest."""
    edges = solution.get("edges")
    if not isinstance(edges, list | tuple):
        raise InputError("solution: it has no list of edges")
    hints = solution.get("candidates")
    hinted = {k - 1 for k in hints if isinstance(k, int)} if isinstance(hints, list) else set()
    # A result that has been through JSON may hold a name as text.
    number: dict[Hashable, int] = {str(node): k for k, node in enumerate(problem.nodes)}
    number.update({node: k for k, node in enumerate(problem.nodes)})
    candidates, wanted = problem.candidates, []
    for edge in edges:
        if not isinstance(edge, list | tuple) or len(edge) != 2:
            raise InputError(f"solution: edge {edge!r} is not a pair of nodes")
        ends = [number.get(name, number.get(str(name), -1)) for name in map(_hashable, edge)]
        wanted.append(min(ends) * candidates.size + max(ends))
    pairs = pair_numbers(candidates.size, candidates.tails, candidates.heads)
    named = np.flatnonzero(np.isin(pairs, wanted))
    worst_first = named[np.lexsort((-problem.costs[named], candidates.weights[named]))].tolist()
    between: dict[int, list[int]] = {}
    for k in sorted(worst_first, key=hinted.__contains__):
        between.setdefault(int(pairs[k]), []).append(k)
    chosen = np.zeros(len(candidates), dtype=bool)
    for edge, pair in zip(edges, wanted, strict=True):
        left = between.get(pair)
        if not left:
            cause = "is not a candidate" if left is None else "is listed too often"
            raise InputError(f"solution: edge {list(edge)!r} {cause}")
        chosen[left.pop()] = True
    return chosen


def networkx_graph(problem: NamedGraph, chosen: Bools) -> Any:
    """A Graph, or a MultiGraph if the design has parallel edges."""
    import networkx as nx

    graph = nx.MultiGraph() if problem.graph(chosen).is_parallel().any() else nx.Graph()
    graph.graph.update(problem.attributes.graph)
    graph.add_nodes_from((node, problem.attributes.nodes.get(node, {})) for node in problem.nodes)
    graph.add_edges_from(links(problem, chosen))
    return graph


def links(problem: NamedGraph, chosen: Bools) -> Iterator[Link]:
    """The existing edges, then the chosen ones, each with `weight` and `existing` as bnc took them.

    Where another attribute was the weight, the user's own `weight` becomes `original_weight`.
    """
    kept = problem.attributes
    for edges, numbers, own in (
        (problem.existing, np.arange(len(problem.existing)), kept.existing),
        (problem.candidates, np.flatnonzero(chosen), kept.candidates),
    ):
        exists = edges is problem.existing
        ends = named_ends(problem, edges[numbers])
        for k, (tail, head) in zip(numbers.tolist(), ends, strict=True):
            data, weight = dict(own[k]) if own else {}, float(edges.weights[k])
            if kept.roles.weight != "weight" and data.get("weight", weight) != weight:
                data.setdefault("original_weight", data["weight"])
            if kept.roles.weight not in (UNWEIGHTED, "weight"):
                data.setdefault(kept.roles.weight, weight)
            data.update(weight=weight, existing=exists)
            if problem.has_costs and not exists:
                data["cost"] = float(problem.costs[k])
            yield tail, head, data


def _hashable(name: Any) -> Hashable:
    if isinstance(name, list | tuple):
        return tuple(map(_hashable, name))
    return name if isinstance(name, Hashable) else str(name)
