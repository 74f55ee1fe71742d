"""One search for a design that reaches a level. If it finds none, the level is a bound."""

from __future__ import annotations

import time

from bnc.core.run import Run
from bnc.graph.methods.covering import tree
from bnc.graph.methods.covering.condensed import Condensed, condense, condensing_seconds
from bnc.graph.methods.covering.pool import remember
from bnc.graph.methods.covering.rules import rule_sets
from bnc.graph.methods.covering.separation import new_separator
from bnc.graph.problem import GraphProblem
from bnc.graph.problem.spectrum import lowest
from bnc.kernels.simd import WIDTH

_MARGIN = 5e-7
"""A design counts as better when it beats the incumbent by this share."""

_SLICE_SECONDS = 0.1
_MOST_UNITS = 1e3


def target(run: Run) -> float:
    """The lowest level worth searching: a bound there meets the gap limit."""
    gap = run.limits.gap
    return (run.objective or 0.0) * (1 + max(gap - _MARGIN, min(gap / 2, _MARGIN)))


def slots_for(problem: GraphProblem, modes: int) -> int:
    """How many rows a node's LP may hold."""
    degree_rows = problem.size if problem.is_cycle or problem.limits.max_degree is not None else 0
    return min(48 + 3 * modes + degree_rows, 256) // WIDTH * WIDTH


class Attempt:
    """The level rises with the incumbent, which keeps valid all that was pruned before."""

    def __init__(
        self, problem: GraphProblem, run: Run, level: float, model: Condensed, unit: float
    ) -> None:
        self.problem, self.run = problem, run
        self.level, self.model = level, model
        self.unit = self._model_level = unit
        self.rounds = 0
        """The work done, in rounds of cuts."""
        self.finished = False
        self._slots = slots_for(problem, model.by_edge.shape[1])
        self._separator = new_separator(model, problem.budget + self._slots, run.seed)
        self._rule_sets = rule_sets(problem)
        self._rules = next(self._rule_sets)
        self._tree = tree.new_tree(problem.candidates.weights / level, problem.budget, self._slots)
        self._rejected = False
        self._misses = 0
        self._slice = 10

    @property
    def outgrown(self) -> bool:
        """Whether the incumbent has left the range that the pool's single precision can hold."""
        return target(self.run) > _MOST_UNITS * self.unit

    def work(self, rounds: int) -> None:
        """Goes on for so many rounds, unless it finishes, is outgrown, or must stop."""
        last = self.rounds + rounds
        while self.rounds < last and not (self.finished or self.outgrown or self.run.should_stop()):
            self.level = max(self.level, target(self.run))
            status = self._advance(int(min(self._slice, last - self.rounds, self.run.nodes_left)))
            if status == tree.DESIGN:
                self._judge_design()
            elif status == tree.EXHAUSTED:
                self._next_rules()

    def _advance(self, rounds: int) -> int:
        counters, statistics = self._tree.counters, self.run.statistics
        before, started = counters.copy(), time.perf_counter()
        level = self.level / self.unit
        status = tree.advance(
            self._tree, self._rules, self._separator, level, rounds, self._rejected
        )
        seconds, done = time.perf_counter() - started, counters - before
        # The clock sets only how often the search pauses, never where it goes.
        self._slice = 1 + int(
            min(2 * self._slice, _SLICE_SECONDS * done[tree.ROUNDS] / (seconds + 1e-9), 1e5)
        )
        self._rejected = False
        self.rounds += int(done[tree.ROUNDS])
        self.run.add_nodes(done[tree.NODES])
        tally = statistics.cuts["covering"]
        tally.calls += int(done[tree.ROUNDS])
        tally.found += int(done[tree.ROWS])
        tally.seconds += seconds
        return int(status)

    def _judge_design(self) -> None:
        """The problem has the last word on a design that no row cut off."""
        problem, design = self.problem, tree.current_design(self._tree)
        value = problem.evaluate(design)
        improved = self.run.consider(design, value)
        self._rejected = not improved or (value or 0.0) < self.level
        if not self._rejected:
            return
        self.rounds += 20
        fiedler = lowest(problem.graph(design)).vectors[:, 0]
        existing = float(problem.existing.energies(fiedler).sum()) / self.unit
        remember(self._separator.pool, problem.candidates.energies(fiedler) / self.unit, existing)
        self._misses += 1
        if self._misses > 10 and self.level != self._model_level:
            self._recondense()

    def _recondense(self) -> None:
        """The responses are exact only at the level for which they were computed."""
        self._misses, self._model_level = 0, self.level
        if condensing_seconds(self.problem) > self.run.seconds_left:
            return
        model = condense(self.problem, self.level, self.unit)
        if model is not None:
            fresh = new_separator(model, self.problem.budget + self._slots, self.run.seed)
            self._separator = fresh._replace(pool=self._separator.pool)

    def _next_rules(self) -> None:
        rules = next(self._rule_sets, None)
        if rules is None:
            self.finished = True
            self.run.tighten(self.level)
        else:
            self._rules = rules
            tree.restart(self._tree)
