"""A design keeps the limits and has its λ₂, shown in whole numbers."""

import heapq
import math
from fractions import Fraction

import numpy as np

from bnc.checker.graph.regions import Graph
from bnc.checker.steps import Rejection, require
from bnc.graph.problem import Edges, GraphProblem

_UNITS = 2**100
"""In the level that is tested."""


def objective_of(
    problem: GraphProblem, design: np.ndarray, stated: float | None, _: object
) -> float:
    graph = Graph(problem, 0.0)
    chosen = graph.edges[design]
    degrees = chosen.degrees()
    require(len(chosen) <= graph.budget, "it has too many edges")
    require(sum(map(Fraction, graph.costs[design].tolist())) <= graph.money, "it costs too much")
    require(((graph.least <= degrees) & (degrees <= graph.most)).all(), "a degree is out of range")
    require((degrees + graph.existing.degrees()).max() >= graph.hub_degree, "it has no hub")
    for share in (1e-12, 1e-9, 1e-7, 1e-6):
        level = (stated or 0.0) * (1 - share)
        if level > 1e-300 and count_below(graph.existing + chosen, level) <= 1:
            return math.nextafter(level, 0.0)
    raise Rejection("its λ₂ is not what the file states")


def count_below(edges: Edges, level: float) -> int:
    """The negative pivots of L − level·I, which are as many as its negative eigenvalues.

    Weights are rounded down, which lowers every eigenvalue. Each other rounding is a change of one
    entry by at most a unit. Those move no eigenvalue by (n + 1)² units, far less than 2⁻⁵³·level.
    """
    rows = [{node: -_UNITS} for node in range(edges.size)]
    unit = Fraction(level) / _UNITS
    for i, j, weight in zip(*(a.tolist() for a in (edges.tails, edges.heads, edges.weights))):  # noqa: B905
        units = Fraction(weight) // unit
        for one, other in (i, j), (j, i):
            rows[one][one] += units
            rows[one][other] = rows[one].get(other, 0) - units
    negative, queue = 0, sorted((len(row), node) for node, row in enumerate(rows))
    while queue:
        # The shortest row goes first, which keeps the others short.
        length, node = heapq.heappop(queue)
        if length != len(row := rows[node]):
            continue
        rows[node], pivot = {}, row.pop(node) or -1
        negative += pivot < 0
        for i, entry in row.items():
            other_row = rows[i]
            del other_row[node]
            for j, other_entry in row.items():
                other_row[j] = other_row.get(j, 0) - entry * other_entry // pivot
            heapq.heappush(queue, (len(other_row), i))
    return negative
