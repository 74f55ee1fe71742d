"""The compiled search for a district's best choice of edges: best-subset regression.

A set S gains Σ dᵀ(F_SS)⁻¹d over the loads' drops d, and pays a price for each edge. Every gain
here comes from a Cholesky factor of F_SS in some order, so it has that method's backward error.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Floats, Floats2, Floats3, Ints
from bnc.kernels.jit import compiled
from bnc.kernels.simd import add_multiple, dot, padded


class Subsets(NamedTuple):
    """Sets are built from their last edge down. Rows over the edges are padded."""

    flexibility: Floats2
    """F."""
    factor: Floats2
    """Its Cholesky factor."""
    scaled: Floats2
    """By load: the factor's inverse times the drops."""
    drops: Floats3
    """By depth and load: what the edges chosen leave of them."""
    pivots: Floats2
    """By depth: what they leave of F's diagonal."""
    columns: Floats2
    """By depth: the column of the edge chosen there, in the factor of F_SS."""
    profits: Floats
    """By depth: the gain less the prices so far."""
    chosen: Ints
    lowest: Ints
    """By depth: the least edge that is worth going on from."""
    best: Ints
    """The best set, and then a −1."""
    scratch: Floats2


def new_subsets(flexibility: Floats2, drops: Floats2, depth: int) -> Subsets:
    """For sets of up to so many edges. `drops` is by load and edge."""
    from scipy.linalg import solve_triangular

    loads, count = drops.shape
    width, factor = -(-count // 8) * 8, np.linalg.cholesky(flexibility)
    search = Subsets(
        np.pad(flexibility, ((0, 0), (0, width - count))),
        np.ascontiguousarray(factor),
        np.ascontiguousarray(solve_triangular(factor, drops.T, lower=True).T),
        np.zeros((depth, loads, width)),
        np.ones((depth, width)),
        np.zeros((depth, width)),
        np.zeros(depth),
        np.zeros(depth, np.int64),
        np.zeros(depth, np.int64),
        np.full(depth + 1, -1),
        np.zeros((depth + loads, max(width, depth))),
    )
    search.drops[0, :, :count], search.pivots[0, :count] = drops, flexibility.diagonal()
    return search


@compiled(entry=True)
def search_from(search: Subsets, last: int, price: float, record: float) -> tuple[float, int]:
    """The best profit above the record among the sets with this last edge, and the work."""
    chosen, lowest, deepest = search.chosen, search.lowest, len(search.profits) - 1
    depth = work = 0
    chosen[0], lowest[0] = last + 1, last
    alone = 0.0
    for load in range(len(search.scaled)):
        alone += search.drops[0, load, last] ** 2 / search.pivots[0, last]
    if alone - price > record:
        record, search.best[0], search.best[1] = alone - price, last, -1
    while depth >= 0 and deepest:
        chosen[depth] -= 1
        edge = chosen[depth]
        if edge < max(lowest[depth], 1):
            depth -= 1
            continue
        _choose(search, depth, edge, price)
        record = _try_one_more(search, depth + 1, edge, price, record)
        work += 40 + edge * (2 + len(search.scaled)) // 3
        if depth + 1 < deepest:
            depth += 1
            chosen[depth] = edge
            lowest[depth] = _first_useful(search, depth, record + (depth + 2) * price)
            work += 200 * depth
    return record, work


@compiled(inline=True)
def _choose(search: Subsets, depth: int, edge: int, price: float) -> None:
    """One step of the factorisation, for the edges before this one."""
    column, width = search.columns[depth], np.uint64(padded(edge))
    row, scale, gain = search.flexibility[edge], 1 / np.sqrt(search.pivots[depth, edge]), 0.0
    for e in range(width):
        column[e] = row[e]
    for k in range(depth):
        add_multiple(column, search.columns[k], -search.columns[k, edge], padded(edge))
    pivots, next_pivots = search.pivots[depth], search.pivots[depth + 1]
    for e in range(width):
        column[e] *= scale
        next_pivots[e] = pivots[e] - column[e] * column[e]
    for load in range(len(search.scaled)):
        drops, next_drops = search.drops[depth, load], search.drops[depth + 1, load]
        current = drops[edge] * scale
        gain += current * current
        for e in range(width):
            next_drops[e] = drops[e] - current * column[e]
    search.profits[depth + 1] = search.profits[depth] + gain - price


@compiled(inline=True)
def _try_one_more(search: Subsets, depth: int, count: int, price: float, record: float) -> float:
    squares, pivots, base = search.scratch[0], search.pivots[depth], search.profits[depth] - price
    width, better = np.uint64(padded(count)), 0
    for e in range(width):
        squares[e] = 0.0
    for load in range(len(search.scaled)):
        drops = search.drops[depth, load]
        for e in range(width):
            squares[e] += drops[e] * drops[e]
    for e in range(width):
        better += (e < count) & (squares[e] > (record - base) * pivots[e])
    for e in range(count if better else 0):
        if base + squares[e] / pivots[e] > record:
            record = base + squares[e] / pivots[e]
            for k in range(depth):
                search.best[k] = search.chosen[k]
            search.best[depth], search.best[depth + 1] = e, -1
    return record


@compiled
def _first_useful(search: Subsets, depth: int, needed: float) -> int:
    """The least edge with which, and all before it, the edges chosen gain more than is needed."""
    low, high = 0, search.chosen[depth - 1]
    middle = high
    while low < high:
        if _gain_with_first(search, depth, middle) > needed:
            high = middle - 1
        else:
            low = middle
        middle = (low + high + 1) // 2
    return low


@compiled
def _gain_with_first(search: Subsets, depth: int, count: int) -> float:
    """Of the first so many edges together with those chosen. No subset of them gains more."""
    factor, chosen, rows, gain = search.factor, search.chosen, search.scratch, 0.0
    for i in range(depth):
        own = factor[chosen[i]]
        for j in range(i + 1):
            entry = search.flexibility[chosen[i], chosen[j]] - dot(own, factor[chosen[j]], count)
            for k in range(j):
                entry -= rows[i, k] * rows[j, k]
            rows[i, j] = np.sqrt(entry) if i == j else entry / rows[j, j]
    for load in range(len(search.scaled)):
        scaled, currents = search.scaled[load], rows[depth]
        gain += dot(scaled, scaled, count)
        for i in range(depth):
            entry = search.drops[0, load, chosen[i]] - dot(factor[chosen[i]], scaled, count)
            for k in range(i):
                entry -= rows[i, k] * currents[k]
            currents[i] = entry / rows[i, i]
            gain += currents[i] ** 2
    return gain
