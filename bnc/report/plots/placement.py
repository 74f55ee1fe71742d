"""Where to draw nodes that have no coordinates."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, depth_first_order, dijkstra

from bnc.kernels.arrays import Floats, Ints

_MOST_STRESSED = 1000
"""Refining takes time and memory that grow with the square of the nodes."""
_PIVOTS = 60
_STEP_WORK = 6e7


def place(size: int, tails: Ints, heads: Ints, lengths: Floats | None = None) -> Floats:
    """Points whose distances follow the network's own, wider than high. It is deterministic."""
    lengths = np.ones(len(tails)) if lengths is None else lengths
    graph = _connected(size, tails, heads, lengths)
    points = _by_pivots(graph)
    if size <= _MOST_STRESSED:
        points = _relaxed(points, dijkstra(graph, directed=False))
    points -= points.mean(axis=0)
    return points @ np.linalg.svd(points, full_matrices=False)[2].T


def spread(points: Floats, share: float) -> Floats:
    """Pushes apart any two points that are closer than this share of the picture."""
    spots, least = points @ [1, 1j], share * np.ptp(points, axis=0).max()
    for _ in range(50):
        offsets = spots[:, None] - spots
        distances = np.abs(offsets) + 1e-12
        spots = spots + (offsets / distances * np.maximum(least - distances, 0)).sum(axis=1) / 3
    return np.column_stack([spots.real, spots.imag])


def on_circle(size: int, tails: Ints, heads: Ints) -> Floats:
    """For a path or a cycle: its nodes in order, so that any other link is a chord."""
    graph = coo_array((np.ones(len(tails)), (tails, heads)), shape=(size, size))
    start = np.bincount(np.concatenate([tails, heads])).argmin()
    order = depth_first_order(graph, start, directed=False, return_predecessors=False)
    angles = 2 * np.pi * (np.argsort(order) + 0.5) / size * (0.97 if len(tails) < size else 1)
    return -np.column_stack([np.sin(angles), np.cos(angles)])


def fill_in(known: Floats, tails: Ints, heads: Ints) -> Floats:
    """Puts each node whose row is NaN amid its neighbours."""
    points, missing = known.copy(), np.isnan(known[:, 0])
    points[missing] = np.nanmean(known, axis=0)
    ends, others = np.concatenate([tails, heads]), np.concatenate([heads, tails])
    degrees = np.maximum(np.bincount(ends, minlength=len(points)), 1)
    # The nudge keeps a dead end from landing on its one neighbour.
    nudges = np.random.default_rng(0).normal(size=points.shape) * 0.02 * np.nanstd(known)
    for _ in range(100 if missing.any() else 0):
        sums = np.zeros_like(points)
        np.add.at(sums, ends, points[others])
        points[missing] = (sums / degrees[:, None] + nudges)[missing]
    return points


def _connected(size: int, tails: Ints, heads: Ints, lengths: Floats) -> coo_array:
    """Parallel links become one, and separate parts are chained so that they lie side by side."""
    pairs, first = np.unique(np.sort([tails, heads], axis=0), axis=1, return_index=True)
    graph = coo_array((lengths[first], tuple(pairs)), shape=(size, size))
    leaders = np.unique(connected_components(graph, directed=False)[1], return_index=True)[1]
    gaps = np.full(len(leaders) - 1, 2 * lengths.max(initial=0.5))
    return graph + coo_array((gaps, (leaders[:-1], leaders[1:])), shape=(size, size))


def _by_pivots(graph: coo_array) -> Floats:
    """Brandes and Pich's scaling from the distances to a few far-apart nodes."""
    size = graph.shape[0]
    rows, nearest = [], np.full(size, np.inf)
    for _ in range(min(_PIVOTS, size)):
        rows.append(dijkstra(graph, directed=False, indices=int(nearest.argmax())))
        nearest = np.minimum(nearest, rows[-1])
    squares = np.transpose(rows) ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    vectors, values, _ = np.linalg.svd(squares, full_matrices=False)
    points = vectors[:, :2] * np.sqrt(values[:2])
    points *= rows[0].max() / np.ptp(points)
    # Twin nodes would otherwise stay on one spot.
    return points + np.random.default_rng(0).normal(size=points.shape) * 0.1 * graph.data.mean()


def _relaxed(points: Floats, distances: Floats) -> Floats:
    """Stress majorisation: lowers Σ (|pᵢ − pⱼ| − dᵢⱼ)² / dᵢⱼ²."""
    size = len(points)
    np.fill_diagonal(distances, np.inf)
    weights = (distances / distances.min()) ** -2.0
    inverse = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / size)
    wanted = distances.min() ** 2 / distances
    spots = points @ [1, 1j]
    for _ in range(min(400, int(_STEP_WORK / size**2))):
        pulls = wanted / (np.abs(spots[:, None] - spots) + 1e-12)
        points = inverse @ (pulls.sum(axis=1)[:, None] * points - pulls @ points)
        spots = points @ [1, 1j]
    return points
