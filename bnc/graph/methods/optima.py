"""Lists every best design, up to symmetry, by a second search just below the optimum."""

from __future__ import annotations

import numpy as np

from bnc.core.problem import Design
from bnc.core.result import OPTIMAL_GAP
from bnc.core.run import Limits, Run
from bnc.graph.methods.covering.level_search import LevelSearch
from bnc.graph.methods.parameters import PARAMETERS
from bnc.graph.methods.special import kernels_of, special_search
from bnc.graph.problem import GraphProblem
from bnc.graph.problem.symmetry import Symmetry
from bnc.heuristics.graph.draft import Draft
from bnc.search.compiling import await_machine_code
from bnc.search.driver import search
from bnc.search.tree import Tree


def list_optima(problem: GraphProblem, run: Run) -> None:
    """Those within the gap of "optimal" to which no edge can be added."""
    if run.incumbent is None:
        return
    if run.gap is None or run.gap > OPTIMAL_GAP:
        run.note("The best designs are not listed, as the optimum is not proven.")
        return
    collector = _Collector(problem, run)
    draft = Draft(problem, run.incumbent)
    draft.fill(problem.candidates.weights)
    collector.offer(draft.chosen)
    is_only_design = bool(draft.chosen.all()) or not problem.budget
    run.activity = "listing the best designs"
    try:
        run.has_all_optima = is_only_design or _search(problem, collector)
    except MemoryError:
        run.note("The problem is too large for the search that lists the best designs.")
    finally:
        run.activity = ""
        if not run.has_all_optima:
            run.note("The list of best designs was cut short, and there may be more.")


def _search(problem: GraphProblem, collector: _Collector) -> bool:
    """True if it came to its end."""
    kind = special_search(problem, collector.level)
    # A search for cycles takes only the heaviest of parallel edges, and a lighter one may tie.
    if kind is None or (problem.is_cycle and problem.candidates.is_parallel().any()):
        kind = LevelSearch
    if not await_machine_code(collector, kernels_of(kind)):
        return False
    brancher = kind(collector, collector.level)
    brancher.probe_share = 0.0
    tree = Tree(brancher, brancher.roots(2 * collector.level), -collector.level)
    for _ in search(tree):
        pass
    return not tree


class _Collector(Run):
    """It never takes a design as its incumbent, so the search's level stays where it is."""

    def __init__(self, problem: GraphProblem, parent: Run) -> None:
        super().__init__(problem, Limits(parent.limits.seconds, parent.nodes_left), parent.seed)
        self.started, self._solve, self._graph = parent.started, parent, problem
        self.level = (parent.objective or 0.0) * (1 - OPTIMAL_GAP)
        self._symmetry = Symmetry(problem)
        self._known: dict[bytes, list[Design]] = {}
        self._optima: list[Design] = []
        parent.optima = self._optima

    def should_stop(self) -> bool:
        self._solve.should_stop()
        is_full = len(self._optima) >= PARAMETERS.most_optima
        return self._solve.interrupted or is_full or not self.seconds_left or not self.nodes_left

    def add_nodes(self, count: int) -> None:
        super().add_nodes(count)
        self._solve.add_nodes(count)

    def consider(self, design: Design, objective: float | None) -> bool:
        if (objective or 0.0) >= self.level and not Draft(self._graph, design).fitting().any():
            self._solve.consider(design, objective)
            marks = np.asarray(design, np.int64)
            alike = self._known.setdefault(self._symmetry.invariant(marks), [])
            if not any(self._symmetry.are_equivalent(marks, other) for other in alike):
                alike.append(marks)
                self._optima.append(marks > 0)
        return False
