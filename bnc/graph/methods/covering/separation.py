"""Covering rows: what a design must add to be stiff enough in one vector.

For a unit v ⊥ 1, a design with λ₂ ≥ γ has Σ w·(vᵢ − vⱼ)² ≥ γ. Take off the existing edges and
those fixed at the node, and divide by what is left: Σ aₑxₑ ≥ 1 over the free edges. As x is
binary, each share aₑ may be clipped at 1, and the row may then be rounded: see `rounded`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.graph.methods.covering.condensed import Condensed
from bnc.graph.methods.covering.directions import Workspace, soft_vector, workspace
from bnc.graph.methods.covering.parameters import LEVEL_MARGIN, NODE, PARAMETERS, SIDE
from bnc.graph.methods.covering.pool import Pool, empty_pool, lowest_scores, remember, score
from bnc.graph.methods.covering.program import Program, add_row
from bnc.graph.methods.covering.recorder import Recorder, new_recorder, note_vector, write_row
from bnc.kernels.arrays import Floats, Floats2, Ints
from bnc.kernels.jit import compiled
from bnc.kernels.roundoff import EPSILON

UNROUNDED = 0.5
"""A multiplier at which `rounded` only clips."""


class Separator(NamedTuple):
    model: Condensed
    space: Workspace
    pool: Pool
    support: Ints
    """The edges fixed at 1, then the free ones in use."""
    scratch: Floats2
    best: Ints
    """The places of the pool's most violated vectors."""
    recorder: Recorder


def new_separator(model: Condensed, most_support: int, seed: int) -> Separator:
    """With an empty pool. It writes a proof if the model has kept its basis."""
    edges = len(model.by_edge)
    return Separator(
        model,
        workspace(model, min(most_support, edges), seed),
        empty_pool(edges, PARAMETERS.pool_size),
        np.zeros(edges + 1, np.int64),
        np.zeros((4, edges)),
        np.zeros(PARAMETERS.pool_rows, np.int64),
        new_recorder(model, most_support),
    )


@compiled(inline=True)
def rounded(share: float, multiplier: float) -> float:
    """The mixed-integer rounding of the clipped row times the multiplier, scaled back to 1.

    It is nondecreasing and subadditive in the share, so edges that meet the row still do. Both
    subtractions are exact, so the result errs by a share of itself, for a share a little off.
    """
    steps = np.floor(multiplier)
    scaled = multiplier * (share if share < 1.0 else 1.0)
    whole = np.floor(scaled)
    part = (scaled - whole) / (multiplier - steps)
    return (whole + (part if part < 1.0 else 1.0)) / (steps + 1.0)


@compiled(fastmath=True)
def separate(separator: Separator, lp: Program, level: float, depth: float) -> int:
    """Adds rows that the LP's point violates by this depth, from the pool or from new vectors."""
    pool, values = separator.pool, lp.values
    energies, amounts, row = separator.scratch[0], separator.scratch[1], separator.scratch[2]
    fixed_count, count = _find_support(lp.lower, lp.upper, values, separator.support)
    support = separator.support[:count]
    fixed, free = support[:fixed_count], support[fixed_count:]
    score(pool, level, fixed, free, values)
    pooled = lowest_scores(pool.scores, separator.best, 1.0)
    exact = depth < 1e-4
    added, existing, place = 0, 0.0, 0
    for trial in range(pooled + NODE.new_vectors):
        if trial < pooled:
            place = separator.best[trial]
            existing = pool.existing[place]
            for e in range(len(energies)):
                energies[e] = pool.energies[e, place]
        elif added >= NODE.new_vectors:
            break
        else:
            # The first new vector refines the pool's best; the next is the point's own.
            if trial > pooled or exact or not pooled:
                for k in range(count):
                    amounts[k] = values[support[k]]
            existing = soft_vector(
                separator.model, separator.space, support, amounts, level, exact, energies
            )
        need = _need(level, existing, energies, fixed)
        activity, multiplier = _best_rounding(
            energies, need, free, values, row, separator.scratch[3]
        )
        if trial == 0:
            _linearise(energies, need, multiplier, support, fixed_count, values, amounts)
        if activity >= 1 - depth:
            continue
        for e in range(len(row)):
            row[e] = rounded(energies[e] / need, multiplier) * (lp.upper[e] - lp.lower[e])
        slot = add_row(lp, row, SIDE)
        added += slot >= 0
        if trial < pooled:
            pool.credit[place] = min(pool.credit[place] + 1, NODE.most_credit)
        else:
            place = remember(pool, energies, existing)
            note_vector(separator.recorder, place, separator.model.number, separator.space)
        write_row(separator.recorder, slot, multiplier, place)
    return added


@compiled(fastmath=True)
def _find_support(lower: Floats, upper: Floats, values: Floats, support: Ints) -> tuple[int, int]:
    fixed = 0
    for e in range(len(support) - 1):
        support[fixed] = e
        fixed += lower[e] > 0
    count = fixed
    for e in range(len(support) - 1):
        support[count] = e
        count += (lower[e] < upper[e]) & (values[e] > 1e-9)
    return fixed, count


@compiled
def _need(level: float, existing: float, energies: Floats, fixed: Ints) -> float:
    """The energy that the free edges must bring, less a margin for rounding; or 0."""
    # While anything is missing, each subtraction errs by less than EPSILON · level.
    missing = level * (1 - LEVEL_MARGIN - len(fixed) * EPSILON) - existing
    for e in fixed:
        missing -= energies[e]
    return missing if missing > 1e-12 else 0.0


@compiled(fastmath=True)
def _best_rounding(
    energies: Floats, need: float, free: Ints, values: Floats, shares: Floats, weights: Floats
) -> tuple[float, float]:
    """The least left side, among the multipliers that make one edge's share whole."""
    if need <= 0:
        return 1.0, UNROUNDED
    least, best = 0.0, UNROUNDED
    for k in range(len(free)):
        shares[k], weights[k] = min(energies[free[k]] / need, 1.0), values[free[k]]
        least += weights[k] * shares[k]
    for k in range(len(free)):
        if NODE.finest_share < shares[k] < 1:
            multiplier, activity = 1 / shares[k], 0.0
            for j in range(len(free)):
                activity += weights[j] * rounded(shares[j], multiplier)
            if activity < least and multiplier - np.floor(multiplier) > 1e-4:
                least, best = activity, multiplier
    return least, best


@compiled(fastmath=True)
def _linearise(
    energies: Floats,
    need: float,
    multiplier: float,
    support: Ints,
    fixed_count: int,
    values: Floats,
    amounts: Floats,
) -> None:
    """Amounts of the edges at which a soft vector violates a row rounded like this one.

    An edge whose share lies on a flat of the rounding adds a constant, whatever its energy.
    """
    rest = 1.0
    for k in range(len(support)):
        e = support[k]
        amounts[k] = values[e]
        if k >= fixed_count and need > 0:
            share = energies[e] / need
            height = rounded(share, multiplier)
            slope = max(height - rounded(share - 1e-7, multiplier), 0.0) * 1e7
            rest -= values[e] * (height - slope * share)
            amounts[k] *= slope + 1e-6
    for k in range(fixed_count, len(support)):
        amounts[k] /= max(rest, 0.01)
