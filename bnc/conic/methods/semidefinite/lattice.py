"""Where only integer variables have a cost, the designs' costs may lie on a lattice."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Bools, Floats, Floats2
from bnc.kernels.roundoff import EPSILON


class Lattice(NamedTuple):
    """Every design's cost is within `error` of a multiple of `step`."""

    step: float
    error: float

    @classmethod
    def of(cls, cost: Floats, is_integer: Bools, box: Floats2) -> Lattice | None:
        """It looks for steps that are decimal fractions, or the least cost's small fractions."""
        used = cost != 0
        if not used.any() or not is_integer[used].all():
            return None
        cost, reach = cost[used], np.abs(box[:, used]).max(axis=0)
        least = float(np.abs(cost).min())
        for unit in (*(10.0**-k for k in range(7)), least / 60):
            counts = np.round(cost / unit)
            if not counts.all() or np.abs(counts).max() > 1e9:
                continue
            misses = np.abs(cost - counts * unit) + (unit != 1) * 4 * EPSILON * np.abs(cost)
            error = float(misses @ np.where(misses > 0, reach, 0.0))
            step = unit * int(np.gcd.reduce(counts.astype(np.int64)))
            if error <= 1e-9 * step:
                return cls(step, error)
        return None

    def raised(self, bound: float) -> float:
        """The least that a design can cost if it costs at least this."""
        steps = (bound - self.error) / self.step
        if not abs(steps) < 1e12:
            return bound
        return max(bound, math.ceil(steps - 1e-3) * self.step - self.error)

    def below(self, cost: float) -> float:
        """A level under a design's cost, above which `raised` gives that cost."""
        return cost - 0.99 * self.step
