"""Branch and cut: a master, its cut families and its heuristics, in one SCIP tree."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from bnc.backends.scip.adapters import BranchingAdapter, HeuristicAdapter, Monitor
from bnc.backends.scip.handler import CutHandler, Goal
from bnc.backends.scip.host import Host, Tuning
from bnc.backends.scip.long_lp import optimize
from bnc.backends.scip.resolution import Resolution
from bnc.backends.scip.tree import Tree
from bnc.core.audit import Encode, audited
from bnc.core.checkpoint import NO_OPEN_NODES
from bnc.core.master import Master
from bnc.core.plugins import BranchingRule, CutFamily, Heuristic, Row
from bnc.core.problem import Design
from bnc.core.run import Run
from bnc.kernels.arrays import Floats

__all__ = ["Goal", "Outcome", "Tuning", "branch_and_cut"]

# SCIP sees only part of the problem, so every reduction that reasons about all of it is off.
SAFE_PARAMETERS = {
    "misc/usesymmetry": 0,
    "misc/allowstrongdualreds": False,
    "constraints/components/maxprerounds": 0,
    "constraints/components/propfreq": -1,
    "separating/rapidlearning/freq": -1,
    # It has cut off designs, given rows that are whole but for a faint continuous term.
    "separating/zerohalf/freq": -1,
    # The LP solver's own has called LPs infeasible whose variables range over 1e10.
    "lp/presolving": False,
    "presolving/donotmultaggr": True,
    "presolving/maxrestarts": 0,
    "estimation/restarts/restartpolicy": "n",
}


@dataclass(frozen=True)
class Outcome:
    finished: bool
    """Whether the tree was searched to its end."""
    bound: float
    """No design in the master beats both this and the incumbent. It may be infinite."""


def branch_and_cut(
    master: Master,
    run: Run,
    decode: Callable[[Floats], Design],
    cuts: Sequence[CutFamily] = (),
    heuristics: Sequence[Heuristic] = (),
    *,
    encode: Encode | None = None,
    branching: BranchingRule | None = None,
    goal: Goal = Goal.DESIGN,
    leaf_bound: Callable[[Floats], float] | None = None,
    tuning: Tuning = Tuning(),  # noqa: B008 (frozen)
    node_limit: float = math.inf,
    whole: bool = True,
    start_heuristics: bool = True,
) -> Outcome:
    """Searches the master for designs better than the run's incumbent.

    `decode` reads a design from an integer point, and `encode` is its inverse, for the checks on
    the families' rows. `whole` says that the master holds every such
    design, so that its bound is the run's; without it the bound is only returned.
    `leaf_bound` gives a proven bound for the designs with a point's integers, where the LP's
    would leave a gap.
    `start_heuristics=False` is for a caller that has already run those due at the start.
    """
    cuts = audited(cuts, run, master, encode)
    for heuristic in heuristics:
        if start_heuristics and heuristic.at_start:
            run.try_heuristic(heuristic)
    unknown = Outcome(False, -run.sign * math.inf)
    resolution = Resolution(master)

    def search() -> Outcome:
        with Host(master, tuning, run.seed, resolution.unit) as host:
            if not host.load(_first_rows(master, cuts, run), run.should_stop):
                return unknown
            tree = Tree(host, run, resolution, whole=whole)
            handler = CutHandler(tree, decode, cuts, goal, pool=tuning.pool, leaf_bound=leaf_bound)
            handler.include()
            for position, heuristic in enumerate(heuristics):
                adapter = HeuristicAdapter(tree, heuristic)
                adapter.include(position)
                if heuristic.on_rejected:
                    handler.listeners.append(adapter.rejected)
            if branching is not None:
                BranchingAdapter(tree, branching).include()
            Monitor(tree).include()
            host.model.setParams({**tuning.parameters, **SAFE_PARAMETERS})
            host.limit(run.seconds_left, min(node_limit, run.nodes_left))
            tree.cut_off()
            optimize(host.model)
            if tree.error is not None:
                raise tree.error
            tree.report(node_finished=True)
            return Outcome(host.model.getStatus() == "infeasible", tree.bound())

    outcome = unknown
    while not run.should_stop():
        resolution.refine(run.objective)
        outcome = search()
        if not resolution.is_too_coarse(run.objective):
            break
    is_cut_short = run.interrupted or not run.seconds_left or not run.nodes_left
    if run.checkpoint.is_wanted and whole and is_cut_short and not run.settled:
        run.tell_user(NO_OPEN_NODES)
    return outcome


def _first_rows(master: Master, cuts: Sequence[CutFamily], run: Run) -> Iterator[Row]:
    yield from master.rows
    for family in cuts:
        tally = run.statistics.cuts[family.name]
        started = time.perf_counter()
        rows = list(family.initial())
        tally.found += len(rows)
        tally.seconds += time.perf_counter() - started
        yield from rows
