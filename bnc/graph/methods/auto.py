"""The default: the fastest method that fits the problem."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from bnc.core.plugins import Point, is_built_in
from bnc.core.run import Run
from bnc.cuts.graph import FAMILIES
from bnc.graph.methods import cutting_planes as scip
from bnc.graph.methods.additions import proof as general_proof
from bnc.graph.methods.additions.search import AdditionSearch, is_short
from bnc.graph.methods.counting import claim_counting_bound, counting_bound
from bnc.graph.methods.covering import search as covering
from bnc.graph.methods.covering.level_search import LevelSearch
from bnc.graph.methods.cycles.search import CycleSearch
from bnc.graph.methods.levels import LevelBrancher, prove, refute
from bnc.graph.methods.master import plain_layout
from bnc.graph.methods.parameters import PARAMETERS
from bnc.graph.methods.portfolio import Portfolio
from bnc.graph.methods.screening import ceiling, claim_ceiling, screen
from bnc.graph.methods.shapes.search import ShapeSearch
from bnc.graph.methods.shapes.trial import shapes_win
from bnc.graph.methods.special import PROOFS, kernels_of, special_search
from bnc.graph.problem import GraphProblem
from bnc.heuristics.graph import HEURISTICS
from bnc.kernels.arrays import Floats
from bnc.kernels.jit import kernels_in
from bnc.search.callbacks import HeuristicSchedule
from bnc.search.choice import Choice
from bnc.search.compiling import await_machine_code
from bnc.search.workers import Team

_COVERING = "bnc.graph.methods.covering"


def auto(problem: GraphProblem, run: Run, choice: Choice) -> None:
    """A search that is made for the kind of problem, or else the covering search.

    The cutting-plane master takes over from any. It runs alone when the user's cut families
    replace the method's own.
    """
    if not choice.keeps_own_cuts:
        scip.cutting_planes(problem, run, choice)
        return
    choice.check_names(FAMILIES, HEURISTICS)
    if not screen(problem, run):
        return
    claim_ceiling(problem, run)
    if problem.is_plain_tree and _solve_tree(problem, run, choice):
        return
    claim_counting_bound(problem, run)
    portfolio = Portfolio(problem, run, choice)
    portfolio.find_first_design()
    if run.proof is not None and run.incumbent is None:
        _prove_infeasible(run)

    def cut_planes() -> None:
        cuts = partial(choice.make_cuts, FAMILIES, scip.STRONG_CUTS)
        scip.search(problem, run, run.bound or ceiling(problem), cuts, portfolio.light)

    # Only the general searches have an LP for the user's plug-ins.
    is_general = choice.cut_picks(()) or portfolio.wants_points
    if not (
        run.should_stop() or is_general or _has_few_designs(problem, PARAMETERS.fewest_designs)
    ):
        _solve_special(problem, run, choice, portfolio, cut_planes)
    if run.should_stop():
        return
    if has_many := run.proof is not None or not _has_few_designs(problem, PARAMETERS.few_designs):
        covering.start_workers(run, choice)
    portfolio.relax_and_round(needs_bound=True, is_long=has_many)
    if run.should_stop():
        return
    if has_many and await_machine_code(run, kernels_in(_COVERING), cut_planes):
        aside = portfolio.step_aside
        if not is_general and shapes_win(problem, run):
            choice.team.start(run, ShapeSearch)
            prove(ShapeSearch(run), choice.team, portfolio.repeated, aside)
            return
        if covering.solve(problem, run, choice, portfolio.repeated, portfolio.scheduled, aside):
            return
    if run.proof is not None and general_proof.fits(problem):
        choice.team.start(run, general_proof.AdditionProof)
        prove(general_proof.AdditionProof(run), choice.team, portfolio.repeated)
    elif run.proof is not None:
        run.note("The graph is too large for the searches that write a proof.")
    else:
        portfolio.step_aside(0)
        cut_planes()


def _prove_infeasible(run: Run) -> None:
    assert isinstance(run.problem, GraphProblem)
    with suppress(MemoryError):
        if not run.should_stop() and await_machine_code(run, kernels_in(_COVERING)):
            refute(LevelSearch, run)
    if run.incumbent is None and not run.should_stop() and general_proof.fits(run.problem):
        refute(general_proof.AdditionProof, run)


def _solve_special(
    problem: GraphProblem,
    run: Run,
    choice: Choice,
    portfolio: Portfolio,
    meanwhile: Callable[[], None],
) -> None:
    """Leaves the run open if no search is made for this kind of problem."""
    if problem.is_tree and not problem.is_plain_tree:
        from bnc.graph.methods import trees

        trees.solve_limited(problem, run, portfolio.improve, choice.team)
    search = None if run.should_stop() else special_search(problem, run.objective or 0.0)
    if search is None:
        return
    proving = search if run.proof is None else PROOFS.get(search, search)
    if run.proof is not None and not proving.writes_proof:
        return
    choice.team.start(run, proving)
    if search is CycleSearch and problem.size >= PARAMETERS.long_cycle:
        portfolio.improve()
    if search is AdditionSearch and not is_short(problem):
        portfolio.relax_and_round(needs_bound=False)
    if run.should_stop() or not await_machine_code(run, kernels_of(search), meanwhile):
        return
    bound = math.inf if proving is search else _search_apart(problem, run, search, portfolio)
    brancher = proving(run)
    brancher.unproven_bound = bound
    prove(brancher, choice.team, portfolio.repeated)


def _search_apart(
    problem: GraphProblem, run: Run, search: type[LevelBrancher], portfolio: Portfolio
) -> float:
    """Gives the run the fast search's design. Its bound has no proof, and is only returned."""
    part = run.part(problem, nodes=run.nodes_left // 2 if run.nodes_left < math.inf else math.inf)
    part.consider(np.asarray(run.incumbent), run.objective)
    part.tighten(min(run.bound or math.inf, counting_bound(problem)))
    deadline = run.seconds + PARAMETERS.design_share * run.seconds_left
    with part.until(lambda: run.seconds > deadline):
        prove(search(part), Team(), portfolio.repeated)
    run.offer(np.asarray(part.incumbent))
    return part.bound or math.inf


def _solve_tree(problem: GraphProblem, run: Run, choice: Choice) -> bool:
    from bnc.graph.methods import trees

    heuristics, layout = [], None
    if choice.heuristics:
        heuristics = choice.make_heuristics(HEURISTICS, (), layout := plain_layout(problem))
    HeuristicSchedule(run, heuristics).start()
    schedule = HeuristicSchedule(run, [each for each in heuristics if not is_built_in(each)])

    def visit(amounts: Callable[[], Floats]) -> None:
        nodes = run.statistics.nodes
        if layout is not None and run.objective is not None and nodes >= schedule.due:
            values = np.append(amounts(), run.objective / layout.scale)
            integral = bool((values[:-1] % 1 == 0).all())
            schedule.visit(lambda: Point(values, integral, run, node=nodes), nodes)

    local_search = choice.keeps_own_heuristics
    solved = trees.solve(problem, run, local_search=local_search, on_point=visit, team=choice.team)
    if solved and choice.cut_picks(()):
        run.note(
            "The tree method ran, without the added cut families: it has no LP over the edges to "
            "add rows to. The method 'cutting-planes' uses them."
        )
    return solved


def _has_few_designs(problem: GraphProblem, most: int) -> bool:
    count = len(problem.candidates)
    return count <= 100 and math.comb(count, min(problem.budget, count // 2)) <= most
