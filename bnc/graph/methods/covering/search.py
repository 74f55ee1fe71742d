"""The proof at the incumbent's level, easier searches for a falling bound, and the heuristics."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

from bnc.core.plugins import Heuristic
from bnc.core.run import Run
from bnc.graph.methods.covering.added_rows import AddedRows
from bnc.graph.methods.covering.level_search import LevelSearch, Plugins, Subtrees, roots, target
from bnc.graph.methods.covering.parameters import PARAMETERS
from bnc.graph.methods.master import plain_layout
from bnc.graph.problem import GraphProblem
from bnc.search.brancher import Node
from bnc.search.callbacks import HeuristicSchedule
from bnc.search.choice import Choice
from bnc.search.driver import report, search
from bnc.search.tree import Tree


def solve(
    problem: GraphProblem,
    run: Run,
    choice: Choice,
    repeated: Sequence[Heuristic] = (),
    scheduled: Sequence[Heuristic] = (),
) -> bool:
    """Searches from the run's incumbent until it must stop. False if SCIP must take over.

    `repeated` heuristics start afresh, ever more rarely while they fail. `scheduled` ones get the
    LP's points.
    """
    plugins = _plugins(run, choice, scheduled)
    if plugins and plugins.rows and plugins.rows.needs_variables:
        run.note("A cut family adds variables to the master, so the method 'cutting-planes' ran.")
        return False
    due, wait = 4, 4
    try:
        tree = Tree(_Proof(run, plugins), roots(problem, run.bound or math.inf))
        for turns, _ in enumerate(search(tree, choice.team), start=1):
            if tree and turns >= due:
                gains = [run.try_heuristic(heuristic) for heuristic in repeated]
                wait = 1 if any(gains) else wait + wait // 2 + 1
                due = turns + wait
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


class _Proof(LevelSearch):
    """A depth-first proof has no bound to show until it ends. So its probes search the whole
    problem at falling levels, in steps that should each take twice the work of the last.
    """

    def __init__(self, run: Run, plugins: Plugins | None) -> None:
        super().__init__(run, plugins=plugins)
        self.probe_share = PARAMETERS.probe_share
        self._probe: Tree[Subtrees] | None = None
        self._search: LevelSearch | None = None
        self._step = math.log((run.bound or target(run)) / target(run)) / 4
        self._last_work = 1000
        self._too_large = False

    def probe(self, node: Node[Subtrees]) -> float:
        run, rounds = self.run, math.ceil(self.turn * self.probe_share)
        self.work += rounds
        while rounds > 0 and not (self._too_large or run.contradicted or run.should_stop()):
            try:
                rounds -= self._work_on_probe(rounds) + 100
            except MemoryError:
                self._too_large = True
        return -(run.bound or math.inf)

    def _work_on_probe(self, rounds: int) -> int:
        run, tree, search = self.run, self._probe, self._search
        if tree is None or search is None or search.level <= target(run):
            bound = run.bound or math.inf
            level = max(bound * math.exp(-self._step), math.sqrt(bound * target(run)))
            search = self._search = LevelSearch(run, level, self.plugins, search)
            tree = self._probe = Tree(search, roots(self.problem, bound), -level)
        search.turn, before = rounds, search.work
        tree.step()
        if not tree:
            report(tree)
            work = max(search.work, 1000)
            growth = math.log(max(work / self._last_work, 1.5))
            self._step *= max(math.log(2) / growth, 0.5)
            self._probe, self._last_work = None, work
        return search.work - before
