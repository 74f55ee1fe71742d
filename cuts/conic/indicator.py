"""Rows that a binary variable switches on."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bnc.core.plugins import CutFamily, Point, Row
from bnc.cuts.cones.cone import inequalities
from bnc.cuts.conic.layout import ConicLayout


class IndicatorCuts(CutFamily):
    """a·x ≥ b − M·(1 − y), with M from the variables' bounds; and a·x ≥ b wherever y is fixed to 1.

    Both hold when y = 1, and the first holds within the bounds when y = 0.
    """

    name = "indicator"

    def __init__(self, layout: ConicLayout) -> None:
        self.layout = layout
        indicators, block = layout.problem.indicators, layout.scaled.blocks["L+"]
        places = [indicator.row for indicator in indicators]
        self.rows = list(inequalities(block.matrix[places], block.offset[places]))
        self.switches = np.array([indicator.variable for indicator in indicators])

    def initial(self) -> Iterator[Row]:
        lower, upper = self.layout.lower, self.layout.upper
        for row, switch in zip(self.rows, self.switches, strict=True):
            ends = np.where(row.coefficients > 0, lower[row.variables], upper[row.variables])
            reach = row.lower - float(row.coefficients @ ends)
            if 0 < reach < 1e6:
                variables = np.append(row.variables, switch)
                yield Row(variables, np.append(row.coefficients, -reach), lower=row.lower - reach)

    def separate(self, point: Point) -> Iterator[Row]:
        if point.bounds is None:
            return
        for row, least in zip(self.rows, point.bounds(self.switches)[0], strict=True):
            if least > 0.5 and row.violation(point.values) > 0:
                yield Row(row.variables, row.coefficients, lower=row.lower, local=True)
