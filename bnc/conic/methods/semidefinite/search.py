"""The semidefinite search from the top: the root, users' plug-ins, workers, and the tree."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from bnc.conic.methods.continuous.form import dense_entries
from bnc.conic.methods.continuous.propagation import Box
from bnc.conic.methods.semidefinite.added_rows import AddedRows
from bnc.conic.methods.semidefinite.brancher import Region, SemidefiniteBrancher, make_node
from bnc.conic.methods.semidefinite.parameters import SEARCH
from bnc.conic.methods.semidefinite.relaxation import Solution
from bnc.conic.problem.subproblems import Answer
from bnc.core.audit import audited
from bnc.core.master import Master
from bnc.core.run import Run
from bnc.cuts.conic import FAMILIES, ConicLayout
from bnc.heuristics.conic import HEURISTICS
from bnc.search.callbacks import HeuristicSchedule
from bnc.search.choice import Choice
from bnc.search.driver import search
from bnc.search.tree import Tree


def branch_on_relaxation(run: Run, choice: Choice, rival: Callable[[], None] | None) -> None:
    """It returns with the gap open if the root has no bound, or nodes keep failing.

    `rival` is outer approximation. If the search takes long, that has a trial, and goes on to its
    end if its bound gets ahead.
    """
    cuts = [pick for pick in choice.cut_picks(()) if callable(pick)]
    heuristics = [pick for pick in choice.heuristics or () if callable(pick)]
    rounds = choice.keeps_own_heuristics or "rounding" in (choice.heuristics or ())
    spare_rows = SEARCH.added_rows if cuts else 0
    make_brancher = partial(SemidefiniteBrancher, rounds=rounds, spare_rows=spare_rows)
    brancher = make_brancher(run)
    box, relaxation = brancher.box.copy(), brancher.relaxation
    if not relaxation.narrow(box, math.inf):
        run.exhaust()
    if run.should_stop():
        return
    root = relaxation.solve(box, math.inf)
    if root.bound == -math.inf:
        return
    bound = max(root.bound, Box(*box).least(brancher.scaled.cost))
    run.tighten(brancher.objective_bound(bound, exhausted=False))
    brancher.subproblems.proven = bound + run.sign * brancher.program.constant
    if run.should_stop():
        return
    choice.team.start(run, make_brancher)
    if cuts or heuristics:
        _attach(brancher, root, Choice(cuts, heuristics))
    if dense_entries(brancher.scaled) > SEARCH.trial_entries:
        rival = None
    for _ in search(Tree(brancher, [make_node(Region(box, root, 0), bound)]), choice.team):
        if brancher.failures >= SEARCH.patience:
            break
        if rival is not None and brancher.work > SEARCH.trial_work:
            _give_trial(run, rival)
            rival = None


def _give_trial(run: Run, rival: Callable[[], None]) -> None:
    bound, last = run.bound, run.statistics.nodes + SEARCH.trial_nodes
    with run.until(lambda: run.statistics.nodes >= last and run.bound == bound):
        rival()


def _attach(brancher: SemidefiniteBrancher, root: Solution, added: Choice) -> None:
    """Users' plug-ins get the layout of an outer approximation with no extended formulation."""
    run, scaled, relaxation = brancher.run, brancher.scaled, brancher.relaxation
    z = relaxation.origins.multipliers(root.z, len(scaled.offset))
    duals = {cone: z[span] for cone, span in scaled.spans.items()}
    answer = Answer(root.bound, root.x * scaled.sizes, duals)
    layout = ConicLayout(brancher.subproblems, answer, extended=False)
    brancher.schedule = HeuristicSchedule(run, added.make_heuristics(HEURISTICS, (), layout))
    brancher.schedule.start()
    if families := added.make_cuts(FAMILIES, (), layout):
        master = Master(scaled.program.sense)
        is_integer = relaxation.model.is_integer
        master.add_variables(len(scaled.cost), layout.lower, layout.upper, integer=is_integer)
        families = audited(families, run, master, lambda design: design / scaled.sizes)
        brancher.added = AddedRows(run, relaxation, families)
