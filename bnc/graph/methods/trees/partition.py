"""The LP that covers every vertex but the root once with branches, at most one of them special.

With t₀ the region's least excess, a tree with λ₂ > γ has t₀·(1 + Σ loads) ≤ 0. That is the
objective. Where t₀ is 0, only the cover's existence is at stake.
"""

from __future__ import annotations

import numpy as np

from bnc.backends.highs import Compressed, LinearProgram
from bnc.graph.methods.trees.columns import END, PARENT, VERTEX, Columns, Watch, no_columns, weigh
from bnc.graph.methods.trees.region import Caps
from bnc.kernels.arrays import Floats


class Partition:
    """A row per vertex; the root's counts special branches. Any row may be met at a penalty.

    Under a degree limit, one more row counts all branches.
    """

    def __init__(self, caps: Caps) -> None:
        self._caps = caps
        n = self._size = len(caps.inner)
        self._lp = LinearProgram(
            presolve="off",
            simplex_strategy=4,  # Primal: new columns leave the basis feasible.
            simplex_scale_strategy=0,
            dual_feasibility_tolerance=1e-10,
        )
        rows = np.arange(n)
        self._lp.add_empty_rows(np.where(rows == caps.root, -np.inf, 1.0), np.ones(n))
        if caps.degree:
            self._lp.add_empty_rows(np.array([-np.inf]), np.array([float(caps.degree)]))
        self.penalty = 4.0 if caps.low else 1.0
        self._lp.add_columns(np.full(n, self.penalty), entries=Compressed(rows, rows, np.ones(n)))
        self._pivots = 1000
        self._known: set[bytes] = set()
        self.columns = no_columns(n)
        self.value = np.inf
        self.duals: Floats = np.zeros(n)
        self.branch_dual = 0.0

    def add(self, columns: Columns, watch: Watch) -> bool:
        """Adds those that are new and that the caps and the watch allow. False if none is."""
        n = self._size
        costs = weighed(columns, self._caps, watch)[1]
        fresh = []
        for k in np.flatnonzero(costs < np.inf).tolist():
            if (key := columns[k].tobytes()) not in self._known:
                self._known.add(key)
                fresh.append(k)
        if not fresh:
            return False
        columns = columns[fresh]
        owners, places = np.nonzero(columns[:, VERTEX] != END)
        rows = n + bool(self._caps.degree)
        places = owners * rows + columns[owners, VERTEX, places]
        counts = np.bincount(places, minlength=len(fresh) * rows).reshape(-1, rows)
        counts[:, self._caps.root], counts[:, n:] = columns[:, PARENT, 0] == n, 1
        entries = np.flatnonzero(counts)
        starts = np.searchsorted(entries, np.arange(len(fresh)) * rows)
        matrix = Compressed(starts, entries % rows, counts.ravel()[entries])
        self._lp.add_columns(costs[fresh], entries=matrix)
        self.columns = np.concatenate([self.columns, columns])
        return True

    def restrict(self, watch: Watch) -> None:
        """Takes out the columns that a wider watch bars."""
        barred = np.flatnonzero(weighed(self.columns, self._caps, watch)[1] == np.inf)
        self._lp.fix_at_zero(barred + self._size)

    def raise_penalty(self) -> None:
        self.penalty *= 8
        self._lp.set_costs(range(self._size), self.penalty)

    def solve(self) -> bool:
        """Sets `value` and `duals`; False if it paused so that the caller can look at the clock.

        No bound rests on their accuracy, so a failed solve only costs time.
        """
        self._lp.set(simplex_iteration_limit=self._pivots)
        self._lp.solve()
        self.value = self._lp.objective + self._caps.low
        duals = np.nan_to_num(self._lp.multipliers)
        self.duals, self.branch_dual = duals[: self._size], float(duals[self._size :].sum())
        paused = self._lp.ran_out_of_pivots
        # Longer each time, in case resuming loses progress.
        self._pivots += 100 * paused
        return not paused

    def amounts(self) -> tuple[float, Floats]:
        """How much of the rows the last solution leaves uncovered, and its amount by column."""
        values = self._lp.values
        return float(values[: self._size].sum()), values[self._size :]

    def promising(self, count: int) -> Columns:
        """The last solution's columns, then those nearest to entering it."""
        reduced = np.abs(self._lp.reduced_costs[self._size :])
        return self.columns[np.argsort(reduced - self.amounts()[1], kind="stable")[:count]]


def weighed(columns: Columns, caps: Caps, watch: Watch) -> tuple[Floats, Floats]:
    """Masses by [column, place] and costs by column."""
    masses, costs = np.zeros((len(columns), len(caps.inner))), np.empty(len(columns))
    weigh(columns, caps, watch, masses, costs)
    return masses, costs
