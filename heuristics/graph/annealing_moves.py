"""The compiled moves of the annealing.

With R = (L − σI)⁻¹, changing the edges B by the weights w multiplies det(L − σI) by the product of
the pivots of diag(1/w) + BᵀRB and of w. If those that are added come first, σ stays below λ₂
exactly when each pivot has its weight's sign.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Bools, Floats, Floats2, Floats3, Ints, Ints2
from bnc.kernels.jit import compiled
from bnc.kernels.simd import add_multiple

ODDS = 1024


class Melt(NamedTuple):
    ends: Ints2
    """By candidate."""
    weights: Floats
    costs: Floats
    between: Ints2
    """By pair of nodes: a candidate that joins them, or −1."""
    members: Ints
    chosen: Bools
    spare_degrees: Ints
    money: Floats
    column: Floats
    """Scratch, padded as the rows of the inverses are."""


@compiled(entry=True, fastmath=True)
def try_moves(melt: Melt, inverses: Floats3, draws: Ints, odds: Floats) -> int:
    """Takes each move that multiplies the first determinant over the second by more than its odds.

    A draw of 62 bits picks a move and one of the ODDS. Returns how many were taken.
    """
    ends, between, members, weights = melt.ends, melt.between, melt.members, melt.weights
    size, count, taken = len(between), len(members), 0
    for draw in draws:
        place, other = (draw & 0xFFFF) * count >> 16, draw >> 16 & 0xFFFF
        side, kind, least = draw >> 32 & 1, draw >> 33 & 7, odds[draw >> 36 & ODDS - 1]
        old = members[place]
        i, j, second, older = ends[old, side], ends[old, 1 - side], -1, -1
        if kind < 3:
            other = other * count >> 16
            older = members[other]
            new, second = between[i, ends[older, 0]], between[j, ends[older, 1]]
            if second < 0 or second == new or melt.chosen[second]:
                continue
        else:
            new = between[i, other * size >> 16] if kind < 7 else other * len(ends) >> 16
        if new < 0 or melt.chosen[new]:
            continue
        a, b, k, m = ends[new, 0], ends[new, 1], ends[older, 0], ends[older, 1]
        ratio = 1.0
        for level in range(2):
            r = inverses[level]
            if second < 0:
                gain = 1 + weights[new] * _form(r, a, b, a, b)
                factor = gain * (1 - weights[old] * _form(r, i, j, i, j))
                factor += weights[new] * weights[old] * _form(r, a, b, i, j) ** 2
            else:
                factor = _swap(
                    r, i, j, k, m, weights[new], weights[second], weights[old], weights[older]
                )
            if factor <= 1e-3:
                ratio = 0.0
                break
            ratio = ratio / factor if level else factor
        if ratio <= least:
            continue
        cost = melt.costs[new] - melt.costs[old]
        if second >= 0:
            cost += melt.costs[second] - melt.costs[older]
        elif min(melt.spare_degrees[a] + (a in (i, j)), melt.spare_degrees[b] + (b in (i, j))) < 1:
            continue
        if cost > melt.money[0]:
            continue
        for edge, sign in ((new, 1), (second, 1), (old, -1), (older, -1)):
            if edge >= 0:
                _change(melt, inverses, edge, sign)
        members[place], taken = new, taken + 1
        if second >= 0:
            members[other] = second
    return taken


@compiled(fastmath=True, inline=True)
def _form(r: Floats2, a: int, b: int, c: int, d: int) -> float:
    """(eₐ − e_b)ᵀR(e_c − e_d)."""
    i, j, k, m = np.uint64(a), np.uint64(b), np.uint64(c), np.uint64(d)
    return r[i, k] - r[i, m] - r[j, k] + r[j, m]


@compiled(fastmath=True, inline=True)
def _swap(
    r: Floats2, i: int, j: int, k: int, m: int, ik: float, jm: float, ij: float, km: float
) -> float:
    """The factor for joining i to k and j to m instead of i to j and k to m. 0 if λ₂ falls to σ."""
    p, q, pq = 1 + ik * _form(r, i, k, i, k), 1 / jm + _form(r, j, m, j, m), _form(r, i, k, j, m)
    ps, pt, give = _form(r, i, k, i, j), _form(r, i, k, k, m), ik / p
    q -= pq * pq * give
    qs, qt = _form(r, j, m, i, j) - pq * ps * give, _form(r, j, m, k, m) - pq * pt * give
    s = 1 - ij * (_form(r, i, j, i, j) - ps * ps * give - qs * qs / q)
    t = 1 - km * (_form(r, k, m, k, m) - pt * pt * give - qt * qt / q)
    st = _form(r, i, j, k, m) - ps * pt * give - qs * qt / q
    return p * q * jm * (s * t - ij * km * st * st) if s > 0 else 0.0


@compiled(fastmath=True)
def _change(melt: Melt, inverses: Floats3, edge: int, sign: int) -> None:
    """Adds or drops the edge, by Sherman and Morrison's formula."""
    tail, head, weight = melt.ends[edge, 0], melt.ends[edge, 1], sign * melt.weights[edge]
    melt.chosen[edge] = sign > 0
    melt.spare_degrees[tail] -= sign
    melt.spare_degrees[head] -= sign
    melt.money[0] -= sign * melt.costs[edge]
    column = melt.column
    for level in range(2):
        r = inverses[level]
        for node in range(len(column)):
            column[node] = r[tail, node] - r[head, node]
        give = weight / (1 + weight * (column[tail] - column[head]))
        for i in range(len(r)):
            add_multiple(r[i], column, -give * column[i], len(column))
