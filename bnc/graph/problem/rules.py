"""The limits on a design, as rows over the candidates."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bnc.core.plugins import Row
from bnc.graph.problem.problem import GraphProblem
from bnc.kernels.arrays import Ints


def limit_rows(problem: GraphProblem) -> Iterator[Row]:
    """Every limit but the hub constraint, which is a choice among nodes."""
    every = np.arange(len(problem.candidates))
    yield Row(every, 1.0, upper=problem.budget)
    if problem.costs.sum() > problem.cost_limit:
        unit = problem.cost_limit or problem.costs[problem.costs > 0].min()
        # An edge that is over the budget alone stays so at twice the budget.
        yield Row(every, np.minimum(problem.costs / unit, 2.0), upper=problem.cost_limit / unit)
    spare, missing = problem.spare_degrees, 2 - problem.existing.degrees()
    for node, star in enumerate(stars(problem)):
        if problem.is_cycle and missing[node] > 0:
            yield Row(star, 1.0, missing[node], missing[node])
        elif spare[node] < min(len(star), problem.budget):
            yield Row(star, 1.0, upper=spare[node])


def stars(problem: GraphProblem) -> list[Ints]:
    """The candidates at each node."""
    candidates = problem.candidates
    ends = np.concatenate([candidates.tails, candidates.heads])
    edges = np.tile(np.arange(len(candidates)), 2)[np.argsort(ends, kind="stable")]
    return np.split(edges, np.cumsum(candidates.degrees())[:-1])


def possible_hubs(problem: GraphProblem) -> dict[int, int] | None:
    """How many candidates each node that can be the hub needs. None if no design lacks a hub."""
    missing = problem.hub_degree - problem.existing.degrees()
    if problem.hub_degree <= 1 or missing.min() <= 0:
        return None
    able = np.flatnonzero(missing <= np.minimum(problem.spare_degrees, problem.budget))
    return {int(node): int(missing[node]) for node in able}
