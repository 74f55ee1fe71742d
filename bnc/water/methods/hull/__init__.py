"""Branch and cut on the hull master, with bound tightening and flow splitting."""

from __future__ import annotations

from itertools import islice

from bnc.backends.scip.search import Tuning, branch_and_cut
from bnc.core.run import Run
from bnc.cuts.water.hull import CUTS
from bnc.heuristics.water import HEURISTICS
from bnc.heuristics.water.search import designs
from bnc.search.choice import Choice
from bnc.water.methods.hull.master import build_master
from bnc.water.methods.hull.splitting import FlowSplitting
from bnc.water.methods.hull.tightening import tightened_pieces, whole_pieces
from bnc.water.problem.network import PipeNetwork

_FIRST_SLICES = 600
_IN_THE_TREE = ("repair", "annealing")


def solve(network: PipeNetwork, run: Run, choice: Choice) -> None:
    choice.check_names(CUTS, HEURISTICS)
    # The tightening needs a good design, so the heuristics start before the master exists.
    if choice.heuristics is None:
        run.draw("annealing", lambda: islice(designs(network, run), _FIRST_SLICES))
    elif choice.heuristics:
        layout = build_master(network, whole_pieces(network))[1]
        for heuristic in choice.make_heuristics(HEURISTICS, (), layout):
            if heuristic.at_start:
                run.try_heuristic(heuristic)
    pieces = None if run.should_stop() else tightened_pieces(network, run)
    if pieces is None:
        return
    master, layout = build_master(network, pieces)
    cuts = choice.make_cuts(CUTS, CUTS, layout)
    # Without that family, a split would not reach the pieces.
    splits = any(family.name == "local-secant" for family in cuts)
    branch_and_cut(
        master,
        run,
        layout.design,
        cuts,
        choice.make_heuristics(HEURISTICS, _IN_THE_TREE, layout),
        branching=FlowSplitting(layout) if splits else None,
        tuning=Tuning(presolve=False),
        start_heuristics=False,
    )
