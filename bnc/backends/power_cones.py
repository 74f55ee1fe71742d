"""A power cone of any size as cones of three rows, on which Clarabel is the most reliable."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np
from scipy import sparse


def split_power_cones(
    cones: Sequence[tuple[Any, ...]],
) -> tuple[sparse.csr_array, sparse.csr_array, list[tuple[Any, ...]]]:
    """P, L and cones such that u is in the given ones exactly when some P·u + L·y is in these.

    One new variable is at least the tail's norm. The sides are paired off in a balanced tree, with
    a new variable for at most each pair's mean.
    """
    heights = [size * (size + 1) // 2 if name == "PSD" else size for name, size, *_ in cones]
    height, start = sum(heights), 0
    # Each new row is one entry of (u, y).
    entries: list[int] = []
    small: list[tuple[Any, ...]] = []
    fresh = count(height)
    for cone, length in zip(cones, heights, strict=True):
        rows, start = range(start, start + length), start + length
        if cone[0] != "POW":
            entries += rows
            small.append(cone)
            continue
        sides, tail = deque(zip(rows, cone[2], strict=False)), rows[len(cone[2]) :]
        norm = tail[0] if len(tail) == 1 else next(fresh)
        if len(tail) > 1:
            entries += [norm, *tail]
            small.append(("Q", 1 + len(tail)))
        while len(sides) > 1:
            (first, a), (second, b) = sides.popleft(), sides.popleft()
            mean = next(fresh) if sides else norm
            entries += [first, second, mean]
            small.append(("POW", 3, (a / (a + b), b / (a + b))))
            sides.append((mean, a + b))
    places = np.arange(len(entries)), np.array(entries)
    both = sparse.csr_array((np.ones(len(entries)), places), shape=(len(entries), next(fresh)))
    return both[:, :height], both[:, height:], small
