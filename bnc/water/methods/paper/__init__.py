"""Raghunathan's LP/NLP branch and bound (Algorithm 1), and the variants that the paper compares."""

from __future__ import annotations

from collections.abc import Sequence

from bnc.backends.scip.search import Tuning, branch_and_cut
from bnc.core.errors import InputError
from bnc.core.run import Run
from bnc.cuts.water import CUTS
from bnc.cuts.water.secant import Secant
from bnc.cuts.water.tangents import Tangents
from bnc.heuristics.water import HEURISTICS
from bnc.heuristics.water.initial import initial_designs
from bnc.search.callbacks import HeuristicSchedule
from bnc.search.choice import Choice
from bnc.water.methods.gravity import require_gravity
from bnc.water.methods.paper.master import build_master
from bnc.water.methods.paper.relaxation import solve_relaxation
from bnc.water.problem.network import PipeNetwork

PUBLISHED_CUTS = ("tangent-5.15", "secant", "no-good")
PUBLISHED_HEURISTICS = ("initial", "repair", "rounding")


def solve(
    network: PipeNetwork, run: Run, choice: Choice, default_cuts: Sequence[str] = PUBLISHED_CUTS
) -> None:
    require_gravity(network, run)
    master, layout = build_master(network)
    cuts = choice.make_cuts(CUTS, default_cuts, layout)
    heuristics = choice.make_heuristics(HEURISTICS, PUBLISHED_HEURISTICS, layout)
    HeuristicSchedule(run, heuristics).start()
    tangents = [family for family in cuts if isinstance(family, Tangents)]
    if tangents and not run.should_stop():
        secants = [row for family in cuts if isinstance(family, Secant) for row in family.initial()]
        relaxed = solve_relaxation(master, secants, layout, run)
        if relaxed is not None:
            for family in tangents:
                family.start_from(relaxed)
    # SCIP's presolve loses designs that sit on a limit, where flows or heads differ widely in size.
    tuning = Tuning(presolve=False)
    branch_and_cut(
        master,
        run,
        layout.design,
        cuts,
        heuristics,
        encode=layout.encode,
        tuning=tuning,
        start_heuristics=False,
    )


def solve_v1(network: PipeNetwork, run: Run, choice: Choice) -> None:
    """V1 of Table 7.4: the tangents of one size at a time."""
    solve(network, run, choice, ("tangent-5.6", "secant", "no-good"))


def solve_v2(network: PipeNetwork, run: Run, choice: Choice) -> None:
    """V2 of Table 7.4: no secant."""
    solve(network, run, choice, ("tangent-5.15", "no-good"))


def solve_initial(network: PipeNetwork, run: Run, choice: Choice) -> None:
    """Table 7.2: InitialSoln, and the bound of the continuous relaxation beside it."""
    if choice != Choice():
        raise InputError("the method 'paper-initial' takes no --cuts or --heuristics")
    require_gravity(network, run)
    run.draw("initial", lambda: initial_designs(network, run))
    run.note("InitialSoln and the continuous relaxation alone: no tree was searched.")
    master, layout = build_master(network)
    solve_relaxation(master, list(Secant(layout).initial()), layout, run)
