"""Branching scores: what a search learns about which variable to branch on."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Floats, Floats2
from bnc.kernels.jit import compiled

DOWN, UP = 0, 1
_CONFLICT_DECAY = 0.95


class Pseudocosts(NamedTuple):
    """The bound's gain per unit of branching, as a weighted mean (Bénichou et al., 1971).

    Both are by [side, variable]. Compiled loops and Python use the same two functions on them.
    """

    gains: Floats2
    weights: Floats2

    @classmethod
    def start(cls, variables: int, gain: float = 0.0, weight: float = 0.0) -> Pseudocosts:
        """As if each branching had been seen once, with this gain and weight."""
        return cls(np.full((2, variables), gain), np.full((2, variables), weight))


@compiled(inline=True)
def observe(
    table: Pseudocosts, side: int, variable: int, gain: float, weight: float, memory: float
) -> None:
    """Adds an observation. The earlier ones keep the share `memory` of their weight."""
    table.gains[side, variable] = memory * table.gains[side, variable] + gain
    table.weights[side, variable] = memory * table.weights[side, variable] + weight


@compiled(inline=True)
def pseudocost(table: Pseudocosts, side: int, variable: int, prior: float, weight: float) -> float:
    """The mean, with `prior` counted as one more observation of this weight."""
    gains = table.gains[side, variable] + prior * weight
    return gains / (table.weights[side, variable] + weight)


def take_changes(own: Sequence[Floats], new: Sequence[Floats], old: Sequence[Floats]) -> None:
    """Takes over the entries in which another process has learned something.

    Unlike adding up, this keeps sums that decay positive.
    """
    for mine, theirs, before in zip(own, new, old, strict=True):
        np.copyto(mine, theirs, where=theirs != before)


class ConflictScores(NamedTuple):
    """For relaxations that only refute: which variables the refutations turn on.

    A search without them branches where there is room to spare, and proves the same conflict
    again under each branch. All three are by variable.
    """

    activity: Floats
    """Its share of the multipliers in recent refutations."""
    branchings: Floats
    """The nodes made by branching on it."""
    refutations: Floats
    """How many of those were refuted at once."""

    @classmethod
    def start(cls, variables: int) -> ConflictScores:
        return cls(*np.zeros((3, variables)))

    def after(self, variable: int, multipliers: Floats | None) -> ConflictScores:
        """Takes in a node made by branching on the variable, with its multipliers if refuted."""
        branched = np.arange(len(self.branchings)) == variable
        if multipliers is None:
            return self._replace(branchings=self.branchings + branched)
        shares = np.abs(multipliers) / (np.abs(multipliers).sum() or 1)
        activity = _CONFLICT_DECAY * self.activity + shares
        return ConflictScores(activity, self.branchings + branched, self.refutations + branched)

    def scores(self) -> Floats:
        """Activity times the smoothed rate of refutation."""
        return (self.activity + 1e-3) * (self.refutations + 0.2) / (self.branchings + 1)
