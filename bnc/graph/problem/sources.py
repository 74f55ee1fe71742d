"""Turns the forms in which users hold a graph into numbered edges, and checks them."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bnc.core.errors import InputError
from bnc.graph.problem.attributes import (
    UNWEIGHTED,
    Attributes,
    Data,
    Link,
    Roles,
    counted,
    loops_note,
    shown_edge,
    truth,
)
from bnc.graph.problem.edges import Edges
from bnc.kernels.arrays import Floats

Triple = tuple[Hashable, Hashable, float]

MOST_NODES_TO_PAIR = 5_000
"""For `with_missing`: as many as a weight matrix may have."""

_SYMMETRY_TOLERANCE = 1e-9
_WEIGHT_RANGE = (1e-100, 1e100)
"""Squares and products of weights must stay within floating point."""


class Graph(NamedTuple):
    """A `GraphProblem` without its limits."""

    nodes: Sequence[Hashable]
    candidates: Edges
    existing: Edges | None
    costs: ArrayLike | None
    attributes: Attributes = Attributes()
    notes: Sequence[str] = ()


def of_matrices(
    weights: ArrayLike,
    existing: ArrayLike | None,
    costs: ArrayLike | None,
    nodes: Sequence[Hashable] | None,
) -> Graph:
    """A matrix holds both triangles or only one. Its diagonal plays no part in λ₂."""
    candidates = _of_matrix(weights, "weights")
    size = candidates.size
    laid = None if existing is None else _of_matrix(existing, "existing", size)
    prices = None
    if costs is not None:
        priced = _of_matrix(costs, "costs", size)
        known = dict(zip(_pairs(priced), priced.weights.tolist(), strict=True))
        prices = [known.get(pair, 0.0) for pair in _pairs(candidates)]
    return Graph(range(1, size + 1) if nodes is None else nodes, candidates, laid, prices)


def _pairs(edges: Edges) -> list[int]:
    return (edges.tails * edges.size + edges.heads).tolist()


def _of_matrix(matrix: Any, name: str, size: int | None = None) -> Edges:
    if not hasattr(matrix, "tocsr"):
        try:
            matrix = np.asarray(matrix, dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError(f"{name}: not a matrix of numbers") from None
    size = size or (matrix.shape or (0,))[0]
    if matrix.shape != (size, size):
        raise InputError(f"{name}: expected a {size} × {size} matrix, not shape {matrix.shape}")
    if hasattr(matrix, "tocsr"):
        matrix = matrix.tocsr()
    rows, columns = (index.astype(np.int64) for index in matrix.nonzero())
    if not len(rows):
        return Edges.none(size)
    entries = np.asarray(matrix[rows, columns], dtype=np.float64).ravel()
    mirrored = np.asarray(matrix[columns, rows], dtype=np.float64).ravel()
    for k in np.flatnonzero(~np.isfinite(entries) | (entries < 0))[:1]:
        place = f"{name}: row {rows[k] + 1}, column {columns[k] + 1}"
        raise InputError(f"{place}: {entries[k]:g} is not a finite number of 0 or more")
    upper, lower = rows < columns, rows > columns
    if not upper.any():
        return Edges(size, columns, rows, entries)[lower]
    if lower.any():
        for k in np.flatnonzero(abs(entries - mirrored) > _SYMMETRY_TOLERANCE * entries)[:1]:
            raise InputError(
                f"{name}: the matrix is not symmetric: row {rows[k] + 1}, column {columns[k] + 1} "
                f"holds {entries[k]:.12g} and its mirror image {mirrored[k]:.12g}"
            )
    return Edges(size, rows, columns, entries)[upper]


def of_triples(
    candidates: Iterable[Triple],
    existing: Iterable[Triple],
    costs: ArrayLike | None,
    nodes: Iterable[Hashable] | None,
) -> Graph:
    """Without a list of nodes, they are numbered as they first appear."""
    try:
        groups = [[(i, j, float(w)) for i, j, w in group] for group in (candidates, existing)]
    except (TypeError, ValueError):
        raise InputError("edges: each must be (node, node, weight)") from None
    if nodes is None:
        nodes = dict.fromkeys(end for group in groups for edge in group for end in edge[:2])
    names = list(nodes)
    number = {name: k for k, name in enumerate(names)}

    def numbered(group: list[Triple]) -> Edges:
        try:
            tails, heads = (np.array([number[e[k]] for e in group], np.int64) for k in (0, 1))
        except KeyError as error:
            raise InputError(f"edges: node {error.args[0]!r} is unknown") from None
        return Edges(len(names), tails, heads, np.array([e[2] for e in group], np.float64))

    return Graph(names, numbered(groups[0]), numbered(groups[1]), costs)


def of_networkx(graph: Any, roles: Roles) -> Graph:
    if graph.is_directed():
        raise InputError(
            "graph: algebraic connectivity needs an undirected graph; pass graph.to_undirected()"
        )
    links = [(i, j, dict(data)) for i, j, data in graph.edges(data=True)]
    nodes = {node: dict(data) for node, data in graph.nodes(data=True)}
    return of_links(nodes, links, roles, dict(graph.graph))


def of_links(
    nodes: Mapping[Hashable, Data], links: Sequence[Link], roles: Roles, about: Data
) -> Graph:
    """A missing weight is 1, as in networkx. Loops and edges of weight 0 are left out."""
    notes = roles.check(links) + loops_note(i for i, j, _ in links if i == j)
    triples: tuple[list[Triple], list[Triple]] = [], []
    offered: list[Data] = []
    laid: list[Data] = []
    for i, j, data in links:
        exists = truth(data.get(roles.existing))
        if exists is None:
            cause = f"its {roles.existing!r} is {data[roles.existing]!r:.40}, not true or false"
            raise InputError(f"edge {shown_edge(i, j)}: {cause}")
        weight = None if roles.weight == UNWEIGHTED else _amount((i, j, data), roles.weight)
        if i != j and weight != 0:
            triples[exists].append((i, j, 1.0 if weight is None else weight))
            (laid if exists else offered).append(data)
    priced = [(i, j, data) for (i, j, _), data in zip(triples[0], offered, strict=True)]
    costs = None
    if not priced or any(data.get(roles.cost) is not None for data in offered):
        for i, j, _ in (link for link in priced if link[2].get(roles.cost) is None):
            cause = f"it has no {roles.cost!r}, though other candidates do"
            raise InputError(f"edge {shown_edge(i, j)}: {cause}")
        costs = np.array([_amount(link, roles.cost) for link in priced], np.float64)
    attributes = Attributes(about, nodes, offered, laid, roles)
    return of_triples(*triples, costs, nodes)._replace(attributes=attributes, notes=notes)


def _amount(link: Link, name: str) -> float | None:
    value = link[2].get(name)
    try:
        return None if value is None else float(value)
    except (TypeError, ValueError, OverflowError):
        cause = f"its {name!r} is {value!r:.40}, not a number"
        raise InputError(f"edge {shown_edge(*link[:2])}: {cause}") from None


def unweighted(graph: Graph) -> Graph:
    candidates, laid = graph.candidates, graph.existing
    return graph._replace(
        candidates=candidates.weighted(np.ones(len(candidates))),
        existing=None if laid is None else laid.weighted(np.ones(len(laid))),
        attributes=replace(graph.attributes, roles=Roles(UNWEIGHTED)),
    )


def with_missing(graph: Graph, weight: float) -> Graph:
    """All the graph's edges exist, and each pair that none of them joins is a candidate."""
    size, notes = graph.candidates.size, list(graph.notes)
    if size > MOST_NODES_TO_PAIR:
        cause = f"a graph may have {MOST_NODES_TO_PAIR:,} nodes for that, and this has {size:,}"
        raise InputError(f"candidates missing: {cause}; list the candidates in the file")
    laid = graph.candidates if graph.existing is None else graph.existing + graph.candidates
    if 0 < len(graph.candidates) < len(laid):
        edges = counted(len(graph.candidates), "edge")
        notes.append(f"With --candidates missing, the graph's own candidates ({edges}) exist too.")
    is_free = ~np.tri(size, dtype=bool)
    is_free[laid.tails, laid.heads] = is_free[laid.heads, laid.tails] = False
    tails, heads = (np.array(ends, np.int64) for ends in np.nonzero(is_free))
    kept = graph.attributes
    kept = replace(kept, candidates=(), existing=[*kept.existing, *kept.candidates])
    missing = Edges(size, tails, heads, np.full(len(tails), weight))
    return Graph(graph.nodes, missing, laid, None, kept, notes)


