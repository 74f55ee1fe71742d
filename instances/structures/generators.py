"""Ground structures."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from bnc.core.errors import InputError
from bnc.structures.problem import Truss
from bnc.structures.problem.nodes import MOST_FREEDOMS, numbers
from bnc.structures.problem.truss import visible_pairs


def grid(
    *counts: int, spacing: float | Sequence[float] = 1.0, reach: int | None = None, **truss: Any
) -> Truss:
    """A cantilever on a grid of 2 or 3 dimensions, whose nodes are named "i,j" or "i,j,k" from 0.

    The nodes with i = 0 are fixed, and a unit load pulls the middle of the far end down the last
    axis. `reach` keeps the bars that span at most so many cells along each axis. Other keywords
    go to `Truss`, and may replace the loads and the supports.
    """
    if len(counts) not in (2, 3) or min(counts) < 1 or math.prod(counts) > MOST_FREEDOMS:
        raise InputError(f"a grid takes 2 or 3 positive counts, for up to {MOST_FREEDOMS:,} nodes")
    cells = np.array(list(itertools.product(*map(range, counts))))
    names = [",".join(map(str, cell)) for cell in cells.tolist()]
    tip = ",".join(map(str, [counts[0] - 1, *(count // 2 for count in counts[1:])]))
    steps = numbers(spacing, "spacing", len(counts) if np.ndim(spacing) else 1)
    defaults: dict[str, Any] = {
        "nodes": dict(zip(names, (cells * steps).tolist(), strict=True)),
        "fixed": names[: math.prod(counts[1:])],
        "loads": [{tip: [0.0] * (len(counts) - 1) + [-1.0]}],
    }
    if reach is not None:
        fixed = np.isin(names, truss.get("fixed", defaults["fixed"]))
        ends = visible_pairs(cells.astype(float), fixed)
        near = np.abs(cells[ends[:, 0]] - cells[ends[:, 1]]).max(axis=1) <= reach
        defaults["bars"] = [[names[a], names[b]] for a, b in ends[near].tolist()]
    return Truss(**{**defaults, **truss})


def pyramid(sides: int, *, together: bool = True, dip: float = 0.001, **truss: Any) -> Truss:
    """Ben-Tal and Nemirovski's truncated pyramid, with ground nodes "g1"… and top nodes "t1"….

    Forces twist the top, and point down by `dip`: their (7.1). They act `together` as one load of
    length 1, or else one at a time. Other keywords go to `Truss`.
    """
    if sides < 3:
        raise InputError(f"a pyramid has at least 3 sides, not {sides}")
    turns = {k: 2 * math.pi * k / sides for k in range(1, sides + 1)}
    ground = {f"g{k}": [math.cos(turn), math.sin(turn), 0.0] for k, turn in turns.items()}
    top = {f"t{k}": [math.cos(turn) / 2, math.sin(turn) / 2, 2.0] for k, turn in turns.items()}
    size = 1 / math.sqrt((1 + dip**2) * (sides if together else 1))
    forces = {
        f"t{k}": [size * math.sin(turn), -size * math.cos(turn), -size * dip]
        for k, turn in turns.items()
    }
    loads = [forces] if together else [{name: force} for name, force in forces.items()]
    return Truss(**{"nodes": ground | top, "fixed": list(ground), "loads": loads, **truss})
