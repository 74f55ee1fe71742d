"""One whole solve: its limits, its clock, its best design and its bound."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bnc.core.checkpoint import Checkpoint
from bnc.core.errors import InputError
from bnc.core.plugins import Heuristic, Point, is_built_in, plugin_error, produced
from bnc.core.problem import Design, Problem
from bnc.core.proof import Proof
from bnc.core.result import OPTIMAL_GAP, Result, Status, relative_gap
from bnc.core.statistics import Statistics

_DISPROVED = (
    "A design disproved an earlier bound, so no bound is given: "
    "the instance is ill-conditioned, or a cut is not valid."
)


@dataclass(frozen=True)
class Limits:
    """They cover the whole solve: set-up, heuristics and every search."""

    seconds: float = math.inf
    nodes: float = math.inf
    gap: float = OPTIMAL_GAP

    def __post_init__(self) -> None:
        for name, value in (("time", self.seconds), ("node", self.nodes), ("gap", self.gap)):
            if not value >= 0:
                raise InputError(f"the {name} limit must be 0 or more, not {value}")

    @classmethod
    def of(cls, seconds: float | None, nodes: int | None, gap: float = OPTIMAL_GAP) -> Limits:
        """From the users' arguments, where None is no limit."""
        return cls(
            math.inf if seconds is None else seconds, math.inf if nodes is None else nodes, gap
        )


