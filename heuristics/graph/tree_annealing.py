"""Simulated annealing on a rooted tree's total load.

λ₂ follows only the worst branch, so on a large tree almost every single move leaves it as it is.
The total load at a γ near λ₂ feels every branch, and a move changes it along two paths only.
That update is all of the work, so there is nothing to share with the annealing of pipe sizes.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bnc.graph.problem.rooted import NO_PARENT, connectivity, shortest_paths
from bnc.heuristics.graph.parameters import TREES
from bnc.kernels.arrays import Floats, Floats2, Ints, Ints2
from bnc.kernels.jit import compiled


def annealed(resistances: Floats, parents: Ints, rng: np.random.Generator) -> Iterator[Ints]:
    """Yields the best tree so far after each stage. The root stays."""
    n, root = len(parents), int(parents.argmin())
    best, value, parents = parents, connectivity(resistances, parents), parents.copy()
    on_the_way = resistances + shortest_paths(resistances, root)[0] <= resistances[:, [root]]
    for stage in range(TREES.stages):
        strains = TREES.level * value * resistances
        moves = rng.choice(np.argwhere(on_the_way & (strains < 2)), TREES.moves_per_vertex * n)
        allowances = rng.exponential(TREES.temperature / n * TREES.cooling**stage, len(moves))
        _try_moves(strains, parents, moves, allowances, np.zeros(n))
        if (found := connectivity(resistances, parents)) > value:
            best, value = parents.copy(), found
        yield best


@compiled(entry=True)
def _try_moves(
    strains: Floats2, parents: Ints, moves: Ints2, allowances: Floats, masses: Floats
) -> None:
    """Makes each (child, parent) move that adds less than its allowed share of the total load."""
    for v in range(len(parents)):
        _shift(strains, parents, masses, v, 1.0)
    for k in range(len(moves)):
        child, parent = moves[k, 0], moves[k, 1]
        old = parents[child]
        if old in (NO_PARENT, parent) or strains[child, parent] * masses[child] > 1.5:
            continue
        above = parent
        while above != child and parents[above] != NO_PARENT:
            above = parents[above]
        if above == child:
            continue
        allowed = masses[above] * allowances[k]
        was = _load(masses[child], strains[child, old])
        now = _load(masses[child], strains[child, parent])
        change = _shift(strains, parents, masses, old, -was)
        if change + _shift(strains, parents, masses, parent, now) < allowed:
            parents[child] = parent
        else:
            _shift(strains, parents, masses, parent, -now)
            _shift(strains, parents, masses, old, was)


@compiled
def _shift(strains: Floats, parents: Ints, masses: Floats, v: int, change: float) -> float:
    """Adds to a vertex's mass, and returns what that adds to the root's."""
    while parents[v] != NO_PARENT:
        strain = strains[v, parents[v]]
        before = _load(masses[v], strain)
        masses[v] += change
        change = _load(masses[v], strain) - before
        v = parents[v]
    masses[v] += change
    return change


@compiled
def _load(mass: float, strain: float) -> float:
    if mass * strain < TREES.knee:
        return mass / (1 - mass * strain)
    return (mass - TREES.knee**2 / strain) / (1 - TREES.knee) ** 2
