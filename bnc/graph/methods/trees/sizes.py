"""Trees of equal edges under a degree limit, where a subtree's size stands for its vertex set."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bnc.core.run import Run
from bnc.graph.methods.steps import claim
from bnc.graph.methods.trees import proof
from bnc.graph.methods.trees.parameters import ROUNDING
from bnc.graph.problem.rooted import NO_PARENT, RootedTrees
from bnc.kernels.arrays import Floats, Floats2, Ints


class _Tables(NamedTuple):
    """By the number of vertices below a top. Infinite where nothing is sound."""

    loads: Floats
    """The least load from so many as one subtree."""
    masses: Floats2
    """The least mass of the top, by the most children that it may have."""


def bound_by_sizes(trees: RootedTrees, degree: int, run: Run) -> float:
    """As if every pair had the heaviest weight. Where it has, that solves the problem."""
    parents, ceiling = _best_unit_tree(trees.size, degree)
    ceiling /= float(trees.resistances.min())
    claim(run, ceiling * (1 + ROUNDING), proof.subsets(np.zeros(trees.size), degree))
    if np.isfinite(trees.resistances[np.arange(1, trees.size), parents[1:]]).all():
        run.offer(trees.design(parents))
    return ceiling


def _best_unit_tree(size: int, degree: int) -> tuple[Ints, float]:
    """The parents of a best tree with weights of 1, and a bound on λ₂ that it nearly meets."""
    low, high = 1 / size**2, 2.5
    while high > low * (1 + 1e-9):
        level = math.sqrt(low * high)
        if _margins(_fill(size, degree, level)).max() > level:
            low = level
        else:
            high = level
    tables = _fill(size, degree, low)
    side = int(_margins(tables).argmax())
    parents, most = [NO_PARENT, 0], degree - 1
    pending = [(0, side, most), (1, size - 2 - side, most)]
    while pending:
        top, below, children = pending.pop()
        if below:
            totals = tables.loads[1 : below + 1] + tables.masses[children - 1, :below][::-1]
            part = 1 + int(totals.argmin())
            pending += [(top, below - part, children - 1), (len(parents), part - 1, most)]
            parents.append(top)
    return np.array(parents), high


def _fill(size: int, degree: int, level: float) -> _Tables:
    loads, masses = np.full(size - 1, np.inf), np.full((degree, size - 1), np.inf)
    masses[:, 0] = 1
    for below in range(1, size - 1):
        if (room := 1 / masses[-1, below - 1] - level) > 0:
            loads[below] = 1 / room
        masses[1:, below] = (masses[:-1, :below] + loads[below:0:-1]).min(axis=1)
    return _Tables(loads, masses)


def _margins(tables: _Tables) -> Floats:
    """1/m + 1/m′ across an edge, by the number of vertices below one end."""
    masses = tables.masses[-1]
    return np.where(np.isfinite(masses + masses[::-1]), 1 / masses + 1 / masses[::-1], 0.0)
