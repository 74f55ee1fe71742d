"""A good fractional design, by the optimality criteria method of structural design."""

from __future__ import annotations

import numpy as np

from bnc.core.run import Run
from bnc.graph.methods.parameters import PARAMETERS
from bnc.graph.problem import GraphProblem
from bnc.graph.problem.spectrum import lowest
from bnc.kernels.arrays import Floats

_LEAST_AMOUNT = 1e-9


def resize(problem: GraphProblem, run: Run) -> tuple[Floats, float, list[Floats]]:
    """The best amounts met within the edge budget, their λ₂, and the last low eigenvectors.

    At the relaxation's optimum, all edges taken in part store the same energy. So each step scales
    every amount by a power of its energy. Where a thousand edges share the load, that takes some
    dozen steps, and cuts from an LP's corners take thousands.
    """
    amounts = _within_budget(np.ones(len(problem.candidates)), problem.budget)
    best, reached, power, last = amounts, 0.0, 0.5, 0.0
    directions: list[Floats] = []
    for _ in range(PARAMETERS.resizing_steps):
        values, vectors = lowest(problem.graph(amounts), 2)
        if run.should_stop() or not values[0] > 0:
            break
        if values[0] > reached:
            best, reached = amounts, float(values[0])
        shares = (values[0] / values) ** PARAMETERS.sharpness
        smooth = values[0] * shares.sum() ** (-1 / PARAMETERS.sharpness)
        directions += list(vectors.T[shares > 1e-3])
        if abs(smooth - last) < 1e-5 * smooth:
            break
        power, last = min(1.3 * power, 1.0) if smooth > last else power / 2, smooth
        energies = problem.candidates.energies(vectors) @ (shares / values)
        scaled = amounts * (energies / (energies.max() or 1.0)) ** power
        amounts = _within_budget(np.maximum(scaled, _LEAST_AMOUNT), problem.budget)
    return best, reached, directions[-2 * PARAMETERS.vectors :]


def _within_budget(amounts: Floats, budget: int) -> Floats:
    """The multiple of positive amounts that sums to the budget, once it is clipped at 1."""
    tails = np.cumsum(np.sort(amounts))[::-1][:budget]
    return np.minimum(amounts * ((budget - np.arange(len(tails))) / tails).max(initial=0.0), 1.0)
