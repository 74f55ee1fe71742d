"""Dives on the conic relaxation, whose points are far nearer to good designs than the LP's."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bnc.conic.problem.subproblems import Subproblems
from bnc.core.plugins import Heuristic, Point, SolveState
from bnc.core.problem import Design
from bnc.kernels.arrays import Floats, Floats2, Ints


@dataclass(frozen=True)
class DivingParameters:
    first_node: int = 10
    """A smaller tree is quicker without it."""
    nodes_per_solve: float = 10.0
    """After its k-th dive without a better design, it waits k times this for each relaxation."""
    most_entries: float = 1e4
    """It is off if the squares of the semidefinite blocks' entries add up to more."""
    most_solves: int = 30
    """In one dive."""
    share: float = 0.3
    """Of the fractional parts' sum, the number of variables that a step rounds up."""
    whole: float = 1e-3
    """A value this near to a whole number is not fractional."""


PARAMETERS = DivingParameters()


class Diving(Heuristic):
    """Rounds up the largest fractional parts, solves the relaxation again, and so on.

    Rounding up opens a facility or builds a bar, which the rest can then be fitted to. The first
    dive starts at the root. Later ones start in turn with the integers fixed on which the LP and
    the incumbent agree, as RINS does, and at the node.
    """

    name = "diving"
    at_start = False
    every = 5

    def __init__(self, subproblems: Subproblems) -> None:
        self.subproblems, self._scaled = subproblems, subproblems.scaled
        psd = self._scaled.blocks.get("PSD")
        is_slow = psd is not None and psd.lengths @ psd.lengths > PARAMETERS.most_entries
        self._wait = np.inf if is_slow else PARAMETERS.first_node
        self._dives = self._solves = self._failures = 0

    def propose(self, state: SolveState, point: Point | None) -> Iterator[Design]:
        self._wait -= self.every
        if point is None or self._wait >= 0:
            return
        before, self._solves = state.objective, 0
        x = self._dive(state, self._first_box(state, point))
        self._dives += 1
        design = None if x is None else self.subproblems.design(self.subproblems.solve(x))
        if design is not None:
            yield design
        if state.objective == before:
            self._failures += 1
            self._wait = PARAMETERS.nodes_per_solve * self._failures * (1 + self._solves)

    def _first_box(self, state: SolveState, point: Point) -> Floats2:
        scaled = self._scaled
        box, integer = np.array([scaled.lower, scaled.upper]), scaled.program.integer
        if self._dives % 2 and state.incumbent is not None:
            distances = np.abs(point.values[integer] - state.incumbent[integer])
            agreed = integer[distances <= PARAMETERS.whole]
            box[:, agreed] = state.incumbent[agreed]
        elif self._dives and point.bounds is not None:
            box[:, integer] = np.clip(point.bounds(integer), *box[:, integer])
        return box

    def _dive(self, state: SolveState, box: Floats2) -> Floats | None:
        """A point of the box whose integers are whole."""
        integer, trials = self._scaled.program.integer, [box]
        while trials and self._solves < PARAMETERS.most_solves and not state.should_stop():
            box = trials.pop(0)
            self._solves += 1
            if (x := self.subproblems.probe(box)) is not None:
                parts = x[integer] - np.floor(x[integer] + PARAMETERS.whole)
                order = np.argsort(-parts)[: np.count_nonzero(parts > PARAMETERS.whole)]
                if not len(order):
                    return x
                count = int(PARAMETERS.share * parts[order].sum())
                trials = list(_steps(box, x, integer[order[: max(count, 1)]]))
        return None


def _steps(box: Floats2, x: Floats, variables: Ints) -> Iterator[Floats2]:
    """In the order to try them: all rounded up, then the first alone up, and then down."""
    alone = [(0, variables[:1]), (1, variables[:1])]
    for side, chosen in [(0, variables), *alone] if len(variables) > 1 else alone:
        step = box.copy()
        step[side, chosen] = np.ceil(x[chosen]) - side
        yield step
