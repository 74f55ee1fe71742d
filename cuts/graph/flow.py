"""Connectivity as a multi-commodity flow."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from bnc.core.errors import InputError
from bnc.core.plugins import CutFamily, Point, Row
from bnc.graph.problem.layout import GraphLayout

MOST_FLOW_VARIABLES = 1_000_000


class FlowRows(CutFamily):
    """One unit flows from the first node to each other, with fᵢⱼ + fⱼᵢ ≤ x: (2.11c) to (2.11g).

    A connected design carries each unit along a path. The rows are as strong as all the cutset
    cuts together. Nodes that existing edges join count as one.
    """

    name = "flow"
    fractional = False

    def __init__(self, layout: GraphLayout) -> None:
        problem = layout.problem
        labels = problem.existing.components()
        tails, heads = labels[problem.candidates.tails], labels[problem.candidates.heads]
        self._edges = np.flatnonzero(tails != heads)
        self._tails, self._heads = tails[self._edges], heads[self._edges]
        self._sinks = int(labels.max())
        count = self._sinks * 2 * len(self._edges)
        if count > MOST_FLOW_VARIABLES:
            raise InputError(
                f"the flow rows need {count:,} variables here, and the limit is "
                f"{MOST_FLOW_VARIABLES:,}; the cutset cuts are as strong"
            )
        self._flows = layout.add_variables(count).reshape(self._sinks, 2, len(self._edges))

    def initial(self) -> Iterator[Row]:
        for node in range(1, self._sinks + 1):
            sign = (self._heads == node).astype(np.float64) - (self._tails == node)
            star = np.flatnonzero(sign)
            inflow = np.concatenate([sign[star], -sign[star]])
            for sink, flows in enumerate(self._flows, start=1):
                yield Row(flows[:, star].ravel(), inflow, sink == node, sink == node)
        for forward, backward in self._flows:
            for variables in zip(forward, backward, self._edges, strict=True):
                yield Row(variables, [1.0, 1.0, -1.0], upper=0)

    def separate(self, point: Point) -> Iterable[Row]:
        return ()
