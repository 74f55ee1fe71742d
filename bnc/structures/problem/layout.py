"""Where a discrete design's variables are in the master."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bnc.core.plugins import Row, SolveState
from bnc.core.problem import Design
from bnc.kernels.arrays import Floats, Ints
from bnc.structures.problem.inequality import EnergyInequality, Sizing
from bnc.structures.problem.modes import ModalAnalysis
from bnc.structures.problem.structure import Structure
from bnc.structures.problem.tolerances import NEGLIGIBLE

MOST_SIZINGS = 2_000


@dataclass
class Layout:
    """The master maximises the stiffness 1/τ, in which every cut is linear.

    So during the search `state.objective` and `point.objective` are reciprocals of compliances.
    """

    structure: Structure
    relaxation: Sizing
    """The continuous optimum."""
    unit_size: float
    unit_stiffness: float
    """No design is stiffer."""
    stiffness: int
    """The variable for 1/τ, in its unit."""
    sizes: Ints
    """By member, the variable for its size, in its unit."""
    steps: Ints
    """By member and k, a binary: it has at least the k-th size. With no catalogue: it is used."""
    solve_sizes: Callable[[Structure, Ints, Callable[[], bool]], Sizing]
    """The continuous solver behind `best_sizes`. Its last argument says when to stop."""
    sizings: dict[bytes, Sizing] = field(default_factory=dict)
    """With no catalogue: the best sizes found for each set of members."""

    @cached_property
    def modal(self) -> ModalAnalysis:
        return ModalAnalysis(self.structure)

    @cached_property
    def ladder(self) -> Floats:
        """By member, its sizes from 0 up. With no catalogue: 0 and the most that it may have."""
        structure = self.structure
        if structure.catalogue is None:
            return np.outer(np.minimum(structure.limits.upper, structure.budget), [0.0, 1.0])
        return structure.lengths[:, None] * structure.catalogue

    def sizes_at(self, values: Floats) -> Floats:
        return np.maximum(values[self.sizes], 0.0) * self.unit_size

    def values_at(self, sizes: Floats, stiffness: float) -> Floats:
        """The master's variables at any sizes. A binary is the share of its step that they fill."""
        values, ladder = np.zeros(self.steps.max() + 1), self.ladder
        values[self.stiffness] = stiffness / self.unit_stiffness
        values[self.sizes] = sizes / self.unit_size
        values[self.steps] = np.clip((sizes[:, None] - ladder[:, :-1]) / np.diff(ladder), 0, 1)
        return values

    def best_sizes(self, members: Ints, state: SolveState) -> Sizing:
        """The continuous optimum on some members. It is offered to the solve, and remembered."""
        key = members.tobytes()
        if key not in self.sizings:
            if len(self.sizings) >= MOST_SIZINGS:
                self.sizings.clear()
            self.sizings[key] = self.solve_sizes(self.structure, members, state.should_stop)
            state.offer(self.sizings[key].sizes)
        return self.sizings[key]

    def decode(self, values: Floats) -> Design:
        levels = np.count_nonzero(values[self.steps] > 0.5, axis=1)
        if self.structure.catalogue is not None:
            return self.structure.lengths * self.structure.catalogue[levels]
        sizes = self.sizes_at(values) * levels
        return self.structure.limits.fitted(sizes, self.structure.budget) if sizes.any() else sizes

    def encode(self, design: Design) -> Floats:
        """The inverse of `decode`, with the design's own stiffness: 0 if it is not feasible."""
        values = self.values_at(design, 1 / (self.structure.evaluate(design) or np.inf))
        values[self.steps] = values[self.steps] > (0 if self.structure.catalogue is None else 0.5)
        return values

    def row(self, inequality: EnergyInequality, values: Floats, floor: float | None = None) -> Row:
        """The inequality, with no member counted for more than the whole right-hand side.

        A member that exceeds it satisfies the row alone, so clipping loses no design. The right
        side is at most its value at `unit_stiffness`. Given a `floor`, the row is for designs at
        least that stiff, and clips much lower.
        """
        most = inequality.demand * (floor or self.unit_stiffness) + inequality.reserve
        energies = inequality.energies / most
        gains = np.diff(np.minimum(energies[:, None] * self.ladder, 1.0))
        slopes = energies * self.unit_size
        clipped = energies * self.ladder[:, -1] > 1
        if self.structure.catalogue is None:
            clipped &= values[self.steps[:, 0]] <= slopes * values[self.sizes]
        variables = np.append(self.sizes[~clipped], self.steps[clipped])
        terms = np.append(slopes[~clipped], gains[clipped])
        reach = np.append(energies[~clipped] * self.ladder[~clipped, -1], gains[clipped])
        kept = terms > NEGLIGIBLE
        lost = float(reach[~kept].sum())
        if floor is not None:
            return Row(variables[kept], terms[kept], 1 - lost)
        return Row(
            np.append(variables[kept], self.stiffness),
            np.append(terms[kept], -inequality.demand * self.unit_stiffness / most),
            inequality.reserve / most - lost,
        )
