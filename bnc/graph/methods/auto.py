"""The default: the fastest method that fits the problem."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from bnc.core.plugins import Heuristic, Point, is_built_in
from bnc.core.run import Run
from bnc.cuts.graph import FAMILIES
from bnc.graph.methods import cutting_planes as scip
from bnc.graph.methods.covering import search as covering
from bnc.graph.methods.master import plain_layout
from bnc.graph.methods.parameters import PARAMETERS
from bnc.graph.methods.relaxations.outer import relax
from bnc.graph.methods.screening import ceiling, screen
from bnc.graph.problem import GraphProblem
from bnc.heuristics.graph import HEURISTICS
from bnc.kernels.arrays import Floats
from bnc.kernels.jit import kernels_in
from bnc.search.callbacks import HeuristicSchedule
from bnc.search.choice import Choice
from bnc.search.compiling import await_machine_code


def auto(problem: GraphProblem, run: Run, choice: Choice) -> None:
    """Effective masses for a plain spanning tree, and else the covering search.

    The cutting-plane master takes over from either. It runs alone when the user's cut families
    replace the method's own.
    """
    if not choice.keeps_own_cuts:
        scip.cutting_planes(problem, run, choice)
        return
    choice.check_names(FAMILIES, HEURISTICS)
    if not screen(problem, run):
        return
    run.tighten(ceiling(problem))
    if problem.is_plain_tree and _solve_tree(problem, run, choice):
        return
    if has_many := not _has_few_designs(problem):
        covering.start_workers(run, choice)
    heuristics = choice.make_heuristics(HEURISTICS, scip.ALL_HEURISTICS, plain_layout(problem))
    _start(problem, run, heuristics)

    def cut_planes() -> None:
        cuts = partial(choice.make_cuts, FAMILIES, scip.STRONG_CUTS)
        scip.search(problem, run, run.bound or ceiling(problem), cuts, heuristics)

    if run.should_stop():
        return
    if has_many and await_machine_code(run, kernels_in("bnc.graph.methods.covering"), cut_planes):
        repeated = [each for each in heuristics if is_built_in(each) and each.every]
        scheduled = [each for each in heuristics if not is_built_in(each)]
        if covering.solve(problem, run, choice, repeated, scheduled):
            return
    cut_planes()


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


def _start(problem: GraphProblem, run: Run, heuristics: Sequence[Heuristic]) -> None:
    """A first design, the relaxation's bound, and then the heuristics that work from its point."""
    for heuristic in heuristics:
        if heuristic.at_start and not (heuristic.every and is_built_in(heuristic)):
            run.try_heuristic(heuristic)
    if run.incumbent is None:
        scip.find_design(problem, run)
    if run.should_stop():
        return
    rounds = min(PARAMETERS.start_rounds, 3 * problem.size)
    values = relax(problem, run, rounds=rounds, tolerance=1e-4, share=0.3)
    point = None if values is None else Point(values, False, run)
    for heuristic in heuristics:
        takes_it = heuristic.every and (point is not None or heuristic.at_start)
        while takes_it and run.try_heuristic(heuristic, point):
            pass


def _has_few_designs(problem: GraphProblem) -> bool:
    count = len(problem.candidates)
    return (
        count <= 100 and math.comb(count, min(problem.budget, count // 2)) <= PARAMETERS.few_designs
    )
