"""The usual heuristic for λ₂, as a baseline. It has no clock, and none of the solver's moves."""

import numpy as np


def greedy_then_exchange(problem):
    """The better λ₂ of two greedy designs, each improved until no one-for-one exchange helps.

    One adds the edge that the Fiedler vector stretches most, and one the edge that gains most.
    """
    return max(_exchanged(problem, _greedy(problem, pick)) for pick in (_stretched, _best))


def _greedy(problem, pick):
    edges, design = problem.candidates, np.zeros(len(problem.candidates), dtype=bool)
    while design.sum() < problem.budget and len(free := _free(problem, design)):
        parts = problem.graph(design).components()
        joining = free[parts[edges.tails[free]] != parts[edges.heads[free]]]
        edge = joining[edges.weights[joining].argmax()] if parts.any() else pick(problem, design)
        design[edge] = True
    return design


def _exchanged(problem, design):
    value, before = problem.evaluate(design), 0.0
    while value > before:
        before = value
        for dropped in np.flatnonzero(design):
            other = design.copy()
            other[dropped] = False
            other[_best(problem, other)] = True
            if (found := problem.evaluate(other) or 0.0) > value * (1 + 1e-9):
                design, value = other, found
    return value


def _free(problem, design):
    edges = problem.candidates
    has_room = edges[design].degrees() < problem.spare_degrees
    return np.flatnonzero(~design & has_room[edges.tails] & has_room[edges.heads])


def _stretched(problem, design):
    free, fiedler = _free(problem, design), np.linalg.eigh(problem.graph(design).laplacian())[1]
    return free[problem.candidates[free].energies(fiedler[:, 1]).argmax()]


def _best(problem, design):
    """By bisection on the secular equation, between λ₂ and λ₃."""
    free = _free(problem, design)
    values, vectors = np.linalg.eigh(problem.graph(design).laplacian())
    low, high = values[1:3]
    while len(free) > 1 and high - low > 1e-9 * high:
        level, edges = (low + high) / 2, problem.candidates[free]
        inverse, i, j = vectors / (values - level) @ vectors.T, edges.tails, edges.heads
        passes = 1 + edges.weights * (inverse[i, i] + inverse[j, j] - 2 * inverse[i, j]) < 0
        free, low, high = (free[passes], level, high) if passes.any() else (free, low, level)
    return free[0]
