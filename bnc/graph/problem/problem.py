"""The problem of adding edges to maximise λ₂, (2.3) in Somisetty's thesis, with further limits."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bnc.core.errors import InputError, unknown_name
from bnc.core.problem import Design, Problem, digest_of
from bnc.core.result import Result
from bnc.graph.problem import infeasibility, naming, sources
from bnc.graph.problem.attributes import UNWEIGHTED, Attributes, Roles
from bnc.graph.problem.edges import Edges
from bnc.graph.problem.limits import COST_TOLERANCE, Limits, is_amount
from bnc.graph.problem.spectrum import lowest
from bnc.kernels.arrays import Floats, Ints


class GraphProblem(Problem):
    """Choose candidate edges to add to the existing ones, so that λ₂ is as large as possible.

    A design is a boolean mask over the candidates, and must connect the graph. With no budget
    of either kind and no existing edges, it is a spanning tree. The `from_…` constructors take
    the keywords of `of`.
    """

    kind = "graph"
    package = "bnc.graph"

    attributes = Attributes()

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
    def of(
        cls,
        graph: sources.Graph,
        *,
        candidates: str | None = None,
        new_weight: float | None = None,
        weight: str | None = "weight",
        **limits: Any,
    ) -> GraphProblem:
        """With `candidates="missing"` the graph's edges exist, and every other pair is a candidate
        of weight `new_weight`, or 1. With `weight=None` each of the graph's edges has weight 1.
        The other keywords are the fields of `Limits`.
        """
        if weight in (None, UNWEIGHTED):
            graph = sources.unweighted(graph)
        elif weight != "weight":
            raise InputError(f"weight: give 'none', as these edges have no {weight!r:.40}")
        options = graph.attributes.roles.stated()
        for name in limits.keys() - {limit.name for limit in fields(Limits)}:
            known = [*Limits.__slots__, "candidates", "new_weight", *Roles.__annotations__]
            raise InputError(unknown_name("option", name, known))
        if new_weight is not None:
            if candidates is None:
                raise InputError("new weight: it is for the pairs that --candidates missing offers")
            if not is_amount(new_weight) or not new_weight:
                raise InputError(f"new weight: {new_weight!r:.40} is not a positive number")
            options["new_weight"] = float(new_weight)
        if candidates is not None:
            if not isinstance(candidates, str) or candidates != "missing":
                raise InputError(f"candidates: {candidates!r:.40} is unknown; give 'missing'")
            graph = sources.with_missing(graph, options.get("new_weight", 1.0))
            options["candidates"] = candidates
        problem = cls(graph.nodes, graph.candidates, graph.existing, graph.costs, Limits(**limits))
        problem.options = {**problem.options, **options}
        problem.attributes = graph.attributes
        problem.notes = [*graph.notes, *(problem._notes_on_missing() if candidates else ())]
        return problem

    def _notes_on_missing(self) -> Iterator[str]:
        weights = self.existing.weights
        if not len(self.candidates):
            yield "Every pair of nodes is joined already, so there is no candidate."
        elif len(weights) and not self.limits.stated():
            yield "No limit is set, so every missing edge may be added: give --budget K."
        if "new_weight" not in self.options and len(weights) and (weights != 1).any():
            yield (
                f"New edges have weight 1, and the existing ones {weights.min():g} to "
                f"{weights.max():g}. --new-weight sets another, and --weight none makes all 1."
            )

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
        return cls.of(sources.of_matrices(weights, existing, costs, nodes), **limits)

    @classmethod
    def from_edges(
        cls,
        candidates: Iterable[tuple[Hashable, Hashable, float]] | str,
        *,
        existing: Iterable[tuple[Hashable, Hashable, float]] = (),
        costs: ArrayLike | None = None,
        nodes: Iterable[Hashable] | None = None,
        **limits: Any,
    ) -> GraphProblem:
        """From (node, node, weight) triples, with a cost for each candidate if any."""
        if isinstance(candidates, str):
            graph = sources.of_triples((), existing, costs, nodes)
            return cls.of(graph, candidates=candidates, **limits)
        return cls.of(sources.of_triples(candidates, existing, costs, nodes), **limits)

    @classmethod
    def from_networkx(
        cls,
        graph: Any,
        *,
        weight: str | None = "weight",
        cost: str = "cost",
        existing: str = "existing",
        **limits: Any,
    ) -> GraphProblem:
        """From a Graph or MultiGraph. The three names are those of its edge attributes."""
        roles = Roles(UNWEIGHTED if weight is None else weight, cost, existing)
        return cls.of(sources.of_networkx(graph, roles), **limits)

    def to_networkx(self, design: Result | Design | Mapping[str, Any]) -> Any:
        """The existing and the chosen edges, from a result, its solution or a design.

        The graph, its nodes and its edges keep the attributes that they came with.
        """
        if isinstance(design, Result):
            if design.digest not in (None, self.digest()):
                raise InputError("the result is for another instance: the digests differ")
            if design.solution is None:
                raise InputError(f"the result ({design.status}) holds no design")
            design = design.solution
        if design is None:
            raise InputError("the result holds no design")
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
    def is_tree(self) -> bool:
        """Whether the designs are the spanning trees of the candidates within the degree limit."""
        return (
            not len(self.existing)
            and self.budget == self.size - 1
            and self.is_affordable
            and self.hub_degree <= 1
            and not self.is_cycle
        )

    @property
    def is_plain_tree(self) -> bool:
        """Whether the designs are exactly the spanning trees of the candidates."""
        degree = self.limits.max_degree
        return self.is_tree and (degree is None or degree >= self.size - 1)

    @property
    def is_affordable(self) -> bool:
        """Whether every design within the edge budget keeps the cost budget."""
        return bool(np.sort(self.costs)[::-1][: self.budget].sum() <= self.cost_limit)

    @property
    def has_only_budget(self) -> bool:
        """Whether any edges may be chosen, as long as they are within the edge budget."""
        is_free = self.limits.max_degree is None and not self.is_cycle and self.hub_degree <= 1
        return is_free and self.is_affordable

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

    def why_infeasible(self) -> list[str]:
        return [infeasibility.explain(self)]

    def digest(self) -> str:
        return self._digest

    def exact_data(self) -> Any:
        return self.candidates, self.existing, self.costs, self.limits

    @cached_property
    def _digest(self) -> str:
        names = [str(node) for node in self.nodes]

        def listed(edges: Edges, costs: Floats) -> list[tuple[list[str], float, float]]:
            columns = (edges.tails, edges.heads, edges.weights, costs)
            rows = zip(*(column.tolist() for column in columns), strict=True)
            return sorted((sorted((names[i], names[j])), w, cost) for i, j, w, cost in rows)

        if "candidates" in self.options:
            # The existing edges tell which pairs are missing.
            offered: Any = self.candidates.weights[:1]
        else:
            offered = listed(self.candidates, self.costs)
        return digest_of(
            sorted(names), offered, listed(self.existing, np.zeros(len(self.existing)))
        )
