"""The problem of adding edges to maximise λ₂, (2.3) in Somisetty's thesis, with further limits."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bnc.core.errors import InputError
from bnc.core.problem import Design, Problem, digest_of
from bnc.graph.problem import naming, sources
from bnc.graph.problem.edges import Edges
from bnc.graph.problem.limits import COST_TOLERANCE, Limits
from bnc.graph.problem.spectrum import lowest
from bnc.kernels.arrays import Floats, Ints


class GraphProblem(Problem):
    """Choose candidate edges to add to the existing ones, so that λ₂ is as large as possible.

    A design is a boolean mask over the candidates, and must connect the graph. With no budget
    of either kind and no existing edges, it is a spanning tree. The `from_…` constructors take
    the fields of `Limits` as keywords.
    """

    kind = "graph"
    package = "bnc.graph"

    def __init__(
        self,
        nodes: Sequence[Hashable],
        candidates: Edges,
        existing: Edges | None = None,
        costs: ArrayLike | None = None,
        limits: Limits | None = None,
    ) -> None:
        self.sense = "max"
        self.nodes = tuple(nodes)
        self.size = len(self.nodes)
        self.candidates = candidates
        self.existing = Edges.none(self.size) if existing is None else existing
        self.limits = limits or Limits()
        self.options = self.limits.stated()
        if costs is None and self.limits.cost_budget is not None:
            raise InputError("cost budget: the candidate edges have no costs")
        self.has_costs = costs is not None
        self.costs: Floats = (
            np.zeros(len(candidates)) if costs is None else np.asarray(costs, dtype=np.float64)
        )
        sources.validate(self.nodes, candidates, self.existing, self.costs)

    @classmethod
    def from_matrix(
        cls,
        weights: ArrayLike,
        *,
        existing: ArrayLike | None = None,
        costs: ArrayLike | None = None,
        nodes: Sequence[Hashable] | None = None,
        **limits: Any,
    ) -> GraphProblem:
        """From symmetric matrices, dense or sparse, where 0 is no edge. Nodes count from 1."""
        return cls(*sources.of_matrices(weights, existing, costs, nodes), Limits(**limits))

    @classmethod
    def from_edges(
        cls,
        candidates: Iterable[tuple[Hashable, Hashable, float]],
        *,
        existing: Iterable[tuple[Hashable, Hashable, float]] = (),
        costs: ArrayLike | None = None,
        nodes: Iterable[Hashable] | None = None,
        **limits: Any,
    ) -> GraphProblem:
        """From (node, node, weight) triples, with a cost for each candidate if any."""
        return cls(*sources.of_triples(candidates, existing, costs, nodes), Limits(**limits))

    @classmethod
    def from_networkx(
        cls,
        graph: Any,
        *,
        weight: str = "weight",
        cost: str = "cost",
        existing: str = "existing",
        **limits: Any,
    ) -> GraphProblem:
        """From a Graph or MultiGraph. The three names are those of its edge attributes."""
        return cls(*sources.of_networkx(graph, weight, cost, existing), Limits(**limits))

    def to_networkx(self, design: Design | Mapping[str, Any]) -> Any:
        """The existing and the chosen edges, from a design or from a result's solution."""
        mask = self.design(design) if isinstance(design, Mapping) else design
        return naming.networkx_graph(self, np.asarray(mask, dtype=bool))

    @property
    def stated_budget(self) -> int | None:
        """The user's edge budget, or a tree's n − 1 where nothing else limits the edges."""
        limits = self.limits
        if limits.budget is not None:
            return limits.budget
        unlimited = limits.cost_budget is None and not self.is_cycle and not len(self.existing)
        return self.size - 1 if unlimited else None

    @cached_property
    def budget(self) -> int:
        """The most edges that a design adds, by all the limits together."""
        most = [len(self.candidates)]
        if self.stated_budget is not None:
            most.append(self.stated_budget)
        if self.limits.cost_budget is not None:
            most.append(int((np.cumsum(np.sort(self.costs)) <= self.cost_limit).sum()))
        most.append(int(np.maximum(self.spare_degrees, 0).sum()) // 2)
        return min(most)

    @property
    def cost_limit(self) -> float:
        """The cost budget with its tolerance; infinite if there is none."""
        budget = self.limits.cost_budget
        return math.inf if budget is None else budget * (1 + COST_TOLERANCE)

    @cached_property
    def spare_degrees(self) -> Ints:
        """How many candidates each node may take; negative if it has too many edges already."""
        most = [len(self.candidates) + len(self.existing)]
        if self.limits.max_degree is not None:
            most.append(self.limits.max_degree)
        if self.is_cycle:
            most.append(2)
        return np.minimum(min(most) - self.existing.degrees(), self.candidates.degrees())

    @property
    def hub_degree(self) -> int:
        """The degree that some node must reach; 0 without a hub constraint."""
        return 0 if self.limits.hub is None else max(self.size - self.limits.hub, 0)

    @property
    def is_cycle(self) -> bool:
        """Whether the design must be a Hamiltonian cycle."""
        return self.limits.topology == "cycle"

    @property
    def is_plain_tree(self) -> bool:
        """Whether the designs are exactly the spanning trees of the candidates."""
        degree = self.limits.max_degree
        return (
            not len(self.existing)
            and self.budget == self.size - 1
            and (degree is None or degree >= self.size - 1)
            and np.sort(self.costs)[::-1][: self.budget].sum() <= self.cost_limit
            and self.hub_degree <= 1
            and not self.is_cycle
        )

    def graph(self, amounts: Design) -> Edges:
        """The existing edges, and each candidate at its weight times its amount from 0 to 1."""
        amounts = np.asarray(amounts, dtype=np.float64)
        scaled = self.candidates.weighted(self.candidates.weights * amounts)
        return self.existing + scaled[amounts > 0]

    def within_limits(self, design: Design) -> bool:
        """Whether the design keeps every limit. It may still leave the graph disconnected."""
        chosen = np.asarray(design, dtype=bool)
        added = self.candidates[chosen].degrees()
        degrees = added + self.existing.degrees()
        return bool(
            chosen.sum() <= self.budget
            and self.costs[chosen].sum() <= self.cost_limit
            and (added <= self.spare_degrees).all()
            and degrees.max() >= self.hub_degree
            and (not self.is_cycle or (degrees == 2).all())
        )

    def evaluate(self, design: Design) -> float | None:
        if not self.within_limits(design):
            return None
        return float(lowest(self.graph(np.asarray(design, dtype=bool))).values[0]) or None

    def solution(self, design: Design) -> dict[str, Any]:
        return naming.solution(self, np.asarray(design, dtype=bool))

    def design(self, solution: Mapping[str, Any]) -> Design:
        return naming.design(self, solution)

    def digest(self) -> str:
        names = [str(node) for node in self.nodes]

        def listed(edges: Edges, costs: Floats) -> list[tuple[list[str], float, float]]:
            columns = (edges.tails, edges.heads, edges.weights, costs)
            rows = zip(*(column.tolist() for column in columns), strict=True)
            return sorted((sorted((names[i], names[j])), w, cost) for i, j, w, cost in rows)

        free = np.zeros(len(self.existing))
        return digest_of(
            sorted(names), listed(self.candidates, self.costs), listed(self.existing, free)
        )
