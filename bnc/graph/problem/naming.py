"""Designs in the user's own node names."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import Any, Protocol

import numpy as np

from bnc.core.errors import InputError
from bnc.graph.problem.edges import Edges
from bnc.kernels.arrays import Bools, Floats


class NamedGraph(Protocol):
    """What is read here of a `GraphProblem`."""

    nodes: tuple[Hashable, ...]
    candidates: Edges
    existing: Edges
    costs: Floats
    has_costs: bool

    def graph(self, amounts: Any, /) -> Edges: ...


def named_ends(problem: NamedGraph, edges: Edges) -> list[list[Any]]:
    """Each edge as the names of its two nodes."""
    names = [node.item() if isinstance(node, np.generic) else node for node in problem.nodes]
    return [[names[i], names[j]] for i, j in zip(edges.tails, edges.heads, strict=True)]


def solution(problem: NamedGraph, chosen: Bools) -> dict[str, Any]:
    """The added edges. Where candidates are parallel, their numbers from 1 tell them apart."""
    described: dict[str, Any] = {"edges": named_ends(problem, problem.candidates[chosen])}
    if _has_parallels(problem.candidates):
        described["candidates"] = (np.flatnonzero(chosen) + 1).tolist()
    return described


def design(problem: NamedGraph, solution: Mapping[str, Any]) -> Bools:
    """Of parallel candidates it takes those that the solution numbers, else the heaviest."""
    edges = solution.get("edges")
    if not isinstance(edges, list | tuple):
        raise InputError("solution: it has no list of edges")
    hints = solution.get("candidates")
    hinted = {k - 1 for k in hints if isinstance(k, int)} if isinstance(hints, list) else set()
    candidates = problem.candidates
    between: dict[frozenset[int], list[int]] = defaultdict(list)
    worst_first = np.lexsort((-problem.costs, candidates.weights)).tolist()
    for k in sorted(worst_first, key=hinted.__contains__):
        between[frozenset((int(candidates.tails[k]), int(candidates.heads[k])))].append(k)
    # A result that has been through JSON may hold a name as text.
    number: dict[Hashable, int] = {str(node): k for k, node in enumerate(problem.nodes)}
    number.update({node: k for k, node in enumerate(problem.nodes)})
    chosen = np.zeros(len(candidates), dtype=bool)
    for edge in edges:
        if not isinstance(edge, list | tuple) or len(edge) != 2:
            raise InputError(f"solution: edge {edge!r} is not a pair of nodes")
        ends = [number.get(name, number.get(str(name), -1)) for name in map(_hashable, edge)]
        left = between.get(frozenset(ends))
        if not left:
            cause = "is not a candidate" if left is None else "is listed too often"
            raise InputError(f"solution: edge {list(edge)!r} {cause}")
        chosen[left.pop()] = True
    return chosen


def networkx_graph(problem: NamedGraph, chosen: Bools) -> Any:
    """A Graph, or a MultiGraph if the design has parallel edges."""
    import networkx as nx

    graph = nx.MultiGraph() if _has_parallels(problem.graph(chosen)) else nx.Graph()
    graph.add_nodes_from(problem.nodes)
    laid, added = problem.existing, problem.candidates[chosen]
    for ends, weight in zip(named_ends(problem, laid), laid.weights.tolist(), strict=True):
        graph.add_edge(*ends, weight=weight, existing=True)
    details = zip(added.weights.tolist(), problem.costs[chosen].tolist(), strict=True)
    for ends, (weight, cost) in zip(named_ends(problem, added), details, strict=True):
        price = {"cost": cost} if problem.has_costs else {}
        graph.add_edge(*ends, weight=weight, existing=False, **price)
    return graph


def _has_parallels(edges: Edges) -> bool:
    pairs = np.minimum(edges.tails, edges.heads) * edges.size + np.maximum(edges.tails, edges.heads)
    return len(np.unique(pairs)) < len(pairs)


def _hashable(name: Any) -> Hashable:
    if isinstance(name, list | tuple):
        return tuple(map(_hashable, name))
    return name if isinstance(name, Hashable) else str(name)
