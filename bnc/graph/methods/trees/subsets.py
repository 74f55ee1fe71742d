"""The subset method: the lightest sound subtree on every set of vertices, in O(n·3ⁿ) steps.

A subtree is sound if all its pivots are positive. λ₂ > γ needs an edge that splits the tree into
two sound subtrees with w·(1/m + 1/m′) > γ, and such an edge gives λ₂ > γ. Less mass is always
better, so one subtree per set and top is enough, or under a degree limit one for each number of
the top's children.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bnc.core.run import Run
from bnc.graph.methods.steps import claim
from bnc.graph.methods.trees import proof
from bnc.graph.methods.trees.incumbent import Incumbent
from bnc.graph.methods.trees.parameters import ROUNDING
from bnc.graph.problem.rooted import NO_PARENT
from bnc.kernels.arrays import Floats, Floats2, Floats3, Ints
from bnc.kernels.jit import compiled

_STEPS_A_CALL = 20_000_000


class _Tables(NamedTuple):
    """By [vertex, set], for sets without the vertex. Infinite where nothing is sound."""

    loads: Floats2
    """The least load on the vertex from the set as one subtree."""
    layers: Floats3
    """The least mass of the vertex with the set below it. Under a degree limit, layer k allows it
    k + 1 children. Without one, the only layer allows any number."""


def bytes_needed(vertices: int, degree: int = 0) -> int:
    """The size of the method's tables."""
    return 8 * (degree or 2) * vertices << vertices


def search_subsets(run: Run, incumbent: Incumbent, ceiling: float) -> None:
    """Offers ever better trees and lowers the bound, until the two meet or the run must stop."""
    resistances = incumbent.trees.resistances
    n, degree = len(resistances), incumbent.degree
    tables = _Tables(np.empty((n, 1 << n)), np.empty(((degree or 2) - 1, n, 1 << n)))
    # What a child takes off the layer.
    step = int(degree > 0)
    passes = 0
    while (target := incumbent.target) < ceiling:
        passes += 1
        # A pass just above the best tree usually ends the search; bisection limits the worst case.
        level = target if passes % 3 else math.sqrt(target) * math.sqrt(ceiling)
        strains = level * resistances
        done = 0
        while done < 1 << n:
            if run.should_stop():
                return
            done = _fill(tables.loads, tables.layers, step, strains, done)
        margin, side, top, other = _best_split(tables.layers[-1], strains)
        if margin > 1:
            incumbent.offer(_tree(tables, step, strains, side, top, other))
        # Masses grow with γ, so no edge does better at a higher level than the best does here.
        bound = level * max(margin, 1)
        claim(run, bound * (1 + ROUNDING), proof.subsets(np.arange(n), degree))
        ceiling = min(ceiling, bound)
        run.add_nodes(1)
        # The offer itself may fail, if a worker has sent as good a tree during the pass.
        if margin > 1 and incumbent.target <= level:
            raise ArithmeticError("the subset method's tree is not as good as its masses say")


def _best_split(masses: Floats, strains: Floats) -> tuple[float, int, int, int]:
    """The largest w·(1/m + 1/m′)/γ of any edge, with one side's vertices and the two ends."""
    n = len(strains)
    sets = np.arange(1 << n)
    best = (0.0, 0, 0, 0)
    for top in range(n):
        below = sets[np.isfinite(masses[top])]
        rest = sets[-1] ^ below ^ (1 << top)
        for other in range(top):
            # Where the other end is below the top, it is in this set and so has infinite mass.
            far = masses[other, rest ^ (1 << other)]
            margins = np.where(far < np.inf, 1 / masses[top, below] + 1 / far, 0)
            at = int(margins.argmax())
            best = max(best, (margins[at] / strains[top, other], int(below[at]), top, other))
    return best


def _tree(tables: _Tables, step: int, strains: Floats, side: int, top: int, other: int) -> Ints:
    """Retraces the choices that gave the two sides their masses."""
    n = len(strains)
    sets = np.arange(1 << n)
    parents = np.full(n, NO_PARENT)
    parents[top] = other
    last = len(tables.layers) - 1
    pending = [(top, side, last), (other, sets[-1] ^ side ^ (1 << top) ^ (1 << other), last)]
    while pending:
        parent, below, layer = pending.pop()
        if below:
            part = below
            if layer >= step:
                parts = sets[sets & below == sets][1:]
                rests = tables.layers[layer - step, parent, below ^ parts]
                part = parts[(tables.loads[parent, parts] + rests).argmin()]
            members = np.flatnonzero(part >> np.arange(n) & 1)
            masses = tables.layers[last, members, part ^ (1 << members)]
            child = int(members[(1 / masses - strains[members, parent]).argmax()])
            parents[child] = parent
            pending += [(parent, below ^ part, layer - step), (child, part ^ (1 << child), last)]
    return parents


@compiled(entry=True)
def _fill(loads: Floats2, layers: Floats3, step: int, strains: Floats2, first: int) -> int:
    """Fills the tables from the set `first` on for a while, and returns the next set to do."""
    n, masses = len(strains), layers[-1]
    steps = 0
    for below in range(first, 1 << n):
        if steps > _STEPS_A_CALL:
            return below
        for v in range(n):
            loads[v, below] = masses[v, below] = np.inf
        for child in range(n):
            if below >> child & 1 and masses[child, below ^ (1 << child)] < np.inf:
                inverse = 1 / masses[child, below ^ (1 << child)]
                for v in range(n):
                    room = inverse - strains[child, v]
                    if room > 0 and room * loads[v, below] > 1:
                        loads[v, below] = 1 / room
        steps += n * n
        # The set's lowest vertex lies in one child's subtree: try each with the best for the rest.
        others = below & (below - 1)
        for v in range(n):
            if below >> v & 1:
                continue
            least = loads[v, below] + 1 if below else 1.0
            for layer in range(len(layers)):
                rest = others if layer >= step else 0
                while rest:
                    total = layers[layer - step, v, rest] + loads[v, below ^ rest]
                    if total < least:
                        least = total
                    rest = (rest - 1) & others
                    steps += 1
                layers[layer, v, below] = least
    return 1 << n
