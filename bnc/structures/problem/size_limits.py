"""The polytope of sizes: a budget, and a least and a greatest size for each member."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bnc.core.errors import InputError
from bnc.kernels.arrays import Floats, Ints
from bnc.structures.problem.nodes import positive
from bnc.structures.problem.tolerances import ROUNDING, SUM_MARGIN


@dataclass(frozen=True)
class SizeLimits:
    """lower ≤ t ≤ upper: P in section 5.4 of Ben-Tal, El Ghaoui and Nemirovski, with Σt ≤ V."""

    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, count: int, key: str, least: Any = None, most: Any = None) -> SizeLimits:
        """Each side is a number for all members, or a list with a number or None for each."""
        lower = _by_member(least, f"min_{key}", count, 0.0)
        upper = _by_member(most, f"max_{key}", count, np.inf)
        for member in np.flatnonzero(lower > upper)[:1]:
            place = "" if np.ndim(least) == 0 else f"[{member}]"
            raise InputError(
                f"min_{key}{place}: {lower[member]:g} is above the {upper[member]:g} of max_{key}"
            )
        return cls(lower, upper)

    @cached_property
    def are_set(self) -> bool:
        return bool(self.lower.any() or np.isfinite(self.upper).any())

    @cached_property
    def required(self) -> Ints:
        """The members that every design uses."""
        return np.flatnonzero(self.lower)

    def fitted(self, shares: Floats, budget: float) -> Floats:
        """The multiple of the shares, clipped to the limits, that uses the most of the budget."""
        if not self.are_set:
            return shares * (budget / shares.sum())
        used = shares > 0
        # The total is piecewise linear in the multiple, and bends where a member meets a limit.
        bends = np.append(self.lower[used], np.minimum(self.upper[used], budget))
        bends = np.unique(np.append(bends / np.tile(shares[used], 2), 0.0))

        def sizes(multiple: float) -> Floats:
            return np.clip(multiple * shares, self.lower, self.upper)

        after = bisect_right(bends, budget, key=lambda multiple: sizes(multiple).sum())
        if after in (0, len(bends)):
            return sizes(bends[after - 1] if after else 0.0)
        low, high = sizes(bends[after - 1]), sizes(bends[after])
        return low + (high - low) * ((budget - low.sum()) / (high.sum() - low.sum()))

    def price(self, values: Floats, budget: float, members: Ints | slice) -> float:
        """The value at which the budget runs out, if it goes to the highest values first."""
        own = values[members]
        if not self.are_set:
            return float(own.max())
        order = np.argsort(-own)
        filled = np.cumsum((self.upper - self.lower)[members][order])
        last = int(np.searchsorted(filled, budget - self.lower.sum()))
        return float(own[order[last]]) if last < len(own) else 0.0

    def most(self, values: Floats, budget: float, members: Ints | slice) -> float:
        """At least values · t for any design on these members, with its tolerance. Values are ≥ 0.

        For any price p ≥ 0 it is at most p·V + Σ (value − p)·t, with each t at its better limit.
        """
        price = self.price(values, budget, members)
        total = price * budget * (1 + ROUNDING)
        if not self.are_set:
            return total
        if not np.isfinite(values[members]).all():
            return np.inf
        surplus = values[members] - price
        gaining = surplus > 0
        gains = surplus[gaining] @ self.upper[members][gaining] * (1 + ROUNDING)
        losses = surplus[~gaining] @ self.lower[members][~gaining] * (1 - ROUNDING)
        return float(total + gains + losses + SUM_MARGIN * (total + gains))


def _by_member(given: Any, place: str, count: int, absent: float) -> Floats:
    if given is None:
        return np.full(count, absent)
    if isinstance(given, str) or not np.iterable(given):
        return np.full(count, _limit(given, place, absent))
    entries = list(given)
    if len(entries) != count:
        raise InputError(
            f"{place}: expected one number, or {count:,} of them, not {len(entries):,}"
        )
    return np.array([_limit(entry, f"{place}[{k}]", absent) for k, entry in enumerate(entries)])


def _limit(value: Any, place: str, absent: float) -> float:
    if value is None or (np.isscalar(value) and value == absent):
        return absent
    return positive(value, place, or_zero=not absent)
