"""Branch and cut on the master, in SCIP."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from bnc.backends.scip.search import Goal, Tuning, branch_and_cut
from bnc.core.plugins import CutFamily, Heuristic
from bnc.core.run import Run
from bnc.cuts.graph import FAMILIES, CutsetCuts
from bnc.graph.methods.master import RANGE, formulate, plain_layout
from bnc.graph.methods.screening import ceiling, floor, screen
from bnc.graph.problem import GraphProblem
from bnc.graph.problem.layout import GraphLayout
from bnc.heuristics.graph import HEURISTICS
from bnc.search.choice import Choice

PAPER_CUTS = ("cutset", "eigenvector")
STRONG_CUTS = ("cutset", "clipped", "eigenvector")
ALL_HEURISTICS = ("greedy", "rounding", "exchange")

_TUNING = Tuning(
    pool=False,
    parameters={"separating/maxrounds": 2, "separating/maxroundsroot": 100},
    # An edge far heavier than λ₂ has a coefficient of up to 100·RANGE.
    scale_down=True,
)


def paper(problem: GraphProblem, run: Run, choice: Choice) -> None:
    """The thesis's method: lazy eigenvector and connectivity cuts, and no heuristic."""
    _solve(problem, run, choice, PAPER_CUTS, (), lazy=True)


def cutting_planes(problem: GraphProblem, run: Run, choice: Choice) -> None:
    """The same master with heuristics and clipped cuts, which cuts fractional points too."""
    _solve(problem, run, choice, STRONG_CUTS, ALL_HEURISTICS, lazy=False)


def _solve(
    problem: GraphProblem,
    run: Run,
    choice: Choice,
    cuts: Sequence[str],
    heuristics: Sequence[str],
    *,
    lazy: bool,
) -> None:
    choice.check_names(FAMILIES, HEURISTICS)
    if not screen(problem, run):
        return
    top = ceiling(problem)
    run.tighten(top)
    # The first design sets the master's scale.
    chosen = choice.make_heuristics(HEURISTICS, heuristics, plain_layout(problem))
    for heuristic in chosen:
        if heuristic.at_start:
            run.try_heuristic(heuristic)
    search(problem, run, top, lambda at: choice.make_cuts(FAMILIES, cuts, at), chosen, lazy=lazy)


def search(
    problem: GraphProblem,
    run: Run,
    top: float,
    make_cuts: Callable[[GraphLayout], Sequence[CutFamily]],
    heuristics: Sequence[Heuristic] = (),
    *,
    lazy: bool = False,
    goal: Goal = Goal.DESIGN,
) -> None:
    """Solves the master, given that γ is at most `top`.

    SCIP's tolerances are absolute, so the master is scaled by a value known to be reached, and γ
    is capped at a fixed multiple of it. When the optimum reaches the cap, it is scaled again.
    """
    reference = floor(problem)
    while not run.should_stop():
        reference = max(reference, run.objective or 0.0)
        cap = min(top, RANGE * reference)
        master, layout = formulate(problem, reference, cap, lazy=lazy)
        outcome = branch_and_cut(
            master,
            run,
            layout.decode,
            make_cuts(layout),
            heuristics,
            encode=layout.encode,
            goal=goal,
            tuning=_TUNING,
            whole=cap == top,
            start_heuristics=False,
        )
        if cap == top:
            return
        if max(outcome.bound, run.objective or 0.0) < 0.99 * cap:
            run.tighten(outcome.bound)
            return
        reference = 0.99 * cap


def find_design(problem: GraphProblem, run: Run) -> None:
    """Finds any design, or shows that there is none. Every design is above this master's cap."""
    level = floor(problem) / 2
    master, layout = formulate(problem, level, level)
    outcome = branch_and_cut(master, run, layout.decode, [CutsetCuts(layout)], whole=False)
    if outcome.finished and run.incumbent is None:
        run.exhaust()
