"""A path reduced to one number, and the least such number for every set of nodes.

Eliminating L − γI along a path turns a mass m into m + 1 at a node, and into m/(1 − γm/w) across
an edge. The phase is m/(1 + |m|), plus 2 for each time that m has passed through infinity. Both
steps raise it, and keep the order of any two phases. A cycle with λ₂ ≥ γ raises no phase by more
than 4. Walking backwards takes the same steps on the negated phase.
"""

from __future__ import annotations

import numpy as np

from bnc.kernels.arrays import Floats, Floats2, Floats3
from bnc.kernels.jit import compiled

FULL_TURN = 4.0

_MARGIN = 1e-12
"""Taken off after each step. A step's rounding is the same as a change of the phases before and
after it by a few EPSILON times their size, which is below 100."""


def first_phases(size: int, count: int) -> Floats:
    """Spread evenly over the vibration of a cycle of equal edges."""
    masses = size / (2 * np.pi) * np.tan(np.pi * ((np.arange(count) + 0.5) / count - 0.5))
    return masses / (1 + np.abs(masses))


@compiled(inline=True)
def past_node(phase: float) -> float:
    turns = 2 * np.floor(phase / 2 + 0.5)
    rest = max(1 - abs(phase - turns), 0.0)
    mass = phase - turns + rest
    return turns + mass / (abs(mass) + rest) - _MARGIN


@compiled(inline=True)
def past_edge(phase: float, strain: float) -> float:
    """The strain is γ/w."""
    turns = 2 * np.floor(phase / 2 + 0.5)
    mass = phase - turns
    rest = max(1 - abs(mass), 0.0) - strain * mass
    share = mass / (abs(mass) + abs(rest))
    return turns + (share if rest >= 0 else 2 - share) - _MARGIN


@compiled(entry=True)
def fill(table: Floats3, strains: Floats2, starts: Floats, first: int, end: int) -> None:
    """Fills the table for the sets from `first` to before `end`. It needs their subsets' entries.

    It is by a set of the nodes after node 0, by one of them, and by starting phase. An entry is
    the least phase of a walk backwards from node 0 through the set, which ends past that node.
    """
    others, count = len(strains) - 1, len(starts)
    for nodes in range(first, end):
        for last in range(others):
            if not nodes >> last & 1:
                continue
            before, least = nodes ^ 1 << last, table[nodes, last]
            for k in range(count):
                least[k] = np.inf
                if not before and strains[0, last + 1] < np.inf:
                    least[k] = past_edge(-starts[k] - FULL_TURN - _MARGIN, strains[0, last + 1])
            for previous in range(others):
                strain = strains[last + 1, previous + 1]
                if (
                    before >> previous & 1
                    and strain < np.inf
                    and table[before, previous, 0] < np.inf
                ):
                    for k in range(count):
                        least[k] = min(least[k], past_edge(table[before, previous, k], strain))
            for k in range(count if least[0] < np.inf else 0):
                least[k] = past_node(least[k])
