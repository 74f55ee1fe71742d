"""Keeps Clarabel's subproblems to a share of an outer approximation's work."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from bnc.conic.methods.continuous.form import dense_entries
from bnc.conic.methods.parameters import PARAMETERS
from bnc.conic.problem.scaled import ScaledProgram
from bnc.core.plugins import Point, Row
from bnc.core.run import Run
from bnc.cuts.conic import ConicLayout
from bnc.cuts.conic.certificate import CertificateCuts


class SubproblemBudget:
    """A point well outside the cones can do without its subproblem, since separation cuts it off.

    Work is estimated from the program's size, and not timed, so that a seed repeats its run.
    """

    def __init__(self, run: Run, scaled: ScaledProgram) -> None:
        self._run, terms = run, scaled.matrix.nnz
        # In nodes of the LP. Clarabel factorises a dense matrix over each block's entries.
        self._price = 3 + 0.5 * dense_entries(scaled) ** 1.5 / (2e6 + 300 * terms)
        self._first_node, self._points, self._solves = run.statistics.nodes, 0, 0
        self._objective = run.objective
        self.has_declined = False
        """Whether it did at the latest point."""

    def allows(self, violation: float) -> bool:
        """Counts an integer point, and its subproblem if that is to be solved."""
        if self._run.objective != self._objective:
            # A subproblem that gave a better design was worth its price.
            self._objective, self._solves = self._run.objective, max(self._solves - 1, 0)
        self._points += 1
        work = self._run.statistics.nodes - self._first_node + self._points
        is_spent = (self._solves - 1) * self._price > PARAMETERS.subproblem_share * work
        self.has_declined = is_spent and violation > PARAMETERS.well_outside
        self._solves += not self.has_declined
        return not self.has_declined


class BudgetedCertificates(CertificateCuts):
    def __init__(self, layout: ConicLayout, budget: SubproblemBudget) -> None:
        super().__init__(layout)
        self._budget = budget

    def separate(self, point: Point) -> Iterator[Row]:
        is_declined = self._budget.has_declined
        return super().separate(replace(point, integral=False) if is_declined else point)
