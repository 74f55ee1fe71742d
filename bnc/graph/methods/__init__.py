"""Methods for algebraic connectivity, and the relaxations that `bnc bound` solves."""

from __future__ import annotations

from functools import partial

from bnc.graph.methods.auto import auto
from bnc.graph.methods.cutting_planes import cutting_planes, paper
from bnc.graph.methods.optima import list_optima
from bnc.graph.methods.relaxations.fiedler import fiedler_bound
from bnc.graph.methods.relaxations.minors import minors_bound, misocp_bound
from bnc.graph.methods.relaxations.sdp import sdp_bound
from bnc.graph.problem import GraphProblem
from bnc.search.choice import Method

__all__ = ["METHODS", "RELAXATIONS", "list_optima", "proof_obstacle"]

METHODS: dict[str, Method] = {
    "auto": auto,
    "paper": paper,
    "cutting-planes": cutting_planes,
}

RELAXATIONS: dict[str, Method] = {
    "auto": auto,
    "sdp": sdp_bound,
    "fiedler": fiedler_bound,
    "minors2": partial(minors_bound, order=2),
    "misocp": misocp_bound,
    "minors3": partial(minors_bound, order=3),
    "minors4": partial(minors_bound, order=4),
}


def proof_obstacle(problem: GraphProblem) -> None:
    """Every graph problem has a proof."""
