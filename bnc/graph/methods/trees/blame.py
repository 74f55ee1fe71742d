"""Which vertices a root's refutations turn on, so that branching goes where the conflict is.

Without this the search splits on parts of the graph that have room to spare, and proves the same
conflict elsewhere again under each split.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Floats

_DECAY = 0.95


class Blame(NamedTuple):
    """All three are by vertex."""

    shares: Floats
    """Its share of the duals in recent refutations."""
    tries: Floats
    """The nodes made by branching on its parent."""
    refutations: Floats
    """How many of those were refuted at once."""

    @classmethod
    def none(cls, vertices: int) -> Blame:
        return cls(*np.zeros((3, vertices)))

    def after(self, vertex: int, duals: Floats | None) -> Blame:
        """Takes in a node made by branching on the vertex, with its duals if it was refuted."""
        branched = np.arange(len(self.tries)) == vertex
        if duals is None:
            return self._replace(tries=self.tries + branched)
        shares = _DECAY * self.shares + np.abs(duals) / (np.abs(duals).sum() or 1)
        return Blame(shares, self.tries + branched, self.refutations + branched)

    def weights(self) -> Floats:
        """How well branching on each vertex promises to pay."""
        return (self.shares + 1e-3) * (self.refutations + 0.2) / (self.tries + 1)
