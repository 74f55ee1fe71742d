"""The limits on a design, in the form that the compiled search reads."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bnc.core.plugins import Row
from bnc.graph.methods.covering.parameters import RULE_SLACK
from bnc.graph.problem import GraphProblem
from bnc.graph.problem.rules import DEGREES, Limit, limits_of, possible_hubs, stars
from bnc.kernels.arrays import Floats, Ints
from bnc.kernels.roundoff import EPSILON


class Rules(NamedTuple):
    """cost · x ≤ limit, and further rows · x ≥ sides in compressed form."""

    cost: Floats
    limit: float
    starts: Ints
    edges: Ints
    coefficients: Floats
    sides: Floats
    numbers: Ints
    """For a proof: the limit that each row is, but for added rows."""
    factors: Floats
    """What its multiplier is scaled by there."""
    prices: Floats
    """The multipliers of the two budgets whose sum is at least `cost`."""


def rules_for(problem: GraphProblem, hub: int | None, least_degree: int = 0) -> Rules:
    limits = list(limits_of(problem))
    if least_degree > 1:
        missing = least_degree - problem.existing.degrees()
        limits += [
            Limit(Row(star, 1.0, lower=missing[node]), DEGREES - node)
            for node, star in enumerate(stars(problem))
            if missing[node] > 0
        ]
    if hub is not None:
        needed = (possible_hubs(problem) or {})[hub]
        limits.append(Limit(Row(stars(problem)[hub], 1.0, lower=needed), DEGREES - hub))
    # A design's sum, here or in the problem's own check, has at most `budget` positive terms,
    # and near its limit it is at most `budget`.
    slack = RULE_SLACK + (problem.budget + 8) * problem.budget * EPSILON
    sides = [(each, 1.0, each.row.lower) for each in limits if math.isfinite(each.row.lower)]
    sides += [(each, -1.0, -each.row.upper) for each in limits if math.isfinite(each.row.upper)]
    index, empty, (cost, prices) = np.zeros(1, np.int64), np.zeros(0), _cost(problem)
    numbers = np.array([limit.number for limit, _, _ in sides], np.int64)
    factors = np.array([limit.in_proof(sign) for limit, sign, _ in sides])
    rows = [Row(row.variables, s * row.coefficients, side - slack) for (row, *_), s, side in sides]
    bare = cost, problem.budget + slack, index, index[:0], empty, empty
    return with_rows(Rules(*bare, numbers, factors, prices), rows)


def with_rows(rules: Rules, rows: Sequence[Row]) -> Rules:
    """The rules, and the lower sides of these rows."""
    lengths = np.array([len(row.variables) for row in rows], np.int64)
    return rules._replace(
        starts=np.append(rules.starts, rules.starts[-1] + lengths.cumsum()),
        edges=np.concatenate([rules.edges, *(row.variables for row in rows)]),
        coefficients=np.concatenate([rules.coefficients, *(row.coefficients for row in rows)]),
        sides=np.append(rules.sides, [row.lower for row in rows]),
    )


def _cost(problem: GraphProblem) -> tuple[Floats, Floats]:
    """A mean of the two budgets' rows, which every design keeps within the edge budget."""
    cost, prices = np.ones(len(problem.candidates)), np.array([1.0, 0.0])
    if 0 < problem.cost_limit < problem.costs.sum():
        shares = np.minimum(problem.costs / problem.cost_limit, 2.0)
        cost = 0.1 * cost + 0.9 * problem.budget * shares
        prices[:] = 0.1, 0.9 * problem.budget / problem.cost_limit
    # Equal costs would stall the simplex method.
    return cost * (1 - 1e-5 * np.random.default_rng(0).random(len(cost))), prices
