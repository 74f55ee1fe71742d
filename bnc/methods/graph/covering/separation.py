"""Covering rows: what a design must add to be stiff enough in one vector.

For a unit v ⊥ 1, a design with λ₂ ≥ γ has Σ w·(vᵢ − vⱼ)² ≥ γ. Take off the existing edges and
those fixed at the node, and divide by what is left: Σ aₑxₑ ≥ 1 over the free edges. As x is
integer, Σ f(aₑ)xₑ ≥ 1 for every nondecreasing subadditive f with f(1) = 1. The f here climbs to 1
in k equal steps, each a ramp of width g: mixed-integer rounding. With k = 1 it is min(a, 1).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.methods.graph.covering.compiled import inner
from bnc.methods.graph.covering.condensed import Condensed
from bnc.methods.graph.covering.directions import Workspace, soft_vector, workspace
from bnc.methods.graph.covering.pool import Pool, empty_pool, remember, score
from bnc.methods.graph.covering.program import Program, add_row
from bnc.problems.base import Floats, Ints


class Separator(NamedTuple):
    model: Condensed
    space: Workspace
    pool: Pool
    support: Ints
    """The edges fixed at 1, then the free ones in use."""
    chosen: Ints
    amounts: Floats
    energies: Floats
    shares: Floats
    row: Floats
    best: Ints
    T: Floats


TUNE = np.array([0.15, 0.03, 1.1, 2, 2, 2, 3, 0.25, 1, 0, 1, 0.08, 2, 1, 0.001] + [0] * 15, float)
SIZES = [256, 4]


def new_separator(model: Condensed, most_support: int, seed: int) -> Separator:
    """With an empty pool."""
    edges = len(model.by_edge)
    return Separator(
        model,
        workspace(model, min(most_support, edges), seed),
        empty_pool(edges, SIZES[0]),
        np.zeros(edges + 1, np.int64),
        np.zeros(edges, np.int64),
        np.zeros(edges),
        np.zeros(edges),
        np.zeros(2 * edges),
        np.zeros(edges),
        np.zeros(SIZES[1], np.int64),
        TUNE,
    )


@inner
def separate(separator: Separator, lp: Program, level: float, integral: bool) -> int:
    """Adds rows that the LP's point violates, and counts them."""
    pool, energies, T = separator.pool, separator.energies, separator.T
    fixed, free = _split_support(lp, separator.support)
    score(pool, level, fixed, free, lp.values, T[0])
    enough = 1 - (1e-8 if integral else T[1])
    added = 0
    count = _lowest_scores(pool, separator.best, T[2])
    for p in separator.best[:count]:
        for e in range(len(energies)):
            energies[e] = pool.energies[e, p]
        need = _need(level - pool.existing[p], energies, fixed)
        if need <= 0:
            continue
        activity, steps, ramp = _best_shape(energies, need, free, lp.values, separator.shares, T)
        if activity < enough and _add(separator, lp, need, steps, ramp):
            pool.credit[p] = min(pool.credit[p] + 1, T[3])
            added += 1
    if added >= T[4]:
        return added
    for attempt in range(int(T[5])):
        need, steps, ramp = 0.0, 1, 1.0
        if attempt < count and not integral:
            p = separator.best[attempt]
            for e in free:
                energies[e] = pool.energies[e, p]
            for e in fixed:
                energies[e] = pool.energies[e, p]
            need = _need(level - pool.existing[p], energies, fixed)
            if need > 0:
                activity, steps, ramp = _best_shape(
                    energies, need, free, lp.values, separator.shares, T
                )
        if attempt >= T[8]:
            need = 0.0
        support = separator.chosen[: _linearise(separator, lp, fixed, free, need, steps, ramp)]
        existing = soft_vector(
            separator.model,
            separator.space,
            support,
            separator.amounts,
            level,
            12 if integral else int(T[6]),
            energies,
        )
        need = _need(level - existing, energies, fixed)
        if need > 0:
            activity, steps, ramp = _best_shape(
                energies, need, free, lp.values, separator.shares, T
            )
            if activity < enough and _add(separator, lp, need, steps, ramp):
                remember(pool, energies, existing)
                added += 1
                if added >= T[4]:
                    break
    return added


