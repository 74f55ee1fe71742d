"""Column generation: rules a region out, or gives a fractional tree to branch on."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bnc.graph.methods.trees.columns import END, PARENT, VERTEX, Columns, Watch
from bnc.graph.methods.trees.labels import Labels
from bnc.graph.methods.trees.parameters import PARAMETERS, TOLERANCE
from bnc.graph.methods.trees.partition import Partition, weighed
from bnc.graph.methods.trees.pricing import price
from bnc.graph.methods.trees.region import Caps
from bnc.kernels.arrays import Floats
from bnc.kernels.roundoff import EPSILON

USED = 1e-7
"""A smaller amount of a column is rounding noise."""


class Fractional(NamedTuple):
    """What is left of a region's LP. The matrices are laid out like `Region.arcs`."""

    flows: Floats
    """How much of each arc is used."""
    masses: Floats
    """The mass that each arc carries, times its use."""
    columns: Columns
    watch: Watch


class Refuted(NamedTuple):
    """Exact pricing at these duals showed that no tree within the caps beats the target."""

    duals: Floats
    watch: Watch
    with_loads: bool
    """Whether the branches had costs."""


def relax(
    labels: Labels, caps: Caps, columns: Columns, watch: Watch, should_stop: Callable[[], bool]
) -> Fractional | Refuted:
    """Adds columns until the bound refutes the region, or the LP shows that it never will."""
    n = len(caps.inner)
    partition = Partition(caps)
    partition.add(columns, watch)
    everything = Watch.everything(n)
    work = 0
    while True:
        finished = partition.solve()
        if should_stop():
            break
        if not finished:
            continue
        if partition.value > TOLERANCE:
            # Heuristic pricing is enough for as long as even its bound would not refute.
            grain = PARAMETERS.grain * min(partition.value, 1)
            duals, each = partition.duals, partition.branch_dual
            guess = price(labels, caps, duals, everything, should_stop, grain, each)
            added = partition.add(guess.columns, watch)
            if added and guess.bound + caps.low <= TOLERANCE:
                continue
            found, bound, watch, work = price(labels, caps, duals, watch, should_stop, 0.0, each)
            # A high penalty makes the duals large, and the bound is what their sums leave over.
            # A partition's prizes, the branches' reduced costs and the duals are three sums of at
            # most n terms. The margin for those is 5n·EPSILON, and a proof's checker takes 16n.
            if bound + caps.low > TOLERANCE + 25 * n * EPSILON * np.abs(partition.duals).sum():
                return Refuted(partition.duals, watch, caps.low > 0)
            if partition.add(found, watch) or added:
                continue
            break
        uncovered, amounts = partition.amounts()
        if uncovered > USED and partition.penalty < PARAMETERS.most_penalty:
            partition.raise_penalty()
            continue
        wider = (
            watch.widened(partition.columns[amounts > USED])
            if work < PARAMETERS.widening_work
            else None
        )
        if wider is None:
            break
        watch = wider
        partition.restrict(watch)
    return _fractional(partition, caps, watch)


def _fractional(partition: Partition, caps: Caps, watch: Watch) -> Fractional:
    n = len(caps.inner)
    amounts = partition.amounts()[1]
    used, amounts = partition.columns[amounts > USED], amounts[amounts > USED]
    owners, places = np.nonzero(used[:, VERTEX] != END)
    arcs = used[owners, VERTEX, places], used[owners, PARENT, places]
    flows, masses = np.zeros((2, n, n + 1))
    np.add.at(flows, arcs, amounts[owners])
    np.add.at(masses, arcs, amounts[owners] * weighed(used, caps, watch)[0][owners, places])
    return Fractional(flows, masses, partition.promising(PARAMETERS.columns_per_vertex * n), watch)
