"""Further designs for the tabu search to start from."""

from __future__ import annotations

import numpy as np

from bnc.graph.problem import GraphProblem
from bnc.graph.problem.modes import Modes
from bnc.heuristics.graph.draft import Draft, skeleton


def around_hubs(problem: GraphProblem, rng: np.random.Generator) -> Draft | None:
    """Joins as many of the strongest nodes to all the rest as the budget allows.

    With equal weights, k such hubs give λ₂ = k. No walk leads there, as the determinant prefers
    even degrees.
    """
    edges, size, most = problem.candidates, problem.size, problem.budget + len(problem.existing)
    ranked = np.argsort(-edges.strengths() - 2 * problem.existing.strengths(), kind="stable")
    for count in range(size // 2, 0, -1):
        if count * (size - count) > most:
            continue
        is_hub = np.isin(np.arange(size), ranked[:count])
        is_spoke = is_hub[edges.tails] != is_hub[edges.heads]
        if is_spoke.sum() <= problem.budget:
            priority = is_spoke + edges.weights / (2 * edges.weights.max())
            if (draft := skeleton(problem, priority, rng)) is not None:
                draft.fill(priority, (is_spoke & ~draft.chosen).sum())
            return draft
    return None


def best_edge(draft: Draft) -> int:
    """The one that fits and raises λ₂ most, by bisection on the secular equation."""
    problem, free = draft.problem, np.flatnonzero(draft.fitting())
    modes = Modes(problem.graph(draft.chosen), 0.0)
    low, high = modes.values[:2]
    while len(free) > 1 and high - low > max(1e-7 * high, modes.error):
        level, edges = (low + high) / 2, problem.candidates[free]
        if len(free) > problem.size:
            stretches = edges.weights * edges.quadratic_forms(modes.resolvent(level)[0])
        else:
            stretches = edges.energies(modes.vectors) @ (1 / (modes.values - level))
        passing = free[stretches < -1]
        free, low, high = (passing, level, high) if len(passing) else (free, low, level)
    return int(free[problem.candidates[free].energies(modes.vectors[:, :2]).sum(axis=1).argmax()])
