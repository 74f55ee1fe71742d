"""A structure in units where nothing depends on the user's."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from bnc.kernels.arrays import Floats, Ints
from bnc.kernels.roundoff import EPSILON
from bnc.structures.problem.flexibility import Flexibility
from bnc.structures.problem.inequality import EnergyInequality
from bnc.structures.problem.structure import Structure


class Scaled:
    """Some of the members, in coordinates where the design that shares the budget evenly among
    them has every size 1, the stiffness matrix I, and worst compliance 1.
    """

    def __init__(self, structure: Structure, members: Ints) -> None:
        self.structure = structure
        self.members = members
        self.unit_size = structure.usable_budget / len(members)
        columns = structure.matrix[:, members].toarray()
        self.even = even = Flexibility(columns, np.full(len(members), self.unit_size))
        self.unit_compliance = even.worst(structure.loads).compliance
        self.columns: Floats = even.root @ columns * math.sqrt(self.unit_size)
        self.loads = structure.loads.mapped(even.root / math.sqrt(self.unit_compliance))
        self.cap_axes: Floats | None = None
        """The cap holds if the stiffness matrix is at least QQᵀ, for this Q."""
        self.carries = math.isfinite(self.unit_compliance)
        if cap := structure.cap:
            self.cap_axes = even.root @ cap.loads.axes / math.sqrt(cap.limit)
            self.carries &= math.isfinite(even.worst(cap.loads).compliance)

    @property
    def column_errors(self) -> Floats:
        """By member, the most by which rounding has moved its column, in length."""
        columns = self.structure.matrix[:, self.members].toarray()
        return self._errors(columns) * math.sqrt(self.unit_size)

    @property
    def load_errors(self) -> Floats:
        """The same for each centre, and last for all the axes together."""
        loads = self.structure.loads
        errors = np.append(self._errors(loads.centres), np.linalg.norm(self._errors(loads.axes)))
        return errors / math.sqrt(self.unit_compliance)

    def sizes(self, scaled_sizes: Floats) -> Floats:
        """A design that uses all the budget it can, in the given proportions within the limits."""
        shares = np.zeros(len(self.structure))
        shares[self.members] = np.maximum(scaled_sizes, 0.0)
        return self.structure.limits.fitted(shares, self.structure.usable_budget)

    @property
    def limits(self) -> tuple[Floats, Floats]:
        """The members' least and greatest sizes."""
        limits = self.structure.limits
        return limits.lower[self.members] / self.unit_size, limits.upper[
            self.members
        ] / self.unit_size

    def inequality(
        self, fields: Iterable[Floats], cap_fields: Floats | None = None
    ) -> EnergyInequality:
        """From displacement fields in these coordinates."""
        back = self.even.root.T
        return EnergyInequality.of(
            self.structure,
            (back @ field for field in fields),
            None if cap_fields is None else back @ cap_fields,
        )

    def _errors(self, columns: Floats) -> Floats:
        """Any change of coordinates is valid, so only the products with it can err."""
        terms = np.linalg.norm(np.abs(self.even.root) @ np.abs(columns), axis=0)
        return (np.count_nonzero(columns, axis=0) + 2) * EPSILON * terms
