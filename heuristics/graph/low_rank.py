"""Judges many edge exchanges at once, without computing an eigenvalue for any."""

from __future__ import annotations

import numpy as np

from bnc.graph.problem import Edges
from bnc.graph.problem.factor import pseudo_inverse
from bnc.graph.problem.spectrum import lowest
from bnc.heuristics.graph.parameters import EDGES
from bnc.kernels.arrays import Bools, Ints


class LowRankModel:
    """How λ₂ of a connected graph responds when a few edges come or go.

    With U the scaled incidence vectors of k added and k dropped edges, let
    S = diag(±1) + Uᵀ(L − γI)⁻¹U. The exchange leaves ν + (S's positive eigenvalues) − k
    eigenvalues below γ, where ν were before. On a large graph the high modes enter to first
    order in γ, so a verdict there is a close estimate.
    """

    def __init__(self, graph: Edges) -> None:
        self._solve = pseudo_inverse(graph) if graph.size > EDGES.all_modes else None
        modes = EDGES.modes if self._solve else graph.size
        self.values, self.vectors = lowest(graph, modes, self._solve)
        self._modes = self._rest = self._rest_slope = np.zeros((1, 1))

    def focus(self, edges: Edges) -> None:
        """Prepares for exchanges among these edges. The position after the last is no edge."""
        none = np.zeros((1, len(self.values)))
        self._modes = np.vstack([edges.differences(self.vectors), none])
        if self._solve is None:
            return
        currents = np.pad(edges.incidence(), ((0, 0), (0, 1)))
        potentials = self._solve(currents) - self.vectors @ (self._modes / self.values).T
        self._rest = np.pad(edges.differences(potentials), ((0, 1), (0, 0)))
        self._rest_slope = potentials.T @ potentials

    def exceeds(self, moves: Ints, level: float) -> Bools:
        """Whether λ₂ exceeds the level after each move: a row of k edges to add, then k to drop."""
        width = moves.shape[1]
        with np.errstate(all="ignore"):
            response = self._modes / (self.values - level) @ self._modes.T
            response += self._rest + level * self._rest_slope
            lower = [
                [response[moves[:, i], moves[:, j]] for j in range(i + 1)] for i in range(width)
            ]
            positive = np.zeros(len(moves), np.int64)
            for k in range(width):
                pivot = lower[k][k] + (1.0 if 2 * k < width else -1.0)
                positive += ~(pivot < 0)
                for i in range(k + 1, width):
                    for j in range(k + 1, i + 1):
                        lower[i][j] -= lower[i][k] * lower[j][k] / pivot
        return positive + (self.values < level).sum() <= width // 2

    def best(self, moves: Ints, floor: float, count: int = 1) -> Ints:
        """About so many of the best moves among those that end above the floor, by bisection."""
        moves = moves[self.exceeds(moves, floor)]
        # Interlacing: k more edges cannot lift λ₂ past the k-th next eigenvalue.
        reach = moves.shape[1] // 2
        low, high = floor, self.values[reach] if reach < len(self.values) else 4 * self.values[-1]
        while len(moves) > 2 * count - 1 and high - low > 1e-8 * high:
            level = (low + high) / 2
            passing = self.exceeds(moves, level)
            if passing.sum() >= count:
                moves, low = moves[passing], level
            else:
                high = level
        return moves[: 2 * count]
