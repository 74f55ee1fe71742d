"""Gives cut families and heuristics their turns at the nodes of a compiled search."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

from bnc.core.plugins import CutFamily, Heuristic, Point, Row
from bnc.core.run import Run

ROOT_ROUNDS = 20
"""The most rounds of added cuts at the root. Any other node has one."""
_CALLS_PER_STEP = 16


class Separation:
    """Asks families at every node at first, and then ever more rarely, down to one in `rarest`.

    A compiled node can take a hundredth of the time of one call into Python.
    """

    def __init__(self, run: Run, families: Sequence[CutFamily], rarest: int = 1) -> None:
        self._run, self.families, self._rarest = run, families, rarest
        self._calls = 0
        self.due: float = 0 if any(family.fractional for family in families) else math.inf
        """The count of nodes from which on a fractional point is wanted."""

    def initial(self) -> Iterator[Row]:
        for family in self.families:
            tally = self._run.statistics.cuts[family.name]
            with tally.timing():
                rows = list(family.initial())
            tally.found += len(rows)
            yield from rows

    def rows(self, point: Point, nodes: int) -> list[Row]:
        """Those of the families that take the point, violated or not. `nodes` are done so far."""
        if self.due < math.inf and not point.round:
            self._calls += 1
            self.due = nodes + min(1 + self._calls // _CALLS_PER_STEP, self._rarest)
        found: list[Row] = []
        for family in self.families:
            if not (family.fractional or point.integral):
                continue
            if family.last_resort and any(row.violation(point.values) > 1e-6 for row in found):
                continue
            tally = self._run.statistics.cuts[family.name]
            with tally.timing():
                rows = list(family.separate(point))
            tally.found += len(rows)
            found += rows
        return found


class HeuristicSchedule:
    """Runs each heuristic when its `at_start`, `every` and `on_rejected` say."""

    def __init__(self, run: Run, heuristics: Sequence[Heuristic]) -> None:
        self._run, self.heuristics = run, heuristics
        self._due = [0 if heuristic.every > 0 else math.inf for heuristic in heuristics]

    @property
    def due(self) -> float:
        """The count of nodes from which on a point is wanted."""
        return min(self._due, default=math.inf)

    @property
    def wants_rejected(self) -> bool:
        return any(heuristic.on_rejected for heuristic in self.heuristics)

    def start(self) -> None:
        for heuristic in self.heuristics:
            if heuristic.at_start:
                self._run.try_heuristic(heuristic)

    def visit(self, point: Callable[[], Point], nodes: int, *, rejected: bool = False) -> None:
        """`rejected` says that the point is integral, and its design infeasible."""
        for place, heuristic in enumerate(self.heuristics):
            due = nodes >= self._due[place]
            if due:
                self._due[place] = nodes + heuristic.every
            if due or (rejected and heuristic.on_rejected):
                self._run.try_heuristic(heuristic, point())
