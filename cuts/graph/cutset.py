"""Cuts that make the design connected."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bnc.core.plugins import CutFamily, Point, Row
from bnc.graph.problem import Edges
from bnc.graph.problem.layout import MOST_DENSE_NODES, GraphLayout
from bnc.kernels.arrays import Bools, Floats, Ints

_ONE = 1 - 1e-6


class CutsetCuts(CutFamily):
    """Σ x ≥ 1 over the candidates that leave a set of nodes: Somisetty's (2.10) and (2.20).

    A connected design leaves every proper set that no existing edge leaves. The sets come from
    the point's components or, when it has only one, from minimum cuts.
    """

    name = "cutset"

    def __init__(self, layout: GraphLayout) -> None:
        self.layout = layout
        self.fractional = not layout.lazy
        self._parts = _contract(layout.problem.candidates, layout.problem.existing.components())

    def initial(self) -> Iterator[Row]:
        return _around_each(self._parts)

    def separate(self, point: Point) -> Iterator[Row]:
        amounts = self.layout.amounts(point.values)
        parts = self._parts
        labels = parts[amounts > 0].components()
        if labels.any():
            yield from _around_each(_contract(parts, labels))
            return
        # No violated cut crosses a whole edge.
        shrunk = _contract(parts, parts[amounts >= _ONE].components())
        if 1 < shrunk.size <= MOST_DENSE_NODES:
            for side in _light_cuts(-shrunk.weighted(amounts).laplacian()):
                yield Row(np.flatnonzero(side[shrunk.tails] != side[shrunk.heads]), 1.0, lower=1)


def _contract(edges: Edges, labels: Ints) -> Edges:
    return Edges(int(labels.max()) + 1, labels[edges.tails], labels[edges.heads], edges.weights)


def _around_each(parts: Edges) -> Iterator[Row]:
    crossing = np.flatnonzero(parts.tails != parts.heads)
    ends = np.concatenate([parts.tails[crossing], parts.heads[crossing]])
    edges = np.tile(crossing, 2)[np.argsort(ends, kind="stable")]
    stars = np.split(edges, np.cumsum(parts[crossing].degrees())[:-1])
    # Of two parts, each has the other's cut.
    return (Row(star, 1.0, lower=1) for star in stars[: parts.size - (parts.size <= 2)])


def _light_cuts(capacities: Floats) -> Iterator[Bools]:
    """The cuts below 1 that Stoer and Wagner's method meets. The minimum cut is among them."""
    size = len(capacities)
    members, merged = np.eye(size, dtype=bool), np.zeros(size, dtype=bool)
    for remaining in range(size, 1, -1):
        pull = np.where(merged, -np.inf, 0.0)
        last = 0
        for _ in range(remaining):
            previous, last = last, int(pull.argmax())
            weight = pull[last]
            pull += capacities[last]
            pull[last] = -np.inf
        if weight < _ONE:
            yield members[last].copy()
        members[previous] |= members[last]
        capacities[previous] += capacities[last]
        capacities[:, previous] += capacities[:, last]
        merged[last] = True
