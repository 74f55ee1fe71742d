"""The limits on a design, in the form that the compiled search reads."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bnc.core.plugins import Row
from bnc.graph.problem import GraphProblem
from bnc.graph.problem.rules import limit_rows, possible_hubs, stars
from bnc.kernels.arrays import Floats, Ints
from bnc.kernels.roundoff import EPSILON

_SLACK = 1e-9


class Rules(NamedTuple):
    """cost · x ≤ limit, and further rows · x ≥ sides in compressed form."""

    cost: Floats
    limit: float
    starts: Ints
    edges: Ints
    coefficients: Floats
    sides: Floats


def rule_sets(problem: GraphProblem) -> Iterator[Rules]:
    """One set, or one for each node that can be the hub. Together they hold every design."""
    rows, hubs = list(limit_rows(problem)), possible_hubs(problem)
    if hubs is None:
        yield _pack(problem, rows)
        return
    star, strength = stars(problem), problem.candidates.strengths()
    for node in sorted(hubs, key=lambda node: -strength[node]):
        yield _pack(problem, [*rows, Row(star[node], 1.0, lower=hubs[node])])


def _pack(problem: GraphProblem, rows: list[Row]) -> Rules:
    signed = [(row, 1.0, row.lower) for row in rows if math.isfinite(row.lower)]
    signed += [(row, -1.0, -row.upper) for row in rows if math.isfinite(row.upper)]
    # A design's sum, here or in the problem's own check, has at most `budget` positive terms,
    # and near its limit it is at most `budget`.
    slack = _SLACK + (problem.budget + 8) * problem.budget * EPSILON
    return Rules(
        _cost(problem),
        problem.budget + slack,
        np.cumsum([0, *(len(row.variables) for row, _, _ in signed)]),
        np.concatenate([row.variables for row, _, _ in signed]),
        np.concatenate([sign * row.coefficients for row, sign, _ in signed]),
        np.array([side - slack for _, _, side in signed]),
    )


def _cost(problem: GraphProblem) -> Floats:
    """A mean of the two budgets' rows, which every design keeps within the edge budget."""
    cost = np.ones(len(problem.candidates))
    if 0 < problem.cost_limit < problem.costs.sum():
        shares = np.minimum(problem.costs / problem.cost_limit, 2.0)
        cost = 0.1 * cost + 0.9 * problem.budget * shares
    # Equal costs would stall the simplex method.
    return cost * (1 - 1e-5 * np.random.default_rng(0).random(len(cost)))
