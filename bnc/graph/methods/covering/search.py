"""Runs the covering search, with what the user added to it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from bnc.core.plugins import Heuristic
from bnc.core.run import Run
from bnc.graph.methods.covering.added_rows import AddedRows
from bnc.graph.methods.covering.level_search import LevelSearch, Plugins
from bnc.graph.methods.levels import prove
from bnc.graph.methods.master import plain_layout
from bnc.graph.problem import GraphProblem
from bnc.search.callbacks import HeuristicSchedule
from bnc.search.choice import Choice


def solve(
    problem: GraphProblem,
    run: Run,
    choice: Choice,
    repeated: Sequence[Heuristic] = (),
    scheduled: Sequence[Heuristic] = (),
    aside: Callable[[int], None] = lambda work: None,
) -> bool:
    """Searches from the run's incumbent until it must stop. False if SCIP must take over.

    `repeated` heuristics start afresh, ever more rarely while they fail. `scheduled` ones get the
    LP's points. `aside` is as in `prove`.
    """
    plugins = _plugins(run, choice, scheduled)
    if plugins and plugins.rows and plugins.rows.needs_variables:
        run.note("A cut family adds variables to the master, so the method 'cutting-planes' ran.")
        return False
    try:
        prove(LevelSearch(run, plugins=plugins), choice.team, repeated, aside)
    except MemoryError:
        return False
    return True


def start_workers(run: Run, choice: Choice) -> None:
    choice.team.start(run, partial(_worker_search, Choice(choice.cuts)))


def _worker_search(choice: Choice, run: Run) -> LevelSearch:
    return LevelSearch(run, plugins=_plugins(run, choice, ()))


def _plugins(run: Run, choice: Choice, heuristics: Sequence[Heuristic]) -> Plugins | None:
    assert isinstance(run.problem, GraphProblem)
    rows = AddedRows(run.problem, run, choice) if choice.cut_picks(()) else None
    if rows is None and not heuristics:
        return None
    layout = rows.layout if rows else plain_layout(run.problem)
    return Plugins(layout, HeuristicSchedule(run, heuristics), rows)
