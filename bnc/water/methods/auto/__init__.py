"""The default method for pipe sizing: a compiled branch and bound over boxes.

`search` is the algorithm, and docs/water-methods.md explains it.
"""

from __future__ import annotations

import importlib
from functools import partial

from bnc.core.run import Run
from bnc.heuristics.water.velocity import size_by_velocity
from bnc.kernels.jit import Kernel, kernels_in
from bnc.search.choice import DEFAULT, Choice
from bnc.search.compiling import await_machine_code
from bnc.water.methods.auto.commodities.turns import CommodityTurns
from bnc.water.methods.auto.grid_bound import GridTurns
from bnc.water.methods.auto.grid_search import GridSearchTurns
from bnc.water.methods.auto.loadings import LazyLoadings
from bnc.water.methods.auto.schedule import ListedHeuristics, OwnHeuristics, annealing_task
from bnc.water.methods.auto.search import BoxBrancher
from bnc.water.problem.network import PipeNetwork


def solve(network: PipeNetwork, run: Run, choice: Choice) -> None:
    if not choice.keeps_own_cuts:
        run.note(
            "Cut families were chosen, so the method 'hull' ran. "
            "With 'default' among them, 'auto' keeps its own search."
        )
        _solve_by_hull(network, run, choice)
        return
    cuts = choice.cut_picks(())
    if cuts and not network.is_plain:
        run.note("Added cut families were not asked: they need a gravity network with one loading.")
        cuts = ()
    lazy = LazyLoadings(network, run, partial(BoxBrancher, cuts=cuts))
    choice.team.start(run, lazy.first_maker)
    if choice.keeps_own_heuristics:
        choice.team.idle_task = partial(annealing_task, run)
    if not await_machine_code(run, kernels(), partial(_solve_interpreted, network, run, choice)):
        return
    own = OwnHeuristics(network, run) if choice.keeps_own_heuristics else None
    schedules: list[OwnHeuristics | ListedHeuristics] = [own] if own else []
    if choice.heuristics:
        schedules.append(ListedHeuristics(network, run, choice))
    for schedule in schedules:
        schedule.start()
    if run.should_stop():
        return
    commodities = CommodityTurns(network, run, lazy)
    grid = GridTurns(network, run, own.design_near if own else None)
    grid_search = GridSearchTurns(network, run, choice.team, anneals=own is not None)
    for node, total_work in lazy.search(choice.team):
        # What is not shared takes its turns by the time that has passed.
        work = total_work // choice.team.size
        for schedule in schedules:
            schedule.visit(node, work)
        if run.proof is None:
            commodities.visit(work)
            grid.visit(lazy.gravity_root, work)
            grid_search.visit(total_work)


def kernels() -> list[Kernel]:
    """Those that the search cannot do without."""
    importlib.import_module("bnc.water.problem.analysis")
    return kernels_in("bnc.water.problem", "bnc.water.methods")


def _solve_interpreted(network: PipeNetwork, run: Run, choice: Choice) -> None:
    """The hull method without its annealing, which is far too slow until it is compiled."""
    if choice.keeps_own_heuristics:
        run.draw("velocity", lambda: size_by_velocity(network))
        added = [pick for pick in choice.heuristics or () if pick != DEFAULT]
        choice = Choice(choice.cuts, ("repair", *added))
    if network.is_plain:
        _solve_by_hull(network, run, choice)


def _solve_by_hull(network: PipeNetwork, run: Run, choice: Choice) -> None:
    from bnc.water.methods import hull

    hull.solve(network, run, choice)
