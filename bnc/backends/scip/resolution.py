"""Whether SCIP, whose tolerances are absolute, can tell a master's objectives apart."""

from __future__ import annotations

import numpy as np

from bnc.core.master import Master

BLUR = 1e-6
"""By this much, in SCIP's units, an LP's value may overstate its optimum."""
LARGEST_COST = 1e14
FAINT, WIDE = 1e-4, 1e3
"""The LP may overlook a fainter cost, which adds up on a variable of wider range."""


class Resolution:
    """The unit in which SCIP sees the objective: as a rule, the master's own scale.

    One prohibitive cost can make that unit so large that the other costs vanish in it, and every
    design looks as good as the incumbent. The search must then start again in a finer one.
    """

    def __init__(self, master: Master) -> None:
        costs = master.scale * np.abs(master.cost)
        self._least_cost = float(costs[costs > 0].min(initial=np.inf))
        self._finest = float(costs.max(initial=0.0)) / LARGEST_COST
        wide = (np.subtract(master.upper, master.lower) > WIDE) & (costs > self._finest)
        self.unit = min(master.scale, float(costs[wide].min(initial=np.inf)) / FAINT)

    def blurs(self, objective: float) -> bool:
        """Whether SCIP's errors matter to an objective of this size."""
        return self._size(objective) < self.unit

    def is_too_coarse(self, objective: float | None) -> bool:
        """Whether it blurs the objective, and could be finer."""
        return objective is not None and self.blurs(objective) and self.unit > self._finest

    def refine(self, objective: float | None) -> None:
        if objective is not None and self.is_too_coarse(objective):
            self.unit = max(self._size(objective) / 100, self._finest)

    def _size(self, objective: float) -> float:
        return max(abs(objective), self._least_cost)
