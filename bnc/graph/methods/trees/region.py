"""A set of trees with one root, and the caps that their masses obey at a target γ.

At the heavier end of the splitting edge, every branch of a tree with λ₂ > γ is sound, except at
most one *special* branch. That one is sound below its top, but has the *excess* t = γ/w − 1/m ≥ 0
on its edge to the root, and so the load −1/t. docs/trees.md has the proofs.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bnc.graph.problem.rooted import shortest_paths
from bnc.kernels.arrays import Bools, Bools2, Floats, Floats2, Ints
from bnc.kernels.jit import compiled


class Caps(NamedTuple):
    """A region at one target, as the compiled loops read it."""

    strains: Floats2
    """γ/w, laid out like `Region.arcs`; infinite where the arc is ruled out."""
    tops: Floats2
    """By [special, vertex]: the most mass of a branch with that top."""
    inner: Floats
    """By vertex: the most mass of a subtree with that top, wherever it hangs."""
    order: Ints
    """All vertices but the root, by rising cap, which puts most children before their parents."""
    low: float
    root: int
    degree: int
    """The most edges at a vertex, or 0 for no limit."""


@dataclass(frozen=True, slots=True)
class Region:
    """The trees on these arcs whose excess is from `low` to `high`; 0 if no branch is special."""

    root: int
    arcs: Bools
    """By [child, parent]. Parent n is the root too, for the top of the special branch."""
    low: float
    high: float
    degree: int = 0
    """The most edges at a vertex, or 0 for no limit."""

    @classmethod
    def whole(cls, resistances: Floats, root: int, degree: int = 0) -> Region:
        """Every tree that matters, by the shortcut rule.

        A child needs a parent only if the way through it to the root can have less resistance
        than its own edge to the root. Under a degree limit the root may have no room for it.
        """
        n = len(resistances)
        direct = resistances[:, root]
        arcs = np.empty((n, n + 1), dtype=bool)
        ways = resistances + shortest_paths(resistances, root)[0]
        arcs[:, :n] = ways < (np.inf if degree else direct[:, None])
        arcs[:, root] = arcs[:, n] = np.isfinite(direct)
        arcs[root] = False
        # The special branch's load is at least n/2 in size: it outweighs both sides.
        return cls(root, arcs, 0.0, 2 / n, degree)

    def caps(self, resistances: Floats, target: float) -> Caps | None:
        """None if some vertex can hang nowhere, which rules the region out."""
        n = len(resistances)
        strains = target * np.column_stack([resistances, resistances[:, self.root]])
        strains[~self.arcs] = np.inf
        order = np.empty(n - 1, np.int64)
        caps = Caps(strains, np.empty((2, n)), np.empty(n), order, self.low, self.root, self.degree)
        return caps if _propagate(caps, self.high) else None

    def without_detours(self, resistances: Floats, caps: Caps) -> Region:
        """Keeps the arcs that the caps allow and that pass the shortcut rule at every ancestor."""
        arcs = np.isfinite(caps.strains)
        usable = arcs[:, :-1].copy()
        usable[:, self.root] |= arcs[:, -1]
        downward = np.where(usable, resistances, np.inf).T.copy()
        if not self.degree:
            _drop_detours(arcs, downward, resistances, self.root)
        return replace(self, arcs=arcs)

    def split_excess(self, at: float) -> tuple[Region, Region]:
        """The trees with less excess than this, and those with more."""
        return replace(self, high=at), replace(self, low=at)

    def split_special(self, tops: Bools) -> tuple[Region, Region]:
        """The trees whose special branch has one of these tops, and those where it has another."""
        among, others = self.arcs.copy(), self.arcs.copy()
        among[:, -1] &= tops
        others[:, -1] &= ~tops
        return replace(self, arcs=among), replace(self, arcs=others)

    def split_arc(self, child: int, parent: int) -> tuple[Region, Region]:
        """The trees with this arc, and those without."""
        taken, barred = self.arcs.copy(), self.arcs.copy()
        taken[child] = False
        taken[child, parent], barred[child, parent] = True, False
        if parent == len(taken):
            taken[np.arange(len(taken)) != child, parent] = False
        return replace(self, arcs=taken), replace(self, arcs=barred)


@compiled(entry=True, allocates=True)
def _propagate(caps: Caps, high: float) -> bool:
    """Passes caps down from the root, largest first, and drops the arcs that can carry nothing."""
    strains, tops, inner, order, low, root, _ = caps
    n = len(inner)
    settled = np.empty(n, np.int64)
    for v in range(n):
        settled[v] = v == root
        # No other branch's load exceeds 1/t.
        tops[0, v] = 1 / (strains[v, root] + low)
        # The special branch is the lighter side: m ≤ 1/t, which is m ≤ 2w/γ.
        strain, excess = strains[v, n], high
        cap = 2 / strain if strain > 2 * low else 1 / low
        while cap >= 1:
            # It has at most m vertices, and the others weigh on the root: 1/t ≥ n − ⌊m⌋.
            outside = n - int(cap) if cap < n else 1
            if excess * outside > 1:
                excess = 1 / outside
            if (strain - excess) * cap <= 1 + 1e-12:
                break
            cap = 1 / (strain - excess)
        tops[1, v] = cap
        inner[v] = cap if cap > tops[0, v] else tops[0, v]
    for place in range(n - 2, -1, -1):
        parent = root
        for v in range(n):
            if not settled[v] and (parent == root or inner[v] > inner[parent]):
                parent = v
        if inner[parent] < 1:
            return False
        settled[parent], order[place] = 1, parent
        spare = inner[parent] - 1
        for child in range(n):
            cap = spare / (1 + spare * strains[child, parent]) if spare else 0.0
            if cap < 1:
                strains[child, parent] = np.inf
            elif cap > inner[child]:
                inner[child] = cap
    return True


@compiled(entry=True, allocates=True)
def _drop_detours(arcs: Bools2, downward: Floats2, resistances: Floats2, root: int) -> None:
    """Drops c → p if every way up from p passes c, or a vertex that c reaches as well directly.

    A vertex's slack is the resistance that c may spend on reaching it, on the best way up.
    """
    n = len(resistances)
    slacks, settled = np.empty(n), np.empty(n, np.int64)
    for child in range(n):
        for v in range(n):
            slacks[v], settled[v] = 0.0, v == child
        best = root
        slacks[root] = np.inf
        while best >= 0:
            last, best = best, -1
            settled[last] = 1
            passed = resistances[child, last]
            if slacks[last] < passed:
                passed = slacks[last]
            most = 0.0
            for v in range(n):
                if not settled[v]:
                    if passed - downward[last, v] > slacks[v]:
                        slacks[v] = passed - downward[last, v]
                    if slacks[v] > most:
                        best, most = v, slacks[v]
        for parent in range(n):
            if resistances[child, parent] >= slacks[parent]:
                arcs[child, parent] = False
