"""The limits on a design, as rows over the candidates."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bnc.core.plugins import Row
from bnc.graph.problem.problem import GraphProblem
from bnc.kernels.arrays import Ints

BUDGET, COST, DEGREES = -1, -2, -3
"""What a proof calls the limits. Node i's degree is DEGREES − i."""


class Limit(NamedTuple):
    row: Row
    number: int
    unit: float = 1.0
    """What the limit was divided by."""

    def in_proof(self, sign: float) -> float:
        """What a multiplier of 1 on the row's lower side (+1) or upper side (−1) is in a proof."""
        return sign if self.number <= DEGREES else 1 / self.unit


def limit_rows(problem: GraphProblem) -> Iterator[Row]:
    return (limit.row for limit in limits_of(problem))


def limits_of(problem: GraphProblem) -> Iterator[Limit]:
    """Every limit but the hub constraint, which is a choice among nodes."""
    every = np.arange(len(problem.candidates))
    yield Limit(Row(every, 1.0, upper=problem.budget), BUDGET)
    if problem.costs.sum() > problem.cost_limit:
        unit = problem.cost_limit or problem.costs[problem.costs > 0].min()
        # An edge that is over the budget alone stays so at twice the budget.
        shares = np.minimum(problem.costs / unit, 2.0)
        yield Limit(Row(every, shares, upper=problem.cost_limit / unit), COST, unit)
    spare, missing = problem.spare_degrees, 2 - problem.existing.degrees()
    for node, star in enumerate(stars(problem)):
        if problem.is_cycle and missing[node] > 0:
            yield Limit(Row(star, 1.0, missing[node], missing[node]), DEGREES - node)
        elif spare[node] < min(len(star), problem.budget):
            yield Limit(Row(star, 1.0, upper=spare[node]), DEGREES - node)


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
