"""The compiled steps of the tabu search.

With R = (L − σI)⁻¹ and the scaled incidence vectors a and d of an added and a dropped edge, the
exchange multiplies det(L − σI) by (1 + aᵀRa)(1 − dᵀRd) + (aᵀRd)². Below λ₂, a positive factor
keeps λ₂ above σ. With one eigenvalue below σ, a negative factor and 1 + aᵀRa < 0 lift it past σ.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Floats, Floats2, Ints, Ints2
from bnc.kernels.jit import compiled


class Walk(NamedTuple):
    tails: Ints
    heads: Ints
    weights: Floats
    costs: Floats
    members: Ints
    """The edges of the design."""
    barred_until: Ints
    """By edge: the last step at which it may not be added. For a member, the number of steps."""
    kept_until: Ints
    """By member: the last step at which it may not be dropped."""
    spare_degrees: Ints
    money: Floats
    potentials: Floats2
    """Scratch: Rd by node and member."""
    scratch: Floats2


@compiled(entry=True, fastmath=True)
def walk(
    path: Walk, barrier: Floats2, target: Floats2, below: int, tenures: Ints2, found: Ints
) -> int:
    """Takes the best step by the barrier's R that is not tabu, for each pair of tenures.

    `found` gets the members of the last design met that has no eigenvalue below the target's level,
    where `below` are now. It then ends as soon as the barrier stops rising. Returns the steps.
    """
    steps, members = len(tenures), path.members
    for step in range(steps):
        if below == 0 or below == 1:
            edge, place, _ = (
                _best_exchange(path, target, -1.0, steps - 1) if below else (0, -1, 0.0)
            )
            if place >= 0 or not below:
                for k in range(len(members)):
                    found[k] = edge if k == place else members[k]
        edge, place, factor = _best_exchange(path, barrier, 1.0, step)
        if place < 0 or (found[0] >= 0 and factor <= 1):
            return step + 1
        for changed, sign in ((edge, 1), (members[place], -1)):
            _update(path, barrier, changed, sign)
            below -= sign * int(_update(path, target, changed, sign) < 0)
            path.spare_degrees[path.tails[changed]] -= sign
            path.spare_degrees[path.heads[changed]] -= sign
            path.money[0] -= sign * path.costs[changed]
        path.barred_until[members[place]] = min(step + tenures[step, 1], steps - 2)
        path.barred_until[edge], path.kept_until[place] = steps, step + tenures[step, 0]
        members[place] = edge
    return steps


@compiled(fastmath=True)
def _best_exchange(path: Walk, inverse: Floats2, sign: float, step: int) -> tuple[int, int, float]:
    """The edge and the member's place with the largest positive factor times the sign, and that.

    With a negative sign, the edge must lift an eigenvalue. The place is −1 if there is none.
    """
    count, potentials = len(path.members), path.potentials
    remains, diagonal = path.scratch[0], path.scratch[1]
    for node in range(len(inverse)):
        diagonal[node] = inverse[node, node]
    for k in range(count):
        member = path.members[k]
        tail, head, root = path.tails[member], path.heads[member], np.sqrt(path.weights[member])
        for node in range(len(inverse)):
            potentials[node, k] = root * (inverse[tail, node] - inverse[head, node])
        remains[k] = 1 - root * (potentials[tail, k] - potentials[head, k])
        if sign > 0 and path.kept_until[k] >= step:
            remains[k] = -1e30
    best_edge, best_place, best = -1, -1, 1e-6 if sign > 0 else 0.0
    for edge in range(len(path.tails)):
        i, j, weight = np.uint64(path.tails[edge]), np.uint64(path.heads[edge]), path.weights[edge]
        gain = 1 + weight * (diagonal[i] + diagonal[j] - 2 * inverse[i, j])
        if sign * gain <= (best if sign > 0 else 0.0) or path.barred_until[edge] >= step:
            continue
        better = 0
        for k in range(count):
            drop = potentials[i, k] - potentials[j, k]
            better += sign * (gain * remains[k] + weight * drop * drop) > best
        for k in range(count if better else 0):
            drop = potentials[i, k] - potentials[j, k]
            factor = sign * (gain * remains[k] + weight * drop * drop)
            if factor > best and _fits(path, edge, path.members[k]):
                best_edge, best_place, best = edge, k, factor
    return best_edge, best_place, best


@compiled(fastmath=True, inline=True)
def _fits(path: Walk, edge: int, member: int) -> bool:
    tail, head = path.tails[member], path.heads[member]
    i, j = path.tails[edge], path.heads[edge]
    return (
        path.spare_degrees[i] + (i == tail) + (i == head) > 0
        and path.spare_degrees[j] + (j == tail) + (j == head) > 0
        and path.costs[edge] - path.costs[member] <= path.money[0]
    )


@compiled(fastmath=True)
def _update(path: Walk, inverse: Floats2, edge: int, sign: int) -> float:
    """Sherman and Morrison's formula. Returns the factor on the determinant."""
    tail, head, column = path.tails[edge], path.heads[edge], path.scratch[0]
    for node in range(len(inverse)):
        column[node] = inverse[tail, node] - inverse[head, node]
    weight = sign * path.weights[edge]
    factor = 1 + weight * (column[tail] - column[head])
    for i in range(len(inverse)):
        share = column[i] * weight / factor
        for j in range(len(inverse)):
            inverse[i, j] -= share * column[j]
    return factor
