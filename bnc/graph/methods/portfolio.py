"""The default method's heuristics, and when each kind of them runs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bnc.core.plugins import Heuristic, Point, is_built_in
from bnc.core.run import Run
from bnc.graph.methods import cutting_planes as scip
from bnc.graph.methods.districts.ladder import bound_by_districts
from bnc.graph.methods.master import plain_layout
from bnc.graph.methods.parameters import PARAMETERS
from bnc.graph.methods.relaxations.outer import relax
from bnc.graph.methods.stars.schedule import StarSchedule, is_hard, stars_apply
from bnc.graph.problem import GraphProblem
from bnc.graph.problem.spectrum import DENSE_SIZE
from bnc.heuristics.graph import (
    HEURISTICS,
    Annealing,
    EdgeExchange,
    ModalSearch,
    TabuSearch,
    TreeDeluge,
)
from bnc.search.choice import Choice

_Compiled = Annealing | TabuSearch | ModalSearch | TreeDeluge


class Portfolio:
    def __init__(self, problem: GraphProblem, run: Run, choice: Choice) -> None:
        self._problem, self._run = problem, run
        own = (*scip.ALL_HEURISTICS, "annealing", "tabu", "modal", "deluge")
        self._made = choice.make_heuristics(HEURISTICS, own, plain_layout(problem))
        self._is_own = choice.keeps_own_heuristics
        self._arrange()
        self._stars = StarSchedule(problem, run)
        self._relaxed_within = -1.0
        """The time limit of the last run on the checkpoint that got past the relaxation."""
        run.checkpoint.keep_attributes(self, "_relaxed_within")

    def _arrange(self) -> None:
        problem = self._problem
        compiled = [each for each in self._made if isinstance(each, _Compiled)]
        fitting = [each for each in compiled if each.applies]
        if self._is_own:
            fitting = [each for each in fitting if not isinstance(each, Annealing) or each.pays]
        if self._is_own and {TabuSearch, ModalSearch} <= set(map(type, fitting)):
            # The tabu search's hubs suit equal weights, and its steps many candidates.
            is_even = np.ptp(problem.candidates.weights) == 0
            is_dense = len(problem.candidates) > PARAMETERS.many_candidates
            spare = ModalSearch if is_even or is_dense else TabuSearch
            fitting = [each for each in fitting if not isinstance(each, spare)]
        self._all = [each for each in self._made if each not in compiled or each in fitting]
        self._compiled = fitting if self._is_own else []
        self._anneals = any(isinstance(each, Annealing) for each in self._compiled)
        self.light = [each for each in self._all if each not in self._compiled]
        """A small solve should not wait for compiled code, unless the user named it."""
        self.scheduled = [each for each in self._all if not is_built_in(each)]
        """The user's own."""
        self.repeated = [each for each in self._all if is_built_in(each) and each.every]
        """Those that take turns with a compiled search."""
        # Only degrees and costs call for exchanges of two edges, and the deluge has its own.
        is_free = problem.limits.max_degree is None and problem.is_affordable
        if self._compiled and (is_free or problem.is_tree):
            self.repeated = list(self._compiled)

    @property
    def wants_points(self) -> bool:
        return any(each.every or each.on_rejected for each in self.scheduled)

    def find_first_design(self) -> None:
        for heuristic in self._all:
            if heuristic.at_start and not (heuristic.every and is_built_in(heuristic)):
                self._run.try_heuristic(heuristic)
        if self._run.incumbent is None:
            scip.find_design(self._problem, self._run)

    def improve(self) -> None:
        self._exhaust(self.repeated)

    def step_aside(self, work: int) -> None:
        """Between a search's steps: the bound by stars, and then better designs if it is hard."""
        run, failures = self._run, 0
        if not (self._stars.visit(work) and self._anneals and is_hard(self._problem, run)):
            return
        deadline = run.seconds + PARAMETERS.annealing_share * run.seconds_left
        with run.until(lambda: run.seconds > deadline):
            while failures < PARAMETERS.annealing_patience and not run.should_stop():
                gains = [run.try_heuristic(heuristic) for heuristic in self._compiled]
                failures = 0 if any(gains) else failures + 1

    def relax_and_round(self, *, needs_bound: bool, is_long: bool = False) -> None:
        """The relaxation's bound, and then the heuristics that work from its point.

        Ahead of a search that `is_long`, compiled code is worth loading, for the districts too.
        """
        run = self._run
        if run.limits.seconds > 2 * self._relaxed_within:
            self._relax_and_round(needs_bound, is_long)
            if is_long:
                bound_by_districts(self._problem, run)
            if run.checkpoint.is_wanted and not run.should_stop():
                self._relaxed_within = run.limits.seconds

    def _relax_and_round(self, needs_bound: bool, is_long: bool) -> None:
        problem, run, count = self._problem, self._run, len(self._problem.candidates)
        is_modal = any(isinstance(each, ModalSearch) for each in self._compiled)
        is_large = count > PARAMETERS.many_candidates
        is_large |= is_modal and (is_long or problem.size > DENSE_SIZE)
        if is_large:
            deadline = run.seconds + PARAMETERS.first_heuristic_share * run.seconds_left
            with run.until(lambda: run.seconds > deadline):
                # Annealing gains with each longer call, so it would leave the bounds no time.
                self._exhaust(self._compiled, once=self._anneals)
            # The modal search may have found that it has no model.
            self._arrange()
        is_large &= bool(self._compiled)
        if run.should_stop() or (count > PARAMETERS.most_relaxed_candidates and not needs_bound):
            return
        rounds = min(PARAMETERS.start_rounds, 3 * problem.size)
        share = PARAMETERS.relaxation_shares[is_long and stars_apply(problem, run)]
        values = relax(problem, run, rounds=rounds, tolerance=1e-4, share=share, closeness=0.01)
        point = None if values is None else Point(values, False, run)
        # Beside a tabu search, plain exchanges on a large problem are not worth their time.
        kept = [h for h in self.light if h in self.repeated or not isinstance(h, EdgeExchange)]
        again = [] if self._anneals else self._compiled
        self._exhaust([*kept, *again] if is_large else self.light, point)

    def _exhaust(
        self, heuristics: Sequence[Heuristic], point: Point | None = None, *, once: bool = False
    ) -> None:
        """Runs each of those that repeat until it fails."""
        for heuristic in heuristics:
            takes_it = heuristic.every and (point is not None or heuristic.at_start)
            while takes_it and self._run.try_heuristic(heuristic, point) and not once:
                pass
