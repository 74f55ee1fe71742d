"""One district: how its candidates act on each other while the border is held."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bnc.graph.methods.districts.subsets import new_subsets, search_from
from bnc.graph.problem import Edges
from bnc.kernels.arrays import Floats, Floats2, Ints
from bnc.kernels.roundoff import EPSILON


class Best(NamedTuple):
    bound: float
    """No set of the district's edges has more gain less its price."""
    edges: tuple[int, ...]
    """The best set met, by their places in the district."""


class District:
    """With the border held, a set S lowers the compliance by its gain dᵀ(I + G_SS)⁻¹d.

    d has the drops over the candidates without any of them, and G = BᵀL⁻¹B, with the existing
    graph's Laplacian L and the candidates' scaled incidence vectors B, both on the inner nodes.
    """

    def __init__(self, existing: Edges, candidates: Edges, inner: Ints, edges: Ints) -> None:
        """Raises FloatingPointError where rounding hides the candidates' own flexibility."""
        self.edges = edges
        self.depth = min(2, len(edges))
        """Sets of up to so many edges are searched. A larger one counts as having them all."""
        self.work = 0
        """Of the last search."""
        self._order: Ints | None = None
        self.flexibility = np.eye(len(edges))
        """At most I + G, with room for the error of any Cholesky factorisation."""
        if not len(inner):
            return
        number = np.full(existing.size, len(inner))
        number[inner] = np.arange(len(inner))

        def held(graph: Edges) -> Edges:
            tails, heads = number[graph.tails], number[graph.heads]
            return Edges(len(inner) + 1, tails, heads, graph.weights)[tails != heads]

        inside, own = held(existing), held(candidates[edges])
        responses = own.incidence()
        responses[:-1], responses[-1] = solver(inside, np.arange(len(inner)))(responses[:-1]), 0.0
        # G ⪰ BᵀU + UᵀB − UᵀLU, however roughly U was solved for.
        work, stretches = own.differences(responses), inside.differences(responses)
        self.flexibility += work + work.T - stretches.T @ stretches
        sizes = len(edges) + 2 * np.linalg.norm(work) + np.sum(stretches**2)
        sizes += np.abs(self.flexibility.diagonal()).sum()
        error = 4 * (len(inside) + len(edges) + 16) * EPSILON * sizes
        self.flexibility -= error * np.eye(len(edges))
        if not (error < 0.1 and np.linalg.eigvalsh(self.flexibility)[0] > 0.5):
            raise FloatingPointError

    def best(
        self, drops: Floats2, price: float, known: float, should_stop: Callable[[], bool]
    ) -> Best:
        """`drops` is by edge and load. Profits up to the one `known` are not sought."""
        if self._order is None or self.work > len(drops) ** 3:
            self._order = _weakest_first(self.flexibility, drops)
        order = self._order
        search = new_subsets(self.flexibility[np.ix_(order, order)], drops[order].T, self.depth)
        gains = np.cumsum(np.sum(search.scaled**2, axis=0))
        record, self.work = max(known, 0.0), 0
        for last in reversed(range(len(order))):
            if gains[last] - price <= record:
                break
            if should_stop():
                return Best(math.inf, ())
            record, done = search_from(search, last, price, record)
            self.work += done
        if self.depth < len(order):
            record = max(record, gains[-1] - (self.depth + 1) * price)
        rounding = 2 * (drops.size + 8) * EPSILON * (gains[-1] + len(order) * price + record)
        found = order[search.best[: np.argmax(search.best < 0)]]
        return Best(record + rounding, tuple(sorted(found.tolist())))


def solver(graph: Edges, inner: Ints) -> Callable[[Floats], Floats]:
    """Potentials of these nodes from their loads, with the others at 0."""
    from scipy.sparse.linalg import splu

    try:
        solve: Callable[[Floats], Floats] = splu(graph.sparse_laplacian()[inner][:, inner]).solve
    except RuntimeError as error:
        raise FloatingPointError from error
    return solve


def _weakest_first(flexibility: Floats2, drops: Floats2) -> Ints:
    """Each edge is the one that those up to it would miss most, so that their gain falls fast."""
    inverse = np.linalg.inv(flexibility)
    currents, order, is_left = inverse @ drops, [], np.ones(len(drops), bool)
    for _ in range(len(drops)):
        left = np.flatnonzero(is_left)
        edge = left[np.argmax(np.sum(currents[left] ** 2, axis=1) / inverse.diagonal()[left])]
        shares = inverse[edge, :, None] / inverse[edge, edge]
        currents -= shares * currents[edge]
        inverse -= shares * inverse[edge]
        is_left[edge] = False
        order.append(edge)
    return np.array(order[::-1])
