"""Orbital branching ahead of the covering search (Ostrowski, Linderoth, Rossi and Smriglio).

Take the automorphisms that keep the fixed edges, and an orbit of free ones. A design either has no
edge of the orbit, or an image that has its first.
"""

from __future__ import annotations

import numpy as np

from bnc.graph.methods.covering.parameters import PARAMETERS
from bnc.graph.problem import GraphProblem
from bnc.graph.problem.symmetry import Symmetry
from bnc.kernels.arrays import Bools, Ints

_FREE, _TAKEN, _BARRED = range(3)


def orbital_fixings(problem: GraphProblem) -> list[tuple[Bools, Bools]]:
    """Taken and barred edges, such that an image of every design agrees with one pair."""
    symmetry = Symmetry(problem)

    def with_orbit(marks: Ints) -> tuple[Ints, Ints]:
        orbits, is_free = symmetry.orbits(symmetry.group(marks)), marks == _FREE
        if (marks == _TAKEN).sum() >= problem.budget - 1 or not is_free.any():
            return marks, orbits[:0]
        return marks, np.flatnonzero(orbits == np.bincount(orbits[is_free]).argmax())

    nothing = np.zeros(len(problem.candidates), np.int64)
    has_ties = len(np.unique(problem.candidates.weights)) < len(nothing)
    fits = has_ties and problem.size <= PARAMETERS.most_orbital_nodes
    leaves = [with_orbit(nothing) if fits else (nothing, nothing[:0])]
    while len(leaves) < PARAMETERS.most_orbital_roots:
        # The leaf with the fewest edges taken has the largest subtree.
        able = [k for k, (_, orbit) in enumerate(leaves) if len(orbit) >= PARAMETERS.least_orbit]
        if not able:
            break
        at = min(able, key=lambda k: (leaves[k][0] == _TAKEN).sum())
        marks, orbit = leaves[at]
        without, taking = marks.copy(), marks.copy()
        without[orbit], taking[orbit[0]] = _BARRED, _TAKEN
        leaves[at : at + 1] = with_orbit(without), with_orbit(taking)
    return [(marks == _TAKEN, marks == _BARRED) for marks, _ in leaves]
