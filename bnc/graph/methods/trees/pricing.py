"""Finds the branches of least reduced cost, and the Lagrangian bound that they give."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bnc.graph.methods.trees import labels as listing
from bnc.graph.methods.trees.columns import (
    ABOVE,
    END,
    PARENT,
    VERTEX,
    Column,
    Columns,
    Watch,
    branch_cost,
    no_columns,
)
from bnc.graph.methods.trees.labels import LABEL, MASS, PRIZE, SIZE, STEM, TOP, TWIG, Labels
from bnc.graph.methods.trees.parameters import PARAMETERS, TOLERANCE
from bnc.graph.methods.trees.region import Caps
from bnc.kernels.arrays import Floats, Ints2
from bnc.kernels.jit import compiled

_COLUMNS_A_TOP = 2


class Priced(NamedTuple):
    columns: Columns
    """Branches of negative reduced cost."""
    bound: float
    """On the cost of any partition, if the listing was exact; −∞ if it was cut short."""
    watch: Watch
    work: int


def price(
    labels: Labels,
    caps: Caps,
    duals: Floats,
    watch: Watch,
    should_stop: Callable[[], bool],
    grain: float = 0.0,
    branch_dual: float = 0.0,
) -> Priced:
    """Prices with a dual per vertex, where the root's is that of the special branch's row.

    A partition costs the sum of the vertices' duals plus its branches' reduced costs. It has at
    most one branch per top and one special branch, and no more branches than a degree limit allows.
    So the bound holds for any duals at all.
    """
    n = len(duals)
    while True:
        ending, work = listing.list_subtrees(
            labels, caps, duals, watch, grain, PARAMETERS.listing_work
        )
        if ending == listing.OUT_OF_ROOM:
            raise MemoryError
        if ending == listing.COMPLETE:
            break
        wider = None
        if ending != listing.TOO_LONG and not should_stop():
            oversized = np.full((1, 3, 2 * n), END, np.int16)
            _unfold(labels.shapes, ending, oversized[0])
            wider = watch.widened(oversized)
        if wider is None:
            return Priced(no_columns(n), -math.inf, watch, work)
        watch = wider
    columns = np.full((2 * n * _COLUMNS_A_TOP, 3, n), END, np.int16)
    best = np.zeros(n)
    count, special = _best_branches(labels, caps, duals[caps.root], branch_dual, columns, best)
    least = special + best.sum()
    if caps.degree:
        best.sort()
        least = best[: caps.degree - 1].sum() + min(special, best[caps.degree - 1])
    return Priced(columns[:count], least + duals.sum() - duals[caps.root], watch, work)


@compiled(entry=True, allocates=True)
def _best_branches(
    labels: Labels,
    caps: Caps,
    special_dual: float,
    branch_dual: float,
    columns: Columns,
    ordinary: Floats,
) -> tuple[int, float]:
    """Writes each top's best branches, and the reduced cost of its best ordinary one if negative.

    Returns their count, and the same cost for the best special branch of all.
    """
    n = len(caps.inner)
    reduced = labels.real[0]
    count, special = 0, 0.0
    for top in caps.order:
        listed = labels.lists[top]
        for parent in (caps.root, n):
            for i in range(labels.lengths[top]):
                mass, prize = (
                    labels.values[listed[i, LABEL], MASS],
                    labels.values[listed[i, LABEL], PRIZE],
                )
                reduced[i] = branch_cost(caps, top, parent == n, mass) - prize
            for rank in range(_COLUMNS_A_TOP):
                best = 0
                for i in range(labels.lengths[top]):
                    if reduced[i] < reduced[best]:
                        best = i
                if parent == n and reduced[best] < special:
                    special = reduced[best]
                elif parent != n and rank == 0 and reduced[best] < 0:
                    ordinary[top] = reduced[best]
                if reduced[best] - branch_dual > (special_dual if parent == n else 0.0) - TOLERANCE:
                    break
                reduced[best] = np.inf
                _unfold(labels.shapes, listed[best, LABEL], columns[count])
                columns[count, PARENT, 0] = parent
                count += 1
    return count, special


@compiled(entry=True, allocates=True)
def _unfold(shapes: Ints2, label: int, column: Column) -> None:
    """Writes a label's subtree as a column, all but the top's parent."""
    queue = np.empty(shapes[label, SIZE], np.int64)
    queue[0], count = label, 1
    for place in range(len(queue)):
        rest = queue[place]
        column[VERTEX, place] = shapes[rest, TOP]
        while shapes[rest, SIZE] > 1:
            queue[count] = shapes[rest, TWIG]
            column[PARENT, count], column[ABOVE, count] = shapes[rest, TOP], place
            count += 1
            rest = shapes[rest, STEM]
