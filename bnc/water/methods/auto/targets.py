"""How high each pass of the search aims."""

from __future__ import annotations

import math

GROWTH = 4.0
"""Each pass should take this many times the work of the one before."""
_TRIFLE = 30_000_000
"""Work too small to tell anything from: about a fifth of a second."""
_REACH = 1.6


class Targets:
    """Takes the work of a pass to grow exponentially with its target, and fits the rate."""

    def __init__(self, reached: float, first_step: float) -> None:
        self._reached, self._stride = reached, first_step
        self._work = 0.0
        self.allowance = math.inf
        """The work beyond which the present target was too high."""

    def next(self, ceiling: float, affordable: float) -> float:
        """The next target: `ceiling` if that is near, and within the `affordable` work if any."""
        last, growth = max(self._work, _TRIFLE), GROWTH
        if self._work > _TRIFLE and affordable < last * GROWTH * (1 + GROWTH / 2):
            # There is room for one more pass only.
            growth = max(0.8 * affordable / last, 1.5)
        self.allowance = 4 * growth * last
        step = self._stride * math.log(growth, GROWTH)
        return ceiling if self._reached + _REACH * step >= ceiling else self._reached + step

    def retreat(self, target: float, bound: float) -> float:
        """A lower target for a pass that overran its allowance, and has got as far as `bound`."""
        self.allowance *= 2
        return (target + bound) / 2

    def passed(self, target: float, work: float) -> None:
        growth = max(work / max(self._work, _TRIFLE / GROWTH), 1 + 1e-9)
        fitted = (target - self._reached) / math.log(growth, GROWTH)
        self._stride = min(max(fitted, self._stride / 2), 1.6 * self._stride)
        self._reached, self._work = target, work
