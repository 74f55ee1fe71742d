"""Rows from the cut families that the user added, in the form that the covering LP takes.

The families see the master of `graph.methods.master`. A design that reaches a level has γ between
that level and the master's top, so γ leaves each row at whichever end weakens it.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from bnc.core.audit import audited
from bnc.core.plugins import Point, Row
from bnc.core.run import Run
from bnc.cuts.graph import FAMILIES
from bnc.graph.methods.covering.parameters import ADDED_SLACK, PARAMETERS
from bnc.graph.methods.master import formulate
from bnc.graph.methods.screening import ceiling
from bnc.graph.problem import GraphProblem
from bnc.search.callbacks import Separation
from bnc.search.choice import Choice


class AddedRows:
    """The run must have a design."""

    def __init__(self, problem: GraphProblem, run: Run, choice: Choice) -> None:
        assert run.objective is not None
        self._run = run
        master, self.layout = formulate(problem, run.objective, ceiling(problem))
        self._master, variables = master, len(master)
        families = audited(
            choice.make_cuts(FAMILIES, (), self.layout), run, master, self.layout.encode
        )
        self.separation = Separation(run, families, PARAMETERS.rarest_separation)
        self._initial = [side for row in self.separation.initial() for side in self._global(row)]
        self.needs_variables = len(master) > variables
        """Whether a family extends the master, which only SCIP can follow."""
        self._recent: deque[Row] = deque(maxlen=PARAMETERS.most_added_rows)
        self.version = 0
        """Rises whenever `pool` changes."""

    @property
    def pool(self) -> list[Row]:
        """Rows that hold at every node and level."""
        return [*self._initial, *self._recent]

    def separate(self, point: Point, level: float, nodes: int) -> list[Row]:
        """The violated rows, which hold below the point's node and from this level on."""
        violated = []
        for row in self.separation.rows(point, nodes):
            found = [s for s in self._sides(row, level) if s.violation(point.values) > 1e-6]
            violated += found
            if found and not row.local:
                self._recent.extend(self._global(row))
                self.version += 1
        return violated

    def _global(self, row: Row) -> Iterator[Row]:
        return self._sides(row, self._run.objective or 0.0)

    def _sides(self, row: Row, level: float) -> Iterator[Row]:
        """As rows · x ≥ side over the edges, with no entry above 1 in size."""
        layout = self.layout
        edges = row.variables < layout.gamma
        rest = row.variables[~edges].tolist()
        low = np.array([self._master.lower[variable] for variable in rest])
        high = np.array([self._master.upper[variable] for variable in rest])
        low[np.equal(rest, layout.gamma)] = min(level / layout.scale, layout.top)
        for sign, side in ((1.0, row.lower), (-1.0, -row.upper)):
            if math.isinf(side):
                continue
            own, others = sign * row.coefficients[edges], sign * row.coefficients[~edges]
            terms = others * np.where(others > 0, high, np.where(others < 0, low, 0.0))
            rounding = 1e-12 * (abs(side) + np.abs(terms).sum())
            need, unit = side - terms.sum() - rounding, float(np.abs(own).max(initial=0.0))
            if need > np.minimum(own, 0).sum():
                unit = unit or abs(side) + np.abs(terms).sum()
                yield Row(
                    row.variables[edges], own / unit, min(need / unit - ADDED_SLACK, len(own) + 1)
                )
