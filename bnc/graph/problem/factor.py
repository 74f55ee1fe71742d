"""Solving with a connected graph's Laplacian."""

from __future__ import annotations

import heapq
from collections.abc import Callable

import numpy as np

from bnc.graph.problem.edges import Edges
from bnc.kernels.arrays import Floats

Solver = Callable[[Floats], Floats]
"""Applies the pseudo-inverse L⁺ to a vector, or to each column of a matrix."""

_WIDE_WEIGHTS = 1e9
_MOST_LEAK = 1e-5
"""The error allowed in potentials. λ₂, as a Rayleigh quotient, errs by about its square."""


def has_wide_weights(edges: Edges) -> bool:
    """Whether sums of these weights lose the light ones to rounding."""
    return bool(edges.weights.max() > _WIDE_WEIGHTS * edges.weights.min())


def pseudo_inverse(edges: Edges) -> Solver:
    """Factors the Laplacian once, with one node grounded."""
    quick = None if has_wide_weights(edges) else _sparse_lu(edges)
    grounded = quick or _star_mesh(edges)

    def solve(currents: Floats) -> Floats:
        potentials = grounded(currents - currents.mean(axis=0))
        return potentials - potentials.mean(axis=0)

    return solve


def _sparse_lu(edges: Edges) -> Solver | None:
    """None if it is inaccurate. Each pivot's rounding is a leak, and they add up on long paths."""
    from scipy.sparse.linalg import splu

    laplacian = edges.sparse_laplacian()
    try:
        factors = splu(
            laplacian[:-1, :-1],
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.0,
            options={"SymmetricMode": True},
        )
    except RuntimeError:
        return None
    # Without leaks, raising the ground by 1 raises every node by 1.
    ground = np.zeros(edges.size)
    ground[-1] = 1
    if not np.abs(factors.solve(-(laplacian @ ground)[:-1]) - 1).max() < _MOST_LEAK:
        return None

    def solve(currents: Floats) -> Floats:
        potentials = np.zeros_like(currents)
        potentials[:-1] = factors.solve(currents[:-1])
        return potentials

    return solve


def _star_mesh(edges: Edges) -> Solver:
    """Eliminates nodes by least degree. It never subtracts, so every pivot is accurate."""
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    size = edges.size
    links: list[dict[int, float]] = [{} for _ in range(size)]
    ends = zip(edges.tails.tolist(), edges.heads.tolist(), edges.weights.tolist(), strict=True)
    for tail, head, weight in ends:
        links[tail][head] = links[head][tail] = links[tail].get(head, 0.0) + weight
    queue = sorted((len(star), node) for node, star in enumerate(links))
    place = np.full(size, size - 1)
    resistances = np.zeros(size)
    entries = [(node, node, 1.0) for node in range(size)]
    done = 0
    while done < size - 1:
        degree, node = heapq.heappop(queue)
        star = links[node]
        if degree != len(star):
            continue
        pivot = sum(star.values())
        place[node], resistances[done] = done, 1 / pivot
        for one, weight in star.items():
            share, mesh = weight / pivot, links[one]
            entries.append((one, node, -share))
            del mesh[node]
            for other, far in star.items():
                if other != one:
                    mesh[other] = mesh.get(other, 0.0) + share * far
            heapq.heappush(queue, (len(mesh), one))
        links[node] = {}
        done += 1
    rows, columns, shares = map(np.array, zip(*entries, strict=True))
    triangle = csc_array((shares, (place[rows], place[columns])), shape=(size, size))
    lower = splu(triangle, permc_spec="NATURAL", diag_pivot_thresh=0.0)
    order = np.argsort(place)

    def solve(currents: Floats) -> Floats:
        return lower.solve((lower.solve(currents[order]).T * resistances).T, trans="T")[place]

    return solve
