"""What every method establishes before it searches."""

from __future__ import annotations

import numpy as np

from bnc.core.run import Run
from bnc.graph.methods import steps
from bnc.graph.methods.parameters import EIGENVALUE_MARGIN
from bnc.graph.problem import GraphProblem
from bnc.graph.problem.rules import possible_hubs
from bnc.graph.problem.spectrum import lowest
from bnc.kernels.arrays import Floats


def screen(problem: GraphProblem, run: Run) -> bool:
    """Settles the plainly impossible and the trivial. True if a search is still needed."""
    if problem.hub_degree > 1:
        run.note(
            f"The bound holds for designs with a node of degree {problem.hub_degree} or more; "
            "a design without one may exceed it."
        )
    everything = np.ones(len(problem.candidates), dtype=bool)
    if _is_impossible(problem):
        steps.exhaust(run, steps.COUNTING)
    elif problem.within_limits(everything) or not problem.budget:
        # An edge never lowers λ₂.
        run.offer(design := everything & (problem.budget > 0))
        steps.exhaust(run, steps.NARROW + steps.one_design(problem, design) if run.proof else b"")
        if problem.budget and len(problem.existing) and not problem.options:
            run.note("No budget is set, so every candidate is added. Set one with --budget.")
    return not run.settled


def ceiling(problem: GraphProblem) -> float:
    """λ₂ with every candidate added."""
    return _ceiling_and_vector(problem)[0]


def claim_ceiling(problem: GraphProblem, run: Run) -> None:
    bound, vector = _ceiling_and_vector(problem)
    steps.claim(run, bound, steps.too_soft(vector))


def _ceiling_and_vector(problem: GraphProblem) -> tuple[float, Floats]:
    values, vectors = lowest(problem.existing + problem.candidates)
    return float(values[0]) * (1 + EIGENVALUE_MARGIN), vectors[:, 0]


def floor(problem: GraphProblem) -> float:
    """No connected design is below this: Mohar's 4/(n·diameter), times the lightest weight."""
    return 4 * float((problem.existing + problem.candidates).weights.min()) / problem.size**2


def _is_impossible(problem: GraphProblem) -> bool:
    missing_from_cycle = problem.size - len(problem.existing)
    return bool(
        not (problem.existing + problem.candidates).is_connected()
        or problem.existing.components().max() > problem.budget
        or (problem.spare_degrees < 0).any()
        or possible_hubs(problem) == {}
        or (problem.is_cycle and problem.budget < missing_from_cycle)
    )
