"""The relaxations of the thesis's chapter 3: only W's small principal minors are semidefinite."""

from __future__ import annotations

from bnc.backends.scip.search import Goal
from bnc.core.run import Run
from bnc.cuts.graph import FAMILIES
from bnc.graph.methods.cutting_planes import search
from bnc.graph.methods.screening import ceiling, screen
from bnc.graph.problem import GraphProblem
from bnc.search.choice import Choice


def minors_bound(problem: GraphProblem, run: Run, choice: Choice, *, order: int) -> None:
    """The master (3.5) with cuts on the minors of this order, until none is violated."""
    if not screen(problem, run):
        return
    names = ("cutset", f"minors{order}")
    search(
        problem,
        run,
        diagonal_ceiling(problem),
        lambda layout: [FAMILIES[name](layout) for name in names],
        goal=Goal.RELAXATION,
    )
    if run.bound is None:
        run.tighten(ceiling(problem))


def diagonal_ceiling(problem: GraphProblem) -> float:
    """What Wᵢᵢ ≥ 0 already implies, so that a limit on γ adds nothing to the relaxation."""
    least = float((problem.existing + problem.candidates).strengths().min())
    return least * problem.size / (problem.size - 1) * (1 + 1e-9)