class Run:
    """Methods offer designs and tighten the bound; the status follows from those two alone.

    So no method can claim "optimal": it can only bring the bound to a design's true objective.
    A design that beats an earlier bound shows the search to be unsound on this instance. The run
    then has no bound for good, whatever is reported later.
    """

    def __init__(self, problem: Problem, limits: Limits | None = None, seed: int = 0) -> None:
        if seed < 0:
            raise InputError(f"the seed must be 0 or more, not {seed}")
        self.problem = problem
        self.limits = limits or Limits()
        self.seed = seed
        self.rng = np.random.default_rng(seed)
        self.started = time.monotonic()
        self.statistics = Statistics()
        self.incumbent: Design | None = None
        self.objective: float | None = None
        self.sign = 1.0 if problem.sense == "min" else -1.0
        """Times an objective, gives a figure to minimise."""
        self.watchers: list[Callable[[Run], None]] = []
        """Called whenever a method reports or asks to stop, so often: they must be quick."""
        self.activity = ""
        """What the progress line adds to the figures."""
        self.interrupted = False
        self.checked_design: Design | None = None
        """A feasible design against which the rows of cut families are tested."""
        self.optima: list[Design] | None = None
        """The best designs up to symmetry, if they were asked for."""
        self.has_all_optima = False
        self.withdrawal: str | None = None
        """Why the bound was withdrawn, if it was."""
        self.proof: Proof | None = None
        """Takes the steps, if a proof is wanted. Only bounds that have their steps count then."""
        self.checkpoint = Checkpoint()
        """What methods keep there outlasts the run, if the user gave a file."""
        self._unbounded = False
        self._floor = -math.inf
        """The strongest claim made: no design is below this, as a figure to minimise."""
        self._notes = list(problem.notes)
        self._doubts: list[str] = []
        self._parent: Run | None = None
        self._step_is_over: Callable[[], bool] = lambda: False

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started

    @property
    def seconds_left(self) -> float:
        return max(self.limits.seconds - self.seconds, 0.0)

    @property
    def nodes_left(self) -> float:
        return max(self.limits.nodes - self.statistics.nodes, 0)

    @property
    def contradicted(self) -> bool:
        """Whether a design disproved a bound or a cut, of this run or of a part of it."""
        return self.withdrawal is not None

    @property
    def bound(self) -> float | None:
        """No design is better than this. None while it is infinite, and after a contradiction."""
        return None if self.contradicted else self._claimed_bound()

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)

    @property
    def settled(self) -> bool:
        """Whether the gap limit is met, or the problem is shown infeasible or unbounded."""
        return self.unbounded or (not self.contradicted and self._claims_an_end())

    @property
    def undecided(self) -> bool:
        """Whether a method said `cannot_decide`, and nothing has settled the run since."""
        return bool(self._doubts) and not self.settled

    @property
    def unbounded(self) -> bool:
        """Set by a method that has a design, and a ray along which it improves for ever."""
        return self._unbounded

    @unbounded.setter
    def unbounded(self, shown: bool) -> None:
        if shown and self._floor > -math.inf:
            self.withdraw_bound()
        self._unbounded = shown

    def should_stop(self) -> bool:
        self._notify()
        ended = self.unbounded or self._claims_an_end() or self._step_is_over()
        return self.interrupted or ended or not self.seconds_left or not self.nodes_left

    @contextmanager
    def until(self, condition: Callable[[], bool]) -> Iterator[None]:
        """Within this, the condition stops a method too. The solve can go on afterwards."""
        previous, self._step_is_over = self._step_is_over, condition
        try:
            yield
        finally:
            self._step_is_over = previous

    def offer(self, design: Design) -> bool:
        """Evaluates the design, and keeps it if it is the best so far."""
        return self.consider(design, self.problem.evaluate(design))

    def consider(self, design: Design, objective: float | None) -> bool:
        """`offer`, for a caller that has just had the problem evaluate the design."""
        if objective is None or not math.isfinite(objective):
            return False
        if self.objective is not None and self.sign * objective >= self.sign * self.objective:
            return False
        if self._disproves_bound(design, objective):
            self.withdraw_bound()
        self.incumbent, self.objective = np.array(design), float(objective)
        self._progressed()
        return True

    def tighten(self, bound: float, *, has_steps: bool = False) -> None:
        """States that no design is better than both `bound` and the incumbent."""
        if self.proof is not None and not has_steps:
            return
        floor = self.sign * float(bound)
        if self.objective is not None and floor > self.sign * self.objective:
            floor = self.sign * self.objective
        if floor > self._floor:
            self._floor = floor
            self._progressed()

    def exhaust(self, *, has_steps: bool = False) -> None:
        """States that no design is better than the incumbent; without one, that none exists."""
        self.tighten(self.sign * math.inf, has_steps=has_steps)

    def inherit(self, bound: float) -> None:
        """Takes an earlier run's bound, which a design that this one was given may disprove."""
        self._floor = max(self._floor, self.sign * bound)
        design, objective = self.incumbent, self.objective
        if (
            design is not None
            and objective is not None
            and self._disproves_bound(design, objective)
        ):
            self.withdraw_bound()
        self._progressed()

    def cannot_decide(self, reason: str) -> None:
        """States that double precision cannot close the gap. The reason is a clause for the note.

        It neither stops the run nor takes back a bound. If the method ends with the gap open, the
        status is `bound_only`, with the note. If valid bounds close it after all, there is no note.
        """
        text = f"Double precision cannot decide this: {reason}."
        if text not in self._doubts:
            self._doubts.append(text)
        if self._parent is not None:
            self._parent.cannot_decide(reason)

    def add_nodes(self, count: int) -> None:
        """Counts finished nodes. The bound after the first is kept as the root's."""
        if count and not self.statistics.nodes:
            self.statistics.root_bound = self.bound
        self.statistics.nodes += int(count)

    def note(self, text: str) -> None:
        """Tells the user something that the figures do not."""
        if text not in self._notes:
            self._notes.append(text)

    def tell_user(self, text: str) -> None:
        """A note that reaches the result from a part too."""
        self.note(text)
        if self._parent is not None:
            self._parent.tell_user(text)

    def withdraw_bound(self, note: str = _DISPROVED) -> None:
        """For good: the search is unsound on this instance."""
        self.withdrawal, self._floor = note, -math.inf
        self.statistics.forget_bounds()
        self.note(note)
        if self._parent is not None:
            self._parent.withdraw_bound(note)

    def try_heuristic(self, heuristic: Heuristic, point: Point | None = None) -> bool:
        """Offers the heuristic's designs until it ends or the solve must stop."""
        if is_built_in(heuristic):
            return self.draw(heuristic.name, lambda: heuristic.propose(self, point))
        designs = partial(produced, heuristic, "propose", self, point)
        return self.draw(heuristic.name, designs, partial(self._offer_from, heuristic))

    def draw(
        self,
        name: str,
        source: Callable[[], Iterable[Design]],
        offer: Callable[[Design], bool] | None = None,
    ) -> bool:
        """Offers the designs of any source, counted as the heuristic `name`."""
        if self.should_stop():
            return False
        tally = self.statistics.heuristics[name]
        found = tally.found
        with tally.timing():
            for design in source():
                tally.found += (offer or self.offer)(design)
                if self.should_stop():
                    break
        return tally.found > found

    def part(self, problem: Problem, *, nodes: float = math.inf) -> Run:
        """A run on another problem, as a step of this one: it shares the clock and the tallies."""
        limits = Limits(self.limits.seconds, min(nodes, self.nodes_left), self.limits.gap)
        part = Run(problem, limits, self.seed)
        part.started, part.rng, part._parent = self.started, self.rng, self
        part.checkpoint = self.checkpoint.of(problem)
        part.statistics.cuts = self.statistics.cuts
        part.statistics.heuristics = self.statistics.heuristics
        counted = 0

        def relay(part: Run) -> None:
            nonlocal counted
            self.add_nodes(part.statistics.nodes - counted)
            counted = part.statistics.nodes
            part.interrupted |= self.should_stop()

        part.watchers.append(relay)
        return part

    def twin(
        self, problem: Problem, convert: Callable[[float], float] = float, *, proves: bool = True
    ) -> Run:
        """A part on the same designs, which pass both ways. Its bound comes back if it `proves`.

        `convert` turns either problem's objective into the other's.
        """
        part = self.part(problem)
        part.checked_design = self.checked_design
        offered: float | None = None

        def relay(part: Run) -> None:
            nonlocal offered
            if part.incumbent is not None and part.objective != offered:
                offered = part.objective
                self.offer(part.incumbent)
            if proves and part.bound is not None:
                self.tighten(convert(part.bound))
            elif proves and part.settled:
                self.exhaust()
            if self.incumbent is not None and self.objective is not None:
                part.consider(self.incumbent, convert(self.objective))

        part.watchers.insert(0, relay)
        relay(part)
        return part

    def result(self, method: str | None = None) -> Result:
        """The solve as it stands."""
        problem = self.problem
        known = self.incumbent is not None and not self.unbounded
        status = self._status()
        causes = problem.why_infeasible() if status == "infeasible" else []
        solution = None if self.incumbent is None else problem.solution(self.incumbent)
        if solution is not None and self.optima is not None:
            solution["optima"] = [problem.solution(design) for design in self.optima]
            solution["has_all_optima"] = bool(self.has_all_optima)
        return Result(
            status=status,
            sense=problem.sense,
            objective=self.objective if known else None,
            bound=self.bound,
            solution=solution,
            stats=self.statistics.as_dict(self.seconds),
            notes=self._notes + causes + (self._doubts if self.undecided else []),
            kind=problem.kind,
            method=method,
            options=dict(problem.options),
            digest=problem.digest(),
        )

    def result_so_far(self, method: str) -> Result:
        """For a file that a kill would leave behind."""
        result = self.result(method)
        return replace(result, status="interrupted") if result.status == "bound_only" else result

    def _offer_from(self, heuristic: Heuristic, design: Any) -> bool:
        try:
            objective = self.problem.evaluate(design)
        except (AttributeError, IndexError, TypeError, ValueError) as error:
            cause = f"`propose` gave {design!r:.60}, which is no design of this problem: {error}"
            raise plugin_error(heuristic, cause) from error
        return self.consider(design, objective)

    def _claimed_bound(self) -> float | None:
        floor = self._floor
        if self.objective is not None:
            floor = min(floor, self.sign * self.objective)
        return self.sign * floor + 0.0 if math.isfinite(floor) else None

    def _claims_an_end(self) -> bool:
        """A contradicted search still looks for designs, and ends where it would have ended."""
        gap = relative_gap(self.objective, self._claimed_bound())
        return self._floor == math.inf or (gap is not None and gap <= self.limits.gap)

    def _disproves_bound(self, design: Design, objective: float) -> bool:
        """Left standing, a bound that a new design beats would make that design "optimal"."""
        excess = self._floor - self.sign * objective - OPTIMAL_GAP * (abs(objective) or 1.0)
        return excess > 0 and excess > self.problem.leeway(design)

    def _status(self) -> Status:
        gap = self.gap
        if self.unbounded:
            return "unbounded"
        if gap is not None and gap <= OPTIMAL_GAP:
            return "optimal"
        if self.settled:
            return "infeasible" if gap is None else "gap_limit"
        if self.interrupted:
            return "interrupted"
        if not self.seconds_left:
            return "time_limit"
        return "bound_only" if self.nodes_left else "node_limit"

    def _progressed(self) -> None:
        self.statistics.record(self.seconds, self.objective, self.bound)
        self._notify()

    def _notify(self) -> None:
        for watcher in self.watchers:
            watcher(self)
