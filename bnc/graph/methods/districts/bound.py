"""Bounds λ₂ from a partition into districts.

For any load f ⊥ 1 and potentials v, a design has |f|²/λ₂ ≥ fᵀL⁺f ≥ 2f·v − vᵀLv. The semidefinite
relaxation takes one v for all designs. Here only the border's potentials are the same for all: the
inner nodes give way to the edges that the design has in their district. The right side is then a
sum over the districts, and with a price on each edge for the budget, each is minimised alone.
"""

from __future__ import annotations

import math

import numpy as np

from bnc.core.run import Run
from bnc.graph.methods.districts.district import District
from bnc.graph.methods.districts.master import Mixture
from bnc.graph.methods.districts.parameters import PARAMETERS
from bnc.graph.methods.districts.partition import districts_of
from bnc.graph.problem import Edges, GraphProblem
from bnc.kernels.arrays import Bools, Floats2
from bnc.kernels.roundoff import EPSILON


class DistrictBound:
    """It keeps only the edge budget, so it holds under any further limit too."""

    def __init__(self, problem: GraphProblem, run: Run, border: Bools, modes: Floats2) -> None:
        assert run.objective is not None and run.incumbent is not None
        self._run, self._budget, self._border = run, problem.budget, border
        self._unit = 2.0 ** round(math.log2(run.objective))
        """A power of two, so that scaling by it is exact."""
        self._existing, self._candidates = (
            each.weighted(each.weights / self._unit)
            for each in (problem.existing, problem.candidates)
        )
        edges = self._existing, self._candidates
        self._districts = [District(*edges, *each) for each in districts_of(problem, border)]
        self._mixture = Mixture(*edges, problem.budget, border, self._districts, modes)
        for home, district in enumerate(self._districts):
            self._mixture.add(home, tuple(np.flatnonzero(run.incumbent[district.edges])), 0.5)
        self.bound = math.inf

    def tighten(self, most_work: float) -> None:
        """Searches deeper where the master asks for it, with so much work for one district."""
        run, mixture = self._run, self._mixture
        for number in range(PARAMETERS.most_passes):
            mixture.improve()
            has_deepened = number > 0 and self._deepen(most_work)
            if has_deepened:
                mixture.improve()
            self.bound = min(self.bound, self._search_districts(0.2 / (2 + number)))
            run.tighten(self.bound)
            is_unsearched = mixture.unsearched().max() > PARAMETERS.least_unsearched
            left = self.bound - mixture.value * self._unit
            is_close = left <= PARAMETERS.closeness * (self.bound - (run.objective or 0.0))
            # With no choice left unsearched, the mixture shows what this partition can reach.
            is_vain = mixture.value * self._unit > (run.bound or 0.0) and not is_unsearched
            if run.should_stop() or (number > 0 and not has_deepened and (is_close or is_vain)):
                return

    def _deepen(self, most_work: float) -> bool:
        works = np.array([d.work * len(d.edges) / (d.depth + 1) for d in self._districts])
        is_due = (self._mixture.unsearched() > PARAMETERS.least_unsearched) & (works <= most_work)
        for home in np.flatnonzero(is_due):
            self._districts[home].depth += 1
        return bool(is_due.any())

    def _search_districts(self, amount: float) -> float:
        """A bound from the master's loading. The master gets each district's best choice."""
        mixture, price = self._mixture, self._mixture.price
        loads, potentials = mixture.loading()
        drops, gain = self._candidates.differences(potentials), price * self._budget
        for home, known in enumerate(mixture.profits()):
            district = self._districts[home]
            best = district.best(drops[district.edges], price, known, self._run.should_stop)
            mixture.add(home, best.edges, amount)
            gain += best.bound
        # Each drop errs by a few EPSILON of itself, and no flexibility is below 1/2.
        gain = (math.sqrt(gain) + 8 * EPSILON * np.linalg.norm(drops)) ** 2
        gain *= 1 + (len(self._districts) + 8) * EPSILON
        return self._unit * _quotient(self._existing, self._border, loads, potentials, gain)


def _quotient(
    existing: Edges, border: Bools, loads: Floats2, potentials: Floats2, gain: float
) -> float:
    """|f|² / (2f·v − vᵀL₀v − gain), summed over the columns and rounded up.

    The gains hold for the load that v balances exactly at the inner nodes. So that is taken for f,
    with the rest of its sum at a border node. It lies within `errors` of the load given.
    """
    slack = (len(existing) + loads.size + 16) * EPSILON
    flows = (potentials[existing.tails] - potentials[existing.heads]) * existing.weights[:, None]
    residuals, sizes = -loads, np.abs(loads)
    for ends, sign in ((existing.tails, 1), (existing.heads, -1)):
        np.add.at(residuals, ends, sign * flows)
        np.add.at(sizes, ends, np.abs(flows))
    misses = np.abs(residuals) + (existing.degrees()[:, None] + 4) * EPSILON * sizes
    errors = 2 * misses[~border].sum(axis=0) + np.abs(loads.sum(axis=0))
    errors = (errors + slack * np.abs(loads).sum(axis=0)) * (1 + slack)
    square = np.sum((np.linalg.norm(loads, axis=0) + errors) ** 2) * (1 + 2 * slack)
    work = np.sum(loads * potentials) - 2 * slack * np.abs(loads * potentials).sum()
    losses = existing.energies(potentials).sum() + 2 * errors @ np.abs(potentials).max(axis=0)
    compliance = 2 * work - (losses + gain) * (1 + 2 * slack)
    return float(square / compliance) if compliance > 0 else math.inf
