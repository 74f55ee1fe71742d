"""Branch and cut on the hull master, with bound tightening and flow splitting."""

from __future__ import annotations

from itertools import islice

import numpy as np

from bnc.backends.scip.search import Tuning, branch_and_cut
from bnc.core.plugins import BranchingRule, Point, Split
from bnc.core.run import Run
from bnc.cuts.water.hull import CUTS
from bnc.cuts.water.hull.layout import HullLayout
from bnc.heuristics.water import HEURISTICS
from bnc.heuristics.water.search import designs
from bnc.search.callbacks import HeuristicSchedule
from bnc.search.choice import Choice
from bnc.water.methods.gravity import require_gravity
from bnc.water.methods.hull.master import build_master, master_variables, whole_pieces
from bnc.water.methods.hull.parameters import PARAMETERS
from bnc.water.methods.hull.tightening import tightened_pieces
from bnc.water.problem.network import PipeNetwork

_IN_THE_TREE = ("repair", "annealing")


def solve(network: PipeNetwork, run: Run, choice: Choice) -> None:
    choice.check_names(CUTS, HEURISTICS)
    require_gravity(network, run)
    # The tightening needs a good design, so the heuristics start before the master exists.
    if choice.keeps_own_heuristics:
        run.draw("annealing", lambda: islice(designs(network, run), PARAMETERS.first_slices))
    if choice.heuristics:
        layout = master_variables(network, whole_pieces(network))[1]
        HeuristicSchedule(run, choice.make_heuristics(HEURISTICS, (), layout)).start()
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
        encode=layout.encode,
        branching=FlowSplitting(layout) if splits else None,
        tuning=Tuning(presolve=False),
        start_heuristics=False,
    )


class FlowSplitting(BranchingRule):
    """Splits the flow of the pipe whose pieces' flows differ most from their mean.

    The hull lets a large size carry a large flow at a small share. A narrower range forbids that.
    """

    def __init__(self, layout: HullLayout) -> None:
        self._layout = layout

    def split(self, point: Point) -> Split | None:
        layout, pieces, values = self._layout, self._layout.pieces, point.values
        if point.bounds is None:
            return None
        owner = layout.network.pipe_of[pieces.option]
        carried = pieces.way * values[layout.piece_flow] * pieces.high / layout.flow_unit
        even = values[layout.piece_share] * values[layout.flow[owner]]
        lower, upper = point.bounds(layout.flow)
        spread = np.minimum(np.bincount(owner, np.abs(carried - even)), upper - lower)
        pipe = int(np.argmax(spread))
        if spread[pipe] <= PARAMETERS.least_spread:
            return None
        edge = PARAMETERS.edge * (upper[pipe] - lower[pipe])
        where = np.clip(values[layout.flow[pipe]], lower[pipe] + edge, upper[pipe] - edge)
        return Split(int(layout.flow[pipe]), float(where))