@inner
def _split_support(lp: Program, support: Ints) -> tuple[Ints, Ints]:
    fixed = 0
    for e in range(lp.rows.shape[1]):
        support[fixed] = e
        fixed += lp.lower[e] > 0
    count = fixed
    for e in range(lp.rows.shape[1]):
        support[count] = e
        count += (lp.lower[e] < lp.upper[e]) & (lp.values[e] > 1e-9)
    return support[:fixed], support[fixed:count]


@inner
def _lowest_scores(pool: Pool, best: Ints, ceiling: float) -> int:
    count, scores = 0, pool.scores
    for p in range(len(scores)):
        if scores[p] < ceiling:
            count = min(count + 1, len(best))
            k = count - 1
            while k > 0 and scores[best[k - 1]] > scores[p]:
                best[k] = best[k - 1]
                k -= 1
            best[k] = p
            if count == len(best):
                ceiling = scores[best[count - 1]]
    return count


@inner
def _need(missing: float, energies: Floats, fixed: Ints) -> float:
    """The energy that the free edges must bring, less a margin for rounding."""
    missing -= 1e-11 * abs(missing)
    for e in fixed:
        missing -= energies[e]
    return missing if missing > 1e-12 else 0.0


@inner
def _shape(share: float, steps: int, ramp: float) -> float:
    if share >= 1.0 or steps == 1:
        return min(share, 1.0)
    stride = (1.0 - ramp) / (steps - 1)
    whole = np.floor(share / stride)
    return (whole + min((share - whole * stride) / ramp, 1.0)) / steps


@inner
def _best_shape(
    energies: Floats, need: float, free: Ints, values: Floats, shares: Floats, T: Floats
) -> tuple[float, int, float]:
    """The least left side among the roundings that put one edge's share at the foot of a step."""
    least, best_steps, best_ramp = 0.0, 1, 1.0
    whole = 0.0
    count = 0
    weights = shares[len(free) :]
    for e in free:
        share = energies[e] / need
        least += values[e] * min(share, 1.0)
        if share >= 1:
            whole += values[e]
        elif share > 1e-9:
            shares[count], weights[count] = share, values[e]
            count += 1
    for k in range(count):
        stride = shares[k]
        if stride < T[7]:
            continue
        steps = int(1.0 / stride) + 1
        ramp = 1.0 - (steps - 1) * stride
        if ramp < 1e-4:
            continue
        activity = 0.0
        for j in range(count):
            passed = np.floor(shares[j] / stride)
            activity += weights[j] * (passed + min((shares[j] - passed * stride) / ramp, 1.0))
        activity = whole + activity / steps
        if activity < least - T[9]:
            least, best_steps, best_ramp = activity, steps, ramp
    return least, best_steps, best_ramp


@inner
def _add(separator: Separator, lp: Program, need: float, steps: int, ramp: float) -> bool:
    row = separator.row
    for e in range(len(row)):
        row[e] = _shape(separator.energies[e] / need, steps, ramp) * (lp.upper[e] - lp.lower[e])
    return add_row(lp, row, 1.0 - 1e-10)


@inner
def _linearise(
    separator: Separator, lp: Program, fixed: Ints, free: Ints, need: float, steps: int, ramp: float
) -> int:
    """Amounts at which a soft vector violates a row of this shape: edges on a flat count no more."""
    chosen, amounts, count = separator.chosen, separator.amounts, 0
    for e in fixed:
        chosen[count], amounts[count] = e, 1.0
        count += 1
    rest = 1.0
    for e in free:
        slope = 1.0
        if need > 0:
            share = separator.energies[e] / need
            height = _shape(share, steps, ramp)
            slope = (
                1.0 / (steps * ramp) if height > _shape(share - 1e-7, steps, ramp) + 1e-9 else 0.0
            )
            rest -= lp.values[e] * (height - slope * share)
        if slope > 0:
            chosen[count], amounts[count] = e, slope * lp.values[e]
            count += 1
    for k in range(len(fixed), count):
        amounts[k] /= max(rest, 0.01)
    return count
