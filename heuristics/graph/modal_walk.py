"""The compiled steps of the modal search. They are those of `barrier_walk`, among the candidates.

With R = Bᵀ(L − σI)⁻¹B, adding e and dropping d multiplies det(L − σI) by
(1 + Rₑₑ)(1 − R_dd) + R_de². So only R's diagonal and the rows of the design's edges are kept.
"""

from __future__ import annotations

from typing import NamedTuple

from bnc.kernels.arrays import Floats, Floats2, Floats3, Ints, Ints2
from bnc.kernels.jit import compiled

BARRIER, REFERENCE, TARGET = range(3)
"""The levels σ: somewhat below λ₂, further below, and just above."""


class ModalWalk(NamedTuple):
    stretches: Floats2
    rest: Floats2
    """Both as in `ResponseModel`."""
    flexibilities: Floats2
    """1/(Λ − σ), by level and mode."""
    rows: Floats3
    """R, by level, member and candidate."""
    diagonals: Floats2
    members: Ints
    barred_until: Ints
    kept_until: Ints
    """All three as in `Walk`."""
    scratch: Floats2


@compiled(entry=True, fastmath=True)
def modal_walk(path: ModalWalk, tenures: Ints2, found: Ints) -> None:
    """Takes the best step that is not tabu, for each pair of tenures.

    `found` gets the members of the last design met that is above the target. The walk then ends
    as soon as a step gains nothing.
    """
    steps, members, below = len(tenures), path.members, 1
    for step in range(steps):
        if below == 0 or below == 1:
            edge, place = _lifting_exchange(path, steps) if below else (0, -1)
            if place >= 0 or not below:
                for k in range(len(members)):
                    found[k] = edge if k == place else members[k]
        edge, place, factor = _best_exchange(path, step)
        if place < 0 or (found[0] >= 0 and factor <= 1):
            return
        _exchange(path, BARRIER, edge, place)
        _exchange(path, REFERENCE, edge, place)
        below += _exchange(path, TARGET, edge, place)
        path.barred_until[members[place]] = min(step + tenures[step, 1], steps - 1)
        path.barred_until[edge], path.kept_until[place] = steps, step + tenures[step, 0]
        members[place] = edge


@compiled(fastmath=True)
def _lifting_exchange(path: ModalWalk, steps: int) -> tuple[int, int]:
    """An edge and a member's place that lift the one eigenvalue below the target past it."""
    rows, best_edge, best_place, least = path.rows[TARGET], -1, -1, 0.0
    for edge in range(len(path.barred_until)):
        gain = 1 + path.diagonals[TARGET, edge]
        if gain < 0 and path.barred_until[edge] < steps:
            for k in range(len(rows)):
                factor = gain * (1 - rows[k, path.members[k]]) + rows[k, edge] ** 2
                if factor < least:
                    best_edge, best_place, least = edge, k, factor
    return best_edge, best_place


@compiled(fastmath=True)
def _best_exchange(path: ModalWalk, step: int) -> tuple[int, int, float]:
    """The largest factor on the barrier's determinant over the reference's, with its move."""
    gains, others, count = path.scratch[0], path.scratch[1], len(path.barred_until)
    for e in range(count):
        gains[e] = 1 + path.diagonals[BARRIER, e] if path.barred_until[e] < step else 0.0
        others[e] = 1 + path.diagonals[REFERENCE, e]
    best_edge, best_place, best = -1, -1, 1e-9
    for k in range(len(path.members)):
        if path.kept_until[k] >= step:
            continue
        near, far = path.rows[BARRIER, k], path.rows[REFERENCE, k]
        remains, other_remains = 1 - near[path.members[k]], 1 - far[path.members[k]]
        better = 0
        for e in range(count):
            divisor = max(others[e] * other_remains + far[e] ** 2, 1e-9)
            better += (gains[e] > 0) & (gains[e] * remains + near[e] ** 2 > best * divisor)
        for e in range(count if better else 0):
            divisor = max(others[e] * other_remains + far[e] ** 2, 1e-9)
            factor = gains[e] * remains + near[e] ** 2
            if gains[e] > 0 and factor > best * divisor:
                best_edge, best_place, best = e, k, factor / divisor
    return best_edge, best_place, best


@compiled(fastmath=True)
def _exchange(path: ModalWalk, level: int, edge: int, place: int) -> int:
    """Sherman and Morrison's formula, twice. Returns how many more eigenvalues are below σ."""
    rows, diagonal, member = path.rows[level], path.diagonals[level], path.members[place]
    added, dropped = _row_of(path, level, edge), rows[place]
    gain = 1 / ((1 + added[edge]) or 1e-30)
    _subtract(dropped, added, dropped[edge] * gain)
    loss = 1 / ((1 - dropped[member]) or 1e-30)
    for k in range(len(rows)):
        if k != place:
            row, first = rows[k], rows[k, edge] * gain
            second = (row[member] - first * added[member]) * loss
            for e in range(len(row)):
                row[e] += second * dropped[e] - first * added[e]
    second = added[member] * gain * loss
    for e in range(len(diagonal)):
        diagonal[e] += dropped[e] ** 2 * loss - added[e] ** 2 * gain
        dropped[e] = added[e] * gain + second * dropped[e]
    return int(loss < 0) - int(gain < 0)


@compiled(fastmath=True, inline=True)
def _row_of(path: ModalWalk, level: int, edge: int) -> Floats:
    """Its row of R: that of the existing graph, less what the members carry."""
    row, currents = path.scratch[0], path.scratch[1]
    for e in range(len(row)):
        row[e] = path.rest[edge, e]
    for i in range(len(path.stretches)):
        _subtract(row, path.stretches[i], -path.stretches[i, edge] * path.flexibilities[level, i])
    for k in range(len(path.members)):
        currents[k] = row[path.members[k]]
    for k in range(len(path.members)):
        _subtract(row, path.rows[level, k], currents[k])
    return row


@compiled(fastmath=True, inline=True)
def _subtract(target: Floats, source: Floats, factor: float) -> None:
    for e in range(len(target)):
        target[e] -= factor * source[e]
