"""Builds a feasible design from a preference for edges."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from bnc.graph.problem import GraphProblem
from bnc.graph.problem.edges import DisjointSets
from bnc.graph.problem.rules import possible_hubs
from bnc.heuristics.graph.parameters import EDGES
from bnc.kernels.arrays import Bools, Floats


class Draft:
    """A set of candidates that grows within the budgets and the degree limits."""

    def __init__(self, problem: GraphProblem, start: Bools | None = None) -> None:
        self.problem = problem
        self.chosen = np.zeros(len(problem.candidates), bool) if start is None else start.copy()
        self.edges_left = problem.budget - int(self.chosen.sum())
        self._money = problem.cost_limit - problem.costs[self.chosen].sum()
        self._spare = problem.spare_degrees - problem.candidates[self.chosen].degrees()

    def fitting(self) -> Bools:
        """The candidates of which any one could still be added."""
        edges = self.problem.candidates
        room = (self._spare[edges.tails] > 0) & (self._spare[edges.heads] > 0)
        return room & ~self.chosen & (self.problem.costs <= self._money) & (self.edges_left > 0)

    def add(self, edge: int) -> bool:
        """Adds the edge if it fits."""
        problem = self.problem
        tail, head = problem.candidates.tails[edge], problem.candidates.heads[edge]
        if self.chosen[edge] or self.edges_left <= 0 or problem.costs[edge] > self._money:
            return False
        if self._spare[tail] <= 0 or self._spare[head] <= 0:
            return False
        self.chosen[edge] = True
        self.edges_left -= 1
        self._money -= problem.costs[edge]
        self._spare[tail] -= 1
        self._spare[head] -= 1
        return True

    def fill(self, priority: Floats, most: float = np.inf) -> int:
        """Adds up to so many edges that fit, by priority. Returns how many."""
        added = 0
        for edge in _by_priority(priority, self.fitting()):
            if added >= most or not self.edges_left:
                break
            added += self.add(edge)
        return added

    def connect(self, priority: Floats, among: Bools | None = None, most: float = np.inf) -> bool:
        """Kruskal's rule, for up to `most` of the given edges. True if the graph is then whole."""
        edges, labels = self.problem.candidates, self.problem.graph(self.chosen).components()
        parts, tails, heads = (
            DisjointSets(labels.max() + 1),
            labels[edges.tails],
            labels[edges.heads],
        )
        usable = self.fitting() & (tails != heads)
        for edge in _by_priority(priority, usable if among is None else usable & among):
            if parts.count == 1 or most <= 0:
                break
            if parts.find(tails[edge]) != parts.find(heads[edge]) and self.add(edge):
                parts.join(tails[edge], heads[edge])
                most -= 1
        return parts.count == 1

    def raise_hub(self, priority: Floats, hubs: Iterable[int]) -> None:
        """Gives the most promising of these nodes the degree that the hub constraint asks."""
        problem, edges = self.problem, self.problem.candidates
        appeal = edges.weighted(priority + self.chosen * priority.max()).strengths()
        hub = max(hubs, key=appeal.__getitem__)
        star = (edges.tails == hub) | (edges.heads == hub)

        def missing() -> int:
            return int(problem.hub_degree - problem.graph(self.chosen).degrees()[hub])

        self.connect(priority, star, missing())
        self.fill(priority + star * (1 + priority.max()), missing())


def skeleton(
    problem: GraphProblem, priority: Floats, rng: np.random.Generator, start: Bools | None = None
) -> Draft | None:
    """A connected draft with its hub, or None. Priorities are 0 or more.

    When the preferred edges lead nowhere, later attempts lean on cheap edges, and on chance.
    """
    hubs = possible_hubs(problem)
    if hubs == {} or not len(priority):
        return Draft(problem) if problem.existing.is_connected() and hubs is None else None
    priority = priority / (priority.max() or 1.0) + 1e-9
    for attempt in range(EDGES.draft_attempts):
        leaning = priority * rng.lognormal(0, max(attempt - 2, 0) / 2, len(priority))
        if attempt and problem.limits.cost_budget is not None:
            leaning = (leaning if attempt != 2 else 1.0) / _prices(problem) ** min(attempt, 3)
        draft = Draft(problem, start)
        if hubs:
            draft.raise_hub(
                leaning / leaning.max(), hubs if attempt < 3 else [rng.choice(list(hubs))]
            )
        if draft.connect(leaning) and _can_finish(draft):
            return draft
    return None


def complete(
    problem: GraphProblem, priority: Floats, rng: np.random.Generator, start: Bools | None = None
) -> Bools | None:
    """A feasible design to which no edge can be added, or None if none was found."""
    draft = skeleton(problem, priority, rng, start)
    if draft is None:
        return None
    draft.fill(priority)
    return draft.chosen


def per_cost(problem: GraphProblem, gains: Floats) -> Floats:
    """Where money is the limit, an edge is worth its gain for its price."""
    return gains if problem.limits.cost_budget is None else gains / _prices(problem)


def _prices(problem: GraphProblem) -> Floats:
    return problem.costs / (problem.costs.max(initial=0.0) or 1.0) + 1e-6


def _can_finish(draft: Draft) -> bool:
    if draft.problem.is_cycle:
        # What is connected is a path, and only an edge between its ends fits.
        draft.fill(draft.problem.candidates.weights)
    return draft.problem.within_limits(draft.chosen)


def _by_priority(priority: Floats, among: Bools) -> list[int]:
    edges = np.flatnonzero(among)
    return edges[np.argsort(-priority[edges], kind="stable")].tolist()
