"""The limits on a design, in the form that the compiled search reads."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bnc.core.plugins import Row
from bnc.graph.methods.covering.parameters import RULE_SLACK
from bnc.graph.problem import GraphProblem
from bnc.graph.problem.rules import limit_rows, possible_hubs, stars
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


def hubs_in_order(problem: GraphProblem) -> Sequence[int | None]:
    """The nodes that can be the hub, the strongest first. Only None, if no design lacks a hub."""
    hubs, strength = possible_hubs(problem), problem.candidates.strengths()
    return [None] if hubs is None else sorted(hubs, key=lambda node: -strength[node])


def rules_for(problem: GraphProblem, hub: int | None, least_degree: int = 0) -> Rules:
    rows = list(limit_rows(problem))
    if least_degree > 1:
        missing = zip(stars(problem), least_degree - problem.existing.degrees(), strict=True)
        rows += [Row(star, 1.0, lower=count) for star, count in missing if count > 0]
    if hub is not None:
        rows.append(Row(stars(problem)[hub], 1.0, lower=(possible_hubs(problem) or {})[hub]))
    # A design's sum, here or in the problem's own check, has at most `budget` positive terms,
    # and near its limit it is at most `budget`.
    slack = RULE_SLACK + (problem.budget + 8) * problem.budget * EPSILON
    sides = [(row, 1.0, row.lower) for row in rows if math.isfinite(row.lower)]
    sides += [(row, -1.0, -row.upper) for row in rows if math.isfinite(row.upper)]
    index, empty = np.zeros(1, np.int64), np.zeros(0)
    return with_rows(
        Rules(_cost(problem), problem.budget + slack, index, index[:0], empty, empty),
        [Row(row.variables, sign * row.coefficients, side - slack) for row, sign, side in sides],
    )


def with_rows(rules: Rules, rows: Sequence[Row]) -> Rules:
    """The rules, and the lower sides of these rows."""
    lengths = np.array([len(row.variables) for row in rows], np.int64)
    return rules._replace(
        starts=np.append(rules.starts, rules.starts[-1] + lengths.cumsum()),
        edges=np.concatenate([rules.edges, *(row.variables for row in rows)]),
        coefficients=np.concatenate([rules.coefficients, *(row.coefficients for row in rows)]),
        sides=np.append(rules.sides, [row.lower for row in rows]),
    )


def _cost(problem: GraphProblem) -> Floats:
    """A mean of the two budgets' rows, which every design keeps within the edge budget."""
    cost = np.ones(len(problem.candidates))
    if 0 < problem.cost_limit < problem.costs.sum():
        shares = np.minimum(problem.costs / problem.cost_limit, 2.0)
        cost = 0.1 * cost + 0.9 * problem.budget * shares
    # Equal costs would stall the simplex method.
    return cost * (1 - 1e-5 * np.random.default_rng(0).random(len(cost)))
