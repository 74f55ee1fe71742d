"""The conic method, from the top.

A program with sizeable semidefinite blocks goes to a compiled search on its relaxation
(semidefinite/), and so does one with long second-order cones once it proves hard. Any other, and
any that this leaves open, takes these steps:

1. Clarabel solves the continuous relaxation, which is all that a program without integers needs.
2. If the LP can be trusted (trust.py), outer approximation searches the integers.
3. If not, or if it leaves a gap, the search branches on the conic relaxation (branching.py).

A program with rank-one blocks is not convex, and has a search of its own (rank_one/).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

from bnc.conic.methods.branching import ConicSearch
from bnc.conic.methods.continuous.subproblems import SubproblemSolver
from bnc.conic.methods.outer_approximation import outer_approximation
from bnc.conic.methods.parameters import PARAMETERS
from bnc.conic.methods.rank_one.search import solve_rank_one
from bnc.conic.methods.semidefinite.choice import TAKEN, has_long_cones, suits, takes
from bnc.conic.methods.semidefinite.parameters import SEARCH
from bnc.conic.methods.trust import distant_point, may_trust_lp
from bnc.conic.methods.unbounded import settle_unbounded
from bnc.conic.problem import ConicProgram
from bnc.conic.problem.scaled import ScaledProgram
from bnc.conic.problem.scales import confirmed_sizes
from bnc.conic.problem.subproblems import Answer
from bnc.core.run import Run
from bnc.cuts.conic import FAMILIES, ConicLayout
from bnc.heuristics.conic import HEURISTICS
from bnc.kernels.jit import kernels_in
from bnc.search.callbacks import HeuristicSchedule
from bnc.search.choice import DEFAULT, Choice
from bnc.search.compiling import await_machine_code

PAPER_CUTS = ("initial", "extended", "certificate", "separation")
DEFAULT_CUTS = (*PAPER_CUTS, "no-good")


def solve(problem: ConicProgram, run: Run, choice: Choice) -> None:
    choice.check_names(FAMILIES, HEURISTICS)
    by_cuts = partial(solve_by_cuts, problem, run, choice)
    # Built-in families that are named, or are to be checked, run only in the outer approximation.
    wants_cuts = not choice.keeps_own_cuts or not all(map(callable, choice.cut_picks(())))
    if wants_cuts or run.checked_design is not None:
        by_cuts()
    elif suits(problem):
        _branch(run, choice, by_cuts, rival=by_cuts)
    elif has_long_cones(problem):
        last = run.statistics.nodes + SEARCH.first_cut_nodes
        with run.until(lambda: run.statistics.nodes >= last):
            by_cuts()
        if run.statistics.nodes >= last and not run.should_stop():
            _branch(run, choice, by_cuts, rival=by_cuts)
    else:
        by_cuts()


def solve_by_branching(problem: ConicProgram, run: Run, choice: Choice) -> None:
    """The semidefinite search, whether or not it suits the program."""
    choice.check_names(FAMILIES, HEURISTICS)
    by_cuts = partial(solve_by_cuts, problem, run, choice)
    if takes(problem):
        _branch(run, choice, by_cuts, rival=None)
    else:
        run.note(f"Outer approximation ran. The semidefinite search takes only {TAKEN}.")
        by_cuts()


def _branch(
    run: Run, choice: Choice, by_cuts: Callable[[], None], rival: Callable[[], None] | None
) -> None:
    from bnc.conic.methods.semidefinite.search import branch_on_relaxation

    choice.team.prepare(branch_on_relaxation.__module__)
    if await_machine_code(run, kernels_in("bnc.conic.methods.semidefinite"), by_cuts):
        branch_on_relaxation(run, choice, rival)
    if not run.should_stop():
        by_cuts()


def solve_by_cuts(problem: ConicProgram, run: Run, choice: Choice) -> None:
    choice.check_names(FAMILIES, HEURISTICS)
    if "RANK1" in problem.blocks:
        solve_rank_one(problem, run, choice, solve)
        return
    subproblems, root = solve_root(problem, run)
    if root.unbounded:
        settle_unbounded(problem, run, choice, solve)
    if run.should_stop():
        return
    picks = choice.cut_picks(DEFAULT_CUTS)
    layout = ConicLayout(subproblems, root, extended="extended" in picks)
    schedule = HeuristicSchedule(run, choice.make_heuristics(HEURISTICS, HEURISTICS, layout))
    schedule.start()
    distant = distant_point(subproblems.solver.proof)
    search = ConicSearch(run, subproblems, layout, schedule, distant)
    trusted = distant is None and may_trust_lp(run, subproblems, root, search)
    with ExitStack() as sharing:
        if not trusted:
            if any(map(callable, picks)):
                run.note(
                    "The solution may lie beyond an LP's tolerances, so the bound comes from "
                    "branching on the conic relaxation, which takes no cuts."
                )
            sharing.enter_context(search.shared(choice.team))
            search.advance(PARAMETERS.first_nodes)
        if not run.should_stop():
            outer_approximation(
                run,
                subproblems,
                layout,
                choice.make_cuts(FAMILIES, DEFAULT_CUTS, layout),
                schedule.heuristics,
                dives=choice.keeps_own_heuristics,
                trusted=trusted,
                budgeted=choice.keeps_own_cuts,
            )
        if subproblems.solver.fits and not run.should_stop():
            if trusted:
                sharing.enter_context(search.shared(choice.team))
            search.advance()
    if not run.should_stop():
        run.cannot_decide(
            "the problem may be unbounded, have an optimum that is not attained, "
            "or be too ill-conditioned to prove"
        )


def solve_plainly(problem: ConicProgram, run: Run, choice: Choice) -> None:
    """Its own lists are Pajarito's four cut families, and no heuristic."""
    heuristics = [pick for pick in choice.heuristics or () if pick != DEFAULT]
    solve_by_cuts(problem, run, Choice(choice.cut_picks(PAPER_CUTS), heuristics))


def bound_by_relaxation(problem: ConicProgram, run: Run, choice: Choice) -> None:
    if "RANK1" not in problem.blocks:
        solve_root(problem, run)
        return
    convex = problem.variant(convex=True)
    run.tighten(run.sign * solve_root(convex, run.part(convex))[0].proven)


def solve_root(problem: ConicProgram, run: Run) -> tuple[SubproblemSolver, Answer]:
    """Solves the relaxation; and again in other units, if its solution confirms them."""
    subproblems = SubproblemSolver(ScaledProgram(problem), run)
    root = _relax(subproblems, run)
    if root.x is not None and not run.should_stop():
        sizes = confirmed_sizes(problem.blocks.values(), problem.integer, problem.sizes, root.x)
        if (sizes != problem.sizes).any():
            subproblems = SubproblemSolver(ScaledProgram(problem, sizes), run, subproblems.proven)
            root = _relax(subproblems, run)
    return subproblems, root


def _relax(subproblems: SubproblemSolver, run: Run) -> Answer:
    scaled, problem = subproblems.scaled, subproblems.scaled.program
    if not subproblems.solver.fits:
        run.note("the semidefinite blocks are too large for Clarabel: only cuts can bound them")
    root = subproblems.relax(scaled.lower, scaled.upper)
    if not len(problem.integer) or root.bound == -math.inf:
        root = subproblems.solver.refine(root, scaled.lower, scaled.upper)
    bound = subproblems.in_units(root)
    subproblems.proven = max(subproblems.proven, run.sign * bound)
    if not len(problem.integer) and (design := subproblems.design(root)) is not None:
        run.offer(design)
    if not problem.cost.any():
        run.tighten(problem.constant)
    run.tighten(bound)
    return root