def validate(nodes: Sequence[Hashable], candidates: Edges, existing: Edges, costs: Floats) -> None:
    """Raises InputError unless the parts make one graph with positive weights."""
    if len(nodes) < 2:
        raise InputError("nodes: a graph needs at least two")
    if len(set(nodes)) < len(nodes):
        raise InputError("nodes: a name is used twice")
    if not len(nodes) == candidates.size == existing.size:
        raise InputError(f"nodes: {len(nodes)} names for {candidates.size} nodes")
    if costs.shape != (len(candidates),):
        raise InputError(f"costs: expected one for each of the {len(candidates)} candidates")
    edges = candidates + existing
    least, most = _WEIGHT_RANGE
    faults = {
        "it joins a node to itself": edges.tails == edges.heads,
        "its weight must be positive and finite": ~np.isfinite(edges.weights)
        | (edges.weights <= 0),
        f"its weight must lie between {least:g} and {most:g}": (edges.weights < least)
        | (edges.weights > most),
        "its cost must be finite and 0 or more": ~np.isfinite(costs) | (costs < 0),
    }
    for cause, faulty in faults.items():
        for k in np.flatnonzero(faulty)[:1]:
            raise InputError(f"edge {nodes[edges.tails[k]]!r}–{nodes[edges.heads[k]]!r}: {cause}")
