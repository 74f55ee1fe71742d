"""Solves the continuous relaxation, and goes on from what it shows."""

from __future__ import annotations

import math

from bnc.conic.methods.conic_search import ConicSearch
from bnc.conic.methods.outer_approximation import outer_approximation
from bnc.conic.methods.unbounded import settle_unbounded
from bnc.conic.problem import ConicProgram
from bnc.conic.problem.continuous import Answer
from bnc.conic.problem.distance import (
    LARGEST_GAIN,
    NARROW,
    distant_point,
    is_distant,
    is_narrow,
    rests_on_faint_rows,
)
from bnc.conic.problem.scaled import ScaledProgram
from bnc.conic.problem.sizes import confirmed_sizes
from bnc.conic.problem.subproblems import Subproblems
from bnc.core.run import Run
from bnc.cuts.conic import FAMILIES
from bnc.heuristics.conic import HEURISTICS
from bnc.search.choice import Choice

SMALL, TRIAL_NODES = 200, 15
FIRST_NODES = 100
"""Of the conic search, before an LP that cannot be trusted is asked for designs."""


def solve(problem: ConicProgram, run: Run, choice: Choice) -> None:
    choice.check_names(FAMILIES, HEURISTICS)
    subproblems, root = _root(problem, run)
    if root.unbounded:
        settle_unbounded(problem, run, lambda program, part: solve(program, part, Choice()))
    if run.should_stop():
        return
    proof = subproblems.solver.proof
    distant = None if is_narrow(proof.box) else distant_point(proof.propagator)
    search = ConicSearch(subproblems, run, distant)
    trusted = distant is None and _may_trust_lp(subproblems, root, search)
    if not trusted:
        search.search(FIRST_NODES)
    if not run.should_stop():
        outer_approximation(subproblems, root, run, choice, trusted=trusted)
    if subproblems.solver.fits:
        search.search()
    if not run.should_stop():
        run.cannot_decide(
            "the problem may be unbounded, have an optimum that is not attained, "
            "or be too ill-conditioned to prove"
        )


def _may_trust_lp(subproblems: Subproblems, root: Answer, search: ConicSearch) -> bool:
    """Clarabel and the LP have like tolerances, so what has misled the one may mislead the other.

    That takes a wide range, over which a slope below the tolerance adds up. Where ranges are
    vast, a small program's first nodes are tried as well as its root.
    """
    scaled, proof = subproblems.scaled, subproblems.solver.proof
    if proof.box is None or is_narrow(proof.box) or not subproblems.solver.fits:
        return True
    value = math.inf if root.x is None else float(scaled.cost @ (root.x / scaled.sizes))
    box = proof.propagator.narrowed(proof.box, value + abs(value)) or proof.box
    if is_narrow(box):
        return True
    if root.bound == -math.inf or is_distant(scaled, root.x) or rests_on_faint_rows(scaled, root):
        return False
    ranges = (box.upper - box.lower)[scaled.program.continuous]
    if (ranges > NARROW).sum() > 2 and ranges.max() > LARGEST_GAIN and len(scaled.cost) <= SMALL:
        search.search(TRIAL_NODES)
    return not search.met_trouble


def solve_plainly(problem: ConicProgram, run: Run, choice: Choice) -> None:
    """Pajarito's four parts alone, with no heuristic, unless the user picks others."""
    cuts = ("initial", "extended", "certificate", "separation")
    solve(
        problem, run, Choice(cuts if choice.cuts is None else choice.cuts, choice.heuristics or ())
    )


def bound_by_relaxation(problem: ConicProgram, run: Run, choice: Choice) -> None:
    _root(problem, run)


def _root(problem: ConicProgram, run: Run) -> tuple[Subproblems, Answer]:
    """Solves the relaxation; and again in other units, if its solution confirms them."""
    subproblems = Subproblems(ScaledProgram(problem), run)
    root = _relax(subproblems, run)
    if root.x is not None and not run.should_stop():
        sizes = confirmed_sizes(problem.blocks.values(), problem.integer, problem.sizes, root.x)
        if (sizes != problem.sizes).any():
            proven, subproblems = (
                subproblems.proven,
                Subproblems(ScaledProgram(problem, sizes), run),
            )
            subproblems.proven = proven
            root = _relax(subproblems, run)
    return subproblems, root


def _relax(subproblems: Subproblems, run: Run) -> Answer:
    scaled, problem = subproblems.scaled, subproblems.scaled.program
    if not subproblems.solver.fits:
        run.note("the semidefinite blocks are too large for Clarabel: only cuts can bound them")
    root = subproblems.solver.solve(scaled.lower, scaled.upper, run)
    if not len(problem.integer) or root.bound == -math.inf:
        root = subproblems.solver.refine(root, scaled.lower, scaled.upper, run)
    subproblems.proven = max(subproblems.proven, run.sign * subproblems.in_units(root))
    if not len(problem.integer) and (design := subproblems.design(root)) is not None:
        run.offer(design)
    if not problem.cost.any():
        run.tighten(problem.constant)
    run.tighten(subproblems.in_units(root))
    return root
