"""Orbital branching ahead of the covering search (Ostrowski, Linderoth, Rossi and Smriglio).

Take the automorphisms that keep the fixed edges, and an orbit of free ones. A design either has no
edge of the orbit, or an image that has its first.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.graph.methods import steps
from bnc.graph.methods.covering.parameters import PARAMETERS
from bnc.graph.problem import GraphProblem
from bnc.graph.problem.symmetry import Group, Symmetry
from bnc.kernels.arrays import Bools, Ints

_FREE, _TAKEN, _BARRED = range(3)


class Fixings(NamedTuple):
    taken: Bools
    barred: Bools
    lead: bytes
    """The steps of a proof that come before those for these designs. The last fixings go first."""


class _Leaf(NamedTuple):
    marks: Ints
    lead: bytes
    orbit: Ints
    group: Group | None = None


def orbital_fixings(problem: GraphProblem, *, with_steps: bool = False) -> list[Fixings]:
    """An image of every design agrees with one of them."""
    symmetry = Symmetry(problem)

    def with_orbit(marks: Ints, lead: bytes) -> _Leaf:
        orbits, is_free = symmetry.orbits(group := symmetry.group(marks)), marks == _FREE
        if (marks == _TAKEN).sum() >= problem.budget - 1 or not is_free.any():
            return _Leaf(marks, lead, orbits[:0])
        largest = np.bincount(orbits[is_free]).argmax()
        return _Leaf(marks, lead, np.flatnonzero(orbits == largest), group)

    nothing = np.zeros(len(problem.candidates), np.int64)
    has_ties = len(np.unique(problem.candidates.weights)) < len(nothing)
    fits = has_ties and problem.size <= PARAMETERS.most_orbital_nodes
    leaves = [with_orbit(nothing, b"") if fits else _Leaf(nothing, b"", nothing[:0])]
    while len(leaves) < PARAMETERS.most_orbital_roots:
        # The leaf with the fewest edges taken has the largest subtree.
        able = [k for k, leaf in enumerate(leaves) if len(leaf.orbit) >= PARAMETERS.least_orbit]
        if not able:
            break
        at = min(able, key=lambda k: (leaves[k].marks == _TAKEN).sum())
        marks, lead, orbit, group = leaves[at]
        without, taking = marks.copy(), marks.copy()
        without[orbit], taking[orbit[0]] = _BARRED, _TAKEN
        mirrors = steps.orbit(problem, group, orbit[0], orbit[1:]) if group and with_steps else b""
        lead += steps.split_edge(orbit[0])
        leaves[at : at + 1] = with_orbit(without, mirrors), with_orbit(taking, lead)
    return [Fixings(marks == _TAKEN, marks == _BARRED, lead) for marks, lead, *_ in leaves]
