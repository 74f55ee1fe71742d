"""Turns the forms in which users hold a graph into numbered edges, and checks them."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bnc.core.errors import InputError
from bnc.graph.problem.edges import Edges
from bnc.kernels.arrays import Floats

Triple = tuple[Hashable, Hashable, float]

_SYMMETRY_TOLERANCE = 1e-9
_WEIGHT_RANGE = (1e-100, 1e100)
"""Squares and products of weights must stay within floating point."""


class Graph(NamedTuple):
    """The leading arguments of `GraphProblem`."""

    nodes: Sequence[Hashable]
    candidates: Edges
    existing: Edges | None
    costs: ArrayLike | None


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


def of_networkx(graph: Any, weight: str, cost: str, existing: str) -> Graph:
    """A missing weight is 1, as in networkx. Loops and edges of weight 0 are left out."""
    if graph.is_directed():
        raise InputError("graph: algebraic connectivity needs an undirected graph")
    edges = [(i, j, at) for i, j, at in graph.edges(data=True) if i != j and at.get(weight, 1) != 0]
    offered = [edge for edge in edges if not edge[2].get(existing)]
    unpriced = [(i, j) for i, j, at in offered if cost not in at]
    if 0 < len(unpriced) < len(offered):
        raise InputError(f"edge {unpriced[0]}: it has no {cost!r}, though other candidates do")
    return of_triples(
        [(i, j, at.get(weight, 1)) for i, j, at in offered],
        [(i, j, at.get(weight, 1)) for i, j, at in edges if at.get(existing)],
        None if unpriced else [at[cost] for _, _, at in offered],
        graph.nodes,
    )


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
