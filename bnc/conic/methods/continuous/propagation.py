"""Proven bounds on the variables, by interval propagation through the rows and the cones."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from bnc.conic.methods.parameters import LARGEST, OUTWARD, PARAMETERS
from bnc.conic.problem.cones import Block, PowerBlock, order_of
from bnc.conic.problem.program import TOLERANCE
from bnc.conic.problem.scaled import ScaledProgram
from bnc.kernels.arrays import Bools, Floats


class Box(NamedTuple):
    lower: Floats
    upper: Floats

    def nearest_to_zero(self) -> Floats:
        return np.clip(0.0, self.lower, self.upper)

    def least(self, cost: Floats) -> float:
        """Of cost · x in the box."""
        used = cost != 0
        return float(cost[used] @ np.where(cost > 0, self.lower, self.upper)[used])


class Propagator:
    """Each row's range follows from the box. Its cone narrows that range, which narrows the box."""

    def __init__(self, scaled: ScaledProgram) -> None:
        self.scaled = scaled
        # The last row is the cost, for a cutoff.
        entries = sparse.vstack([scaled.matrix, sparse.csr_array(scaled.cost[None])]).tocoo()
        self._rows, self._columns = entries.row.astype(np.intp), entries.col.astype(np.intp)
        self._slopes = entries.data
        self._rising = entries.data > 0
        self._offset = np.append(scaled.offset, 0.0)
        self._rules = [(scaled.spans[b.cone], _RULES[b.cone](b)) for b in scaled.blocks.values()]
        self.most_passes = min(2 * len(scaled.cost) + 10, 400)

    def narrowed(self, box: Box, cutoff: float = math.inf, passes: int | None = None) -> Box | None:
        """A box that holds every design in this one that costs at most `cutoff`. None if none."""
        for _ in range(passes or self.most_passes):
            lower, upper = self.step(box, cutoff)
            size = np.maximum(np.minimum(np.abs(lower), np.abs(upper)), 1.0)
            if (lower > upper + TOLERANCE * size).any():
                return None
            # Bounds that cross by less than the tolerance decide nothing.
            before, box = box, Box(np.minimum(lower, upper), np.maximum(lower, upper))
            if not moved(before, box).any():
                break
        return box

    def step(self, box: Box, cutoff: float = math.inf, switched: Floats | None = None) -> Box:
        """One pass. Indicators apply as at `switched`, by default the box's lower corner."""
        rising, integer = self._rising, self.scaled.program.integer
        with np.errstate(all="ignore"):
            low, high = (self._slopes * side[self._columns] for side in box)
            least, rest_least = self._sums(np.where(rising, low, high), -1.0)
            most, rest_most = self._sums(np.where(rising, high, low), 1.0)
            floor, ceiling = np.full(len(least), -np.inf), np.full(len(least), np.inf)
            for span, rule in self._rules:
                floor[span], ceiling[span] = rule(least[span], most[span])
            ceiling[-1] = cutoff
            floor -= OUTWARD * np.abs(floor)
            ceiling += OUTWARD * np.abs(ceiling)
            floor[self.scaled.idle_rows(box.lower if switched is None else switched)] = -np.inf
            one = (floor[self._rows] - rest_most) / self._slopes
            other = (ceiling[self._rows] - rest_least) / self._slopes
            # A NaN stands for 0·∞ or ∞ − ∞, which bound nothing; fmax and fmin pass over it.
            lower, upper = box.lower.copy(), box.upper.copy()
            np.fmax.at(lower, self._columns, np.minimum(np.where(rising, one, other), LARGEST))
            np.fmin.at(upper, self._columns, np.maximum(np.where(rising, other, one), -LARGEST))
        lower[lower < -LARGEST], upper[upper > LARGEST] = -np.inf, np.inf
        lower[integer] = np.ceil(lower[integer] - TOLERANCE)
        upper[integer] = np.floor(upper[integer] + TOLERANCE)
        return Box(lower, upper)

    def _sums(self, terms: Floats, side: float) -> tuple[Floats, Floats]:
        """Each row's sum, and for each entry that of the row's other terms, rounded to `side`."""
        rows, count = self._rows, len(self._offset)
        endless = np.isinf(terms)
        terms = np.where(endless, 0.0, terms)
        gross = np.bincount(rows, np.abs(terms), count) + np.abs(self._offset)
        total = np.bincount(rows, terms, count) + self._offset + side * OUTWARD * gross
        open_terms = np.bincount(rows, endless, count)
        rest = np.where(open_terms[rows] > endless, side * np.inf, total[rows] - terms)
        return np.where(open_terms > 0, side * np.inf, total), rest


def moved(before: Box, after: Box) -> Bools:
    """The variables with a bound that has changed by more than a trace."""
    old, new = np.array(before), np.array(after)
    with np.errstate(invalid="ignore"):
        return np.any(
            np.abs(new - old) > PARAMETERS.progress * np.maximum(np.abs(new), 1e-3), axis=0
        )


