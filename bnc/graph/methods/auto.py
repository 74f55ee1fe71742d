"""The default: the fastest method that fits the problem."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from bnc.core.plugins import Heuristic, Point
from bnc.core.run import Run
from bnc.cuts.graph import FAMILIES
from bnc.graph.methods import cutting_planes as scip
from bnc.graph.methods.relaxations.outer import relax
from bnc.graph.methods.screening import ceiling, screen
from bnc.graph.problem import GraphProblem
from bnc.heuristics.graph import HEURISTICS
from bnc.kernels.jit import kernels_in
from bnc.search.choice import Choice
from bnc.search.compiling import await_machine_code

if TYPE_CHECKING:
    from bnc.graph.methods.trees import Search

_FEW_DESIGNS = 10_000
"""SCIP is through so few before the compiled search has loaded."""

_RELAXATION_ROUNDS = 300


def auto(
    problem: GraphProblem, run: Run, choice: Choice, *, tree_search: Search | None = None
) -> None:
    """Effective masses for a plain spanning tree, and else the covering search.

    The cutting-plane master takes over from either, and runs alone when the user picks its cuts.
    """
    if choice.cuts is not None:
        scip.cutting_planes(problem, run, choice)
        return
    choice.check_names(FAMILIES, HEURISTICS)
    if not screen(problem, run):
        return
    run.tighten(ceiling(problem))
    if problem.is_plain_tree and _solve_tree(problem, run, choice, tree_search):
        return
    heuristics = choice.make_heuristics(HEURISTICS, scip.ALL_HEURISTICS, scip.plain_layout(problem))
    _start(problem, run, heuristics)

    def cut_planes() -> None:
        cuts = partial(choice.make_cuts, FAMILIES, scip.STRONG_CUTS)
        scip.search(problem, run, run.bound or ceiling(problem), cuts, heuristics)

    if run.should_stop():
        return
    if _has_few_designs(problem) or not _cover(problem, run, heuristics, cut_planes):
        cut_planes()


def _solve_tree(problem: GraphProblem, run: Run, choice: Choice, search: Search | None) -> bool:
    from bnc.graph.methods import trees

    if choice.heuristics:
        for heuristic in choice.make_heuristics(HEURISTICS, (), scip.plain_layout(problem)):
            if heuristic.at_start:
                run.try_heuristic(heuristic)
    return trees.solve(problem, run, local_search=choice.heuristics is None, search=search)


def _start(problem: GraphProblem, run: Run, heuristics: Sequence[Heuristic]) -> None:
    """A first design, the relaxation's bound, and then the heuristics that work from its point."""
    for heuristic in heuristics:
        if heuristic.at_start and not heuristic.every:
            run.try_heuristic(heuristic)
    if run.incumbent is None:
        scip.find_design(problem, run)
    if run.should_stop():
        return
    rounds = min(_RELAXATION_ROUNDS, 3 * problem.size)
    values = relax(problem, run, rounds=rounds, tolerance=1e-4, share=0.3)
    point = None if values is None else Point(values, False, run)
    for heuristic in heuristics:
        while heuristic.every and run.try_heuristic(heuristic, point):
            pass


def _has_few_designs(problem: GraphProblem) -> bool:
    count = len(problem.candidates)
    return count <= 100 and math.comb(count, min(problem.budget, count // 2)) <= _FEW_DESIGNS


def _cover(
    problem: GraphProblem, run: Run, heuristics: Sequence[Heuristic], meanwhile: Callable[[], None]
) -> bool:
    from bnc.graph.methods.covering.search import solve

    if not await_machine_code(run, kernels_in("bnc.graph.methods.covering"), meanwhile):
        return run.should_stop()
    return solve(problem, run, [heuristic for heuristic in heuristics if heuristic.every])
