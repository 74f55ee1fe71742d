"""Seeded random graphs on which to choose a spanning tree. Every pair of nodes is a candidate."""

from __future__ import annotations

import numpy as np

from bnc.graph.problem import GraphProblem


def inverse_square(nodes: int, seed: int = 0) -> GraphProblem:
    """Points drawn evenly from the unit square, with weights 1/distance², as radio links have."""
    points = np.random.default_rng(seed).random((nodes, 2))
    squares = ((points[:, None] - points[None]) ** 2).sum(axis=2)
    np.fill_diagonal(squares, np.inf)
    return GraphProblem.from_matrix(1 / squares)


def log_normal(nodes: int, seed: int = 0, sigma: float = 1.0) -> GraphProblem:
    """Independent weights whose logarithms are normal, with mean 0 and deviation sigma."""
    upper = np.triu(np.random.default_rng(seed).lognormal(0.0, sigma, (nodes, nodes)), 1)
    return GraphProblem.from_matrix(upper + upper.T)
