"""Bounds that need no search, and that equal weights make sharp."""

from __future__ import annotations

import math

import numpy as np

from bnc.core.proof import step
from bnc.core.run import Run
from bnc.graph.methods import steps
from bnc.graph.methods.parameters import EIGENVALUE_MARGIN, PARAMETERS
from bnc.graph.problem import GraphProblem
from bnc.graph.problem.modes import Modes


def counting_bound(problem: GraphProblem) -> float:
    """The least of those below."""
    bounds = degree_bound(problem), cycle_bound(problem), interlacing_bound(problem)
    return min(bounds) * (1 + EIGENVALUE_MARGIN)


def claim_counting_bound(problem: GraphProblem, run: Run) -> None:
    """In a proof, interlacing is left to the search for added edges."""
    if run.proof is None:
        run.tighten(counting_bound(problem))
        return
    for bound, proof in (degree_bound, steps.COUNTING), (cycle_bound, step("mean")):
        steps.claim(run, bound(problem) * (1 + EIGENVALUE_MARGIN), proof)


def weight_per_degree(problem: GraphProblem) -> float:
    """λ₂ is at most this times any node's degree.

    That is the heaviest weight, unless edges are parallel or join every pair (Fiedler).
    """
    edges, size = problem.existing + problem.candidates, problem.size
    is_complete = len(problem.existing) + problem.budget >= size * (size - 1) // 2
    return math.inf if is_complete or edges.is_parallel().any() else float(edges.weights.max())


def degree_bound(problem: GraphProblem) -> float:
    """From the highest degree to which the budget can bring every node."""
    degrees = problem.existing.degrees()
    least = int(degrees.min())
    most = int((degrees + problem.spare_degrees).min())
    while least < most and np.maximum(least + 1 - degrees, 0).sum() <= 2 * problem.budget:
        least += 1
    return max(least, 1) * weight_per_degree(problem)


def cycle_bound(problem: GraphProblem) -> float:
    """4·sin²(π/n) times the mean weight, from cos(2πk/n) and sin(2πk/n) along the cycle.

    No cycle is heavier than half the sum of each node's two heaviest edges.
    """
    if not problem.is_cycle:
        return math.inf
    edges = problem.existing + problem.candidates
    ends, weights = np.append(edges.tails, edges.heads), np.tile(edges.weights, 2)
    order = np.lexsort((-weights, ends))
    ranks = np.arange(len(ends)) - ends[order].searchsorted(ends[order])
    mean = float(weights[order][ranks < 2].sum()) / (2 * problem.size)
    return 4 * math.sin(math.pi / problem.size) ** 2 * mean


def interlacing_bound(problem: GraphProblem) -> float:
    """k more edges cannot lift λ₂ past the existing graph's k-th next eigenvalue."""
    fits = problem.budget + 1 < problem.size <= PARAMETERS.most_interlacing_nodes
    if not fits or not len(problem.existing):
        return math.inf
    modes = Modes(problem.existing, 0.0)
    return float(modes.values[problem.budget] + modes.error)
