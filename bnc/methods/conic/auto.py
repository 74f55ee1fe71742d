"""Solves the continuous relaxation, and goes on from what it shows."""

from __future__ import annotations

import math

from bnc.cuts.conic import FAMILIES
from bnc.engine.run import Run
from bnc.heuristics.conic import HEURISTICS
from bnc.methods.choice import Choice
from bnc.methods.conic.outer_approximation import outer_approximation
from bnc.methods.conic.unbounded import settle_unbounded
from bnc.problems.conic import ConicProgram
from bnc.problems.conic.continuous import Answer
from bnc.problems.conic.scaled import ScaledProgram
from bnc.problems.conic.sizes import confirmed_sizes
from bnc.problems.conic.subproblems import Subproblems


def solve(problem: ConicProgram, run: Run, choice: Choice) -> None:
    choice.check_names(FAMILIES, HEURISTICS)
    subproblems = Subproblems(ScaledProgram(problem), run)
    root = _relax(subproblems, run)
    if root.x is not None and not run.should_stop():
        sizes = confirmed_sizes(problem.blocks.values(), problem.integer, problem.sizes, root.x)
        if (sizes != problem.sizes).any():
            subproblems = Subproblems(ScaledProgram(problem, sizes), run)
            root = _relax(subproblems, run)
    if root.unbounded:
        settle_unbounded(problem, run, lambda program, part: solve(program, part, Choice()))
    if not run.should_stop():
        outer_approximation(subproblems, root, run, choice)
    if not run.should_stop():
        run.note(
            "the search ended without closing the gap: the problem may be unbounded, "
            "have an optimum that is not attained, or be too ill-conditioned to prove"
        )


def solve_plainly(problem: ConicProgram, run: Run, choice: Choice) -> None:
    """Pajarito's four parts alone, with no heuristic, unless the user picks others."""
    cuts = ("initial", "extended", "certificate", "separation")
    solve(
        problem, run, Choice(cuts if choice.cuts is None else choice.cuts, choice.heuristics or ())
    )


def bound_by_relaxation(problem: ConicProgram, run: Run, choice: Choice) -> None:
    _relax(Subproblems(ScaledProgram(problem), run), run)


def _relax(subproblems: Subproblems, run: Run) -> Answer:
    scaled, problem = subproblems.scaled, subproblems.scaled.program
    if not subproblems.solver.fits:
        run.note("the semidefinite blocks are too large for Clarabel: only cuts can bound them")
    root = subproblems.solver.solve(scaled.lower, scaled.upper, run)
    if root.reach < math.inf:
        # A solution far out looks like none at all. The LP confirms it, from the same duals.
        root = Answer(duals=root.duals)
    if not len(problem.integer) or root.bound == -math.inf:
        root = subproblems.solver.refine(root, scaled.lower, scaled.upper, run)
    if not len(problem.integer) and root.x is not None:
        run.offer(root.x)
    if not problem.cost.any():
        run.tighten(problem.constant)
    run.tighten(subproblems.in_units(root))
    return root
