"""Lists the subtrees that can be part of a cheapest branch, from the leaves up.

A label is a sound subtree: its mass, the prize of its vertices, and the mask of watched vertices
that it reports. A vertex lists the labels with that top that no other beats on all three. Only
watched vertices are kept from occurring twice, so for every true subtree there is a label at
least as good, though it may hold a vertex twice.

Under a degree limit, a label that is being built also has one bit of its mask for each child of
its top. So only a label with no more children can beat it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.graph.methods.trees.columns import Watch
from bnc.graph.methods.trees.parameters import PARAMETERS
from bnc.graph.methods.trees.region import Caps
from bnc.kernels.arrays import Floats, Floats2, Ints, Ints2, Ints3
from bnc.kernels.jit import compiled

LIST_LENGTH = 1 << 14
COMPLETE, TOO_LONG, OUT_OF_ROOM = -1, -2, -3
"""How listing can end, other than by returning a label with more vertices than the graph."""

MASS, PRIZE = 0, 1
SIZE, TOP, STEM, TWIG = 0, 1, 2, 3
LABEL, MASK = 0, 1
_BYTES_A_LABEL = 48


class Labels(NamedTuple):
    """Label v < n is vertex v alone. Any other is its stem, with its twig hung from the top."""

    values: Floats2
    """By [label, MASS or PRIZE]."""
    shapes: Ints2
    """By [label, SIZE or TOP or STEM or TWIG]."""
    lists: Ints3
    """By [vertex, place, LABEL or MASK], lightest first. The last three rows are for work."""
    lengths: Ints
    whole: Ints2
    real: Floats2
    """These two are for work."""

    @classmethod
    def allocate(cls, vertices: int, memory: int) -> Labels:
        """Room for up to `memory` bytes of labels. Pages that are never written cost nothing."""
        capacity = vertices + min(memory // _BYTES_A_LABEL, PARAMETERS.most_labels)
        return cls(
            np.empty((capacity, 2)),
            np.empty((capacity, 4), np.int64),
            np.empty((vertices + 3, LIST_LENGTH + 1, 2), np.int64),
            np.zeros(vertices, np.int64),
            np.empty((3, LIST_LENGTH + 1), np.int64),
            np.empty((3, LIST_LENGTH + 1)),
        )


@compiled(entry=True, allocates=True)
def list_subtrees(
    labels: Labels, caps: Caps, prizes: Floats, watch: Watch, grain: float, work_limit: int
) -> tuple[int, int]:
    """Fills the lists, and returns how that ended and the work it took.

    Mass costs at least `caps.low` a unit, so a heavier label must gain more than that. A positive
    grain makes the lists heuristic: it must gain so much more, whatever its mask.
    """
    values, shapes, lists, lengths, whole, real = labels
    strains, order, slope = caps.strains, caps.order, caps.low
    n = len(prizes)
    old, new, twigs = lists[n], lists[n + 1], lists[n + 2]
    cursors, heap, classes = whole[0], whole[1], whole[2]
    loads, keys, records = real[0], real[1], real[2]
    stale, reported, later = np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n, np.int64)
    for v in range(n):
        values[v, MASS], values[v, PRIZE], shapes[v, SIZE], shapes[v, TOP] = 1.0, prizes[v], 1, v
        stale[v], reported[v], lengths[v] = 1, 0, 0
    first_child = 1 << n if caps.degree else 0
    last_child = first_child << max(caps.degree - 2, 0)
    children = 2 * last_child - first_child
    compared = children if grain else -1
    used, work = n, 0
    none = n - n  # With a literal 0, numba would compile `_admit` twice.
    # Round d finds every subtree of depth d, and far more, since children mostly come first.
    for turn in range((2 if grain else n) * (n - 1)):
        top = order[turn % (n - 1)]
        if not stale[top]:
            continue
        stale[top] = 0
        work += 8 * n
        cap, own, needed = caps.inner[top], watch.bits[top], watch.reports[top]
        for child in order:
            later[child] = needed
            if strains[child, top] < 1:
                needed |= reported[child]
        old[0, LABEL], old[0, MASK], length = top, own, 1
        for k in range(n - 2, -1, -1):
            child = order[k]
            if strains[child, top] >= 1:
                continue

            # The choices for this child: choice 0 leaves it out.
            twigs[0, MASK], loads[0] = 0, 0.0
            choices, kinds = 1, none
            work += 8 * lengths[child]
            for i in range(lengths[child]):
                twig, mask = lists[child, i, LABEL], lists[child, i, MASK]
                room = 1 / values[twig, MASS] - strains[child, top]
                if room * (cap - 1) < 1:
                    break
                worth = values[twig, PRIZE] - slope / room
                if worth > grain and not mask & own:
                    work += kinds
                    now = _admit(classes, records, kinds, mask & compared, worth, grain)
                    if now:
                        twigs[choices, LABEL], twigs[choices, MASK] = twig, mask
                        loads[choices] = 1 / room
                        choices, kinds = choices + 1, now
            if choices == 1:
                continue

            # Every choice on every stem so far, in order of mass.
            for j in range(choices):
                cursors[j], heap[j], keys[j] = 0, j, 1 + loads[j]
            made, kinds = 0, none
            while choices:
                j, mass = heap[0], keys[0]
                i = cursors[j]
                stem, twig = old[i, LABEL], twigs[j, LABEL]
                work += 32 + kinds
                if work > work_limit or made == LIST_LENGTH:
                    return TOO_LONG, work
                if not old[i, MASK] & (twigs[j, MASK] | (last_child if j else 0)):
                    mask = (old[i, MASK] | twigs[j, MASK]) & (later[child] | children)
                    if j:
                        mask |= (mask & children) << 1 | first_child
                    prize = values[stem, PRIZE] + (values[twig, PRIZE] if j else 0.0)
                    worth = prize - slope * mass
                    now = _admit(classes, records, kinds, mask & compared, worth, grain)
                    if now:
                        new[made, LABEL], new[made, MASK] = used if j else stem, mask
                        made, kinds = made + 1, now
                    if now and j:
                        if used == len(values):
                            return OUT_OF_ROOM, work
                        values[used, MASS], values[used, PRIZE] = mass, prize
                        shapes[used, SIZE] = shapes[stem, SIZE] + shapes[twig, SIZE]
                        shapes[used, TOP], shapes[used, STEM], shapes[used, TWIG] = top, stem, twig
                        if shapes[used, SIZE] >= n:
                            return used, work
                        used += 1
                cursors[j] = i + 1
                mass = values[old[i + 1, LABEL], MASS] + loads[j] if i + 1 < length else np.inf
                if mass > cap:
                    choices -= 1
                    j, mass = heap[choices], keys[choices]
                _sift(heap, keys, choices, j, mass)
            old, new, length = new, old, made

        changed = length != lengths[top]
        reported[top], lengths[top] = 0, length
        for i in range(length):
            label, mask = old[i, LABEL], old[i, MASK] & watch.reports[top] & ~children
            if not changed:
                was = lists[top, i, LABEL]
                changed = (
                    values[was, MASS] != values[label, MASS]
                    or values[was, PRIZE] != values[label, PRIZE]
                    or lists[top, i, MASK] != mask
                )
            lists[top, i, LABEL], lists[top, i, MASK] = label, mask
            reported[top] |= mask
        for parent in order:
            if changed and strains[top, parent] < 1:
                stale[parent] = 1
    return COMPLETE, work


@compiled
def _admit(
    classes: Ints, records: Floats, kinds: int, mask: int, worth: float, grain: float
) -> int:
    """Notes the best worth by mask, among labels that come lightest first.

    Returns the number of masks now known, or 0 if an earlier label beats this one.
    """
    slot = kinds
    for k in range(kinds):
        if not classes[k] & ~mask:
            if records[k] + grain >= worth:
                return 0
            if classes[k] == mask:
                slot = k
    classes[slot], records[slot] = mask, worth
    return kinds + (slot == kinds)


@compiled
def _sift(heap: Ints, keys: Floats, size: int, item: int, key: float) -> None:
    """Replaces the least item of a binary heap."""
    at = 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and keys[child + 1] < keys[child]:
            child += 1
        if keys[child] >= key:
            break
        heap[at], keys[at] = heap[child], keys[child]
        at = child
    heap[at], keys[at] = item, key
