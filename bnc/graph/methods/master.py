"""The thesis's master (2.13): maximise γ over the designs, with λ₂ ≥ γ left to the cuts."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bnc.core.master import Master
from bnc.core.plugins import Row
from bnc.graph.methods.screening import floor
from bnc.graph.problem import GraphProblem
from bnc.graph.problem.layout import MOST_DENSE_NODES, GraphLayout
from bnc.graph.problem.rules import limit_rows, possible_hubs, stars
from bnc.kernels.arrays import Floats

RANGE = 1e5
"""The most that γ may exceed the value by which the master is scaled."""


def formulate(
    problem: GraphProblem,
    reference: float,
    ceiling: float,
    *,
    lazy: bool = False,
    with_nodes: bool = True,
) -> tuple[Master, GraphLayout]:
    """γ is 10 at the reference, which should not exceed the optimum, and stops at the ceiling."""
    scale = reference / 10
    master = Master("max", scale)
    master.add_variables(len(problem.candidates), integer=True)
    master.add_variables(1, upper=ceiling / scale, cost=1.0)
    layout = GraphLayout(problem, scale, ceiling / scale, master.add_variables, lazy)
    add_limits(problem, master)
    if with_nodes:
        master.add_rows(map(layout.matrix.row, node_vectors(problem)))
    return master, layout


def node_vectors(problem: GraphProblem) -> Floats:
    """Their rows bound λ₂ by the weight at each node."""
    return np.eye(problem.size if problem.size <= MOST_DENSE_NODES else 0)


def add_limits(problem: GraphProblem, master: Master) -> None:
    """The master's first variables are the edges. It gets one more for each possible hub."""
    master.add_rows(limit_rows(problem))
    master.add_rows(_hub_rows(problem, master))


def plain_layout(problem: GraphProblem) -> GraphLayout:
    """For heuristics, which read only the edges' variables."""
    return formulate(problem, floor(problem), floor(problem))[1]


def _hub_rows(problem: GraphProblem, master: Master) -> Iterator[Row]:
    """(3.10g) and (3.10h): one node is the hub, and has the degree of one."""
    hubs = possible_hubs(problem)
    if hubs is None:
        return
    is_hub = master.add_variables(len(hubs), integer=True, priority=1)
    yield Row(is_hub, 1.0, 1, 1)
    star, bare = stars(problem), problem.existing.degrees() == 0
    for variable, (node, needed) in zip(is_hub, hubs.items(), strict=True):
        coefficients = np.append(np.ones(len(star[node])), int(bare[node]) - needed)
        yield Row(np.append(star[node], variable), coefficients, lower=int(bare[node]))