Rule = Callable[[Floats, Floats], tuple[Floats | float, Floats | float]]
"""From the least and the most of each row, the range that its cone leaves it."""


def _least_magnitude(least: Floats, most: Floats) -> Floats:
    return np.maximum(np.maximum(least, -most), 0.0)


def _second_order(block: Block) -> Rule:
    def rule(least: Floats, most: Floats) -> tuple[Floats, Floats]:
        """|wᵢ| ≤ ‖w‖ ≤ t."""
        ceiling = np.maximum(most[block.starts], 0.0)[block.owner]
        floor = -ceiling
        floor[block.starts] = block.tail_norms(_least_magnitude(least, most), 1)
        ceiling[block.starts] = np.inf
        return floor, ceiling

    return rule


def _rotated(block: Block) -> Rule:
    u, v = block.starts, block.starts + 1

    def rule(least: Floats, most: Floats) -> tuple[Floats, Floats]:
        """wᵢ² ≤ ‖w‖² ≤ 2uv."""
        top = np.maximum(most, 0.0)
        ceiling = np.sqrt(2 * top[u] * top[v])[block.owner]
        floor, half = -ceiling, block.tail_norms(_least_magnitude(least, most), 2) ** 2 / 2
        floor[u], floor[v] = np.fmax(half / top[v], 0.0), np.fmax(half / top[u], 0.0)
        ceiling[u] = ceiling[v] = np.inf
        return floor, ceiling

    return rule


def _semidefinite(block: Block) -> Rule:
    pairs = np.hstack([np.tril_indices(order_of(length)) for length in block.lengths.tolist()])
    # For the entry (i, j), the rows that hold (i, i) and (j, j).
    first, second = block.starts[block.owner] + pairs * (pairs + 3) // 2
    apart = first != second

    def rule(least: Floats, most: Floats) -> tuple[Floats, Floats]:
        """Mᵢⱼ² ≤ Mᵢᵢ·Mⱼⱼ."""
        top, squares = np.maximum(most, 0.0), apart * _least_magnitude(least, most) ** 2
        ceiling = np.where(apart, np.sqrt(top[first] * top[second]), np.inf)
        floor = np.where(apart, -ceiling, 0.0)
        np.fmax.at(floor, first, squares / top[second])
        np.fmax.at(floor, second, squares / top[first])
        return floor, ceiling

    return rule


def _exponential(least: Floats, most: Floats) -> tuple[Floats, Floats]:
    """u₁·exp(u₂/u₁) is least at u₁ = u₂, and u₁·log(u₀/u₁) is greatest at u₁ = u₀/e."""
    top, power = np.maximum(most[0::3], 1e-300), least[2::3]
    scales = np.maximum(least[1::3], 1e-300), np.maximum(most[1::3], 1e-300)
    floor, ceiling = np.zeros(len(least)), np.full(len(least), np.inf)
    scale = np.clip(power, *scales)
    floor[0::3] = np.fmax(scale * np.exp(np.minimum(power / scale, 200.0)), 0.0)
    scale = np.clip(top / math.e, *scales)
    floor[2::3], ceiling[2::3] = -np.inf, scale * (np.log(top / scale) + OUTWARD)
    return floor, ceiling


def _power(block: PowerBlock) -> Rule:
    starts, owner, is_side = block.starts, block.owner, block.is_side

    def rule(least: Floats, most: Floats) -> tuple[Floats, Floats]:
        """|wⱼ| ≤ ‖w‖ ≤ ∏ pᵢ^αᵢ, in logarithms, each moved outwards for its rounding."""
        logs = block.logs(most)
        is_zero, is_open = logs == -np.inf, logs == np.inf
        logs[is_zero | is_open] = 0.0
        total = np.add.reduceat(logs + OUTWARD * (1 + np.abs(logs)), starts)[owner]
        zeros, opens = (np.add.reduceat(flags, starts)[owner] for flags in (is_zero, is_open))
        mean = np.where(zeros > 0, 0.0, np.where(opens > 0, np.inf, np.exp(total)))
        norm = np.log(block.norms(_least_magnitude(least, most)))[owner]
        exponent = (norm - OUTWARD * np.abs(norm) - (total - logs)) / block.weights
        needed = np.where(opens > is_open, 0.0, np.exp(np.minimum(exponent, 200.0)))
        return np.where(is_side, np.fmax(needed, 0.0), -mean), np.where(is_side, np.inf, mean)

    return rule


_RULES: dict[str, Callable[[Any], Rule]] = {
    "L=": lambda block: lambda least, most: (0.0, 0.0),
    "L+": lambda block: lambda least, most: (0.0, np.inf),
    "Q": _second_order,
    "QR": _rotated,
    "EXP": lambda block: _exponential,
    "POW": _power,
    "PSD": _semidefinite,
}
