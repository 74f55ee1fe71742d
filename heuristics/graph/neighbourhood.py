"""The designs that differ from one design by an exchange of one or two edges."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from bnc.graph.problem import GraphProblem
from bnc.heuristics.graph.draft import per_cost
from bnc.heuristics.graph.low_rank import LowRankModel
from bnc.heuristics.graph.parameters import EDGES
from bnc.kernels.arrays import Bools, Floats, Ints

_BETTER = 1 + 1e-8


class Neighbourhood:
    """Moves name edges by their position on a shortlist, as `LowRankModel` takes them."""

    def __init__(self, problem: GraphProblem, design: Bools, rng: np.random.Generator) -> None:
        self.problem, self.design = problem, design
        graph = problem.graph(design)
        self._model = model = LowRankModel(graph)
        self.value = float(model.values[0])
        nearness = (self.value / model.values[:3]) ** 4
        worth = per_cost(problem, problem.candidates.energies(model.vectors[:, :3]) @ nearness)
        adds = _shortlist(np.flatnonzero(~design), worth, EDGES.added, rng)
        drops = _shortlist(np.flatnonzero(design), -worth, EDGES.dropped, rng)
        self._edges = np.concatenate([adds, drops])
        self._none = len(self._edges)
        self._adds, self._drops = np.arange(len(adds)), np.arange(len(adds), self._none)
        self._listed = problem.candidates[self._edges]
        self._degrees = graph.degrees()
        model.focus(self._listed)

    def better(self, order: int) -> Bools | None:
        """The best design that exchanging up to `order` edges reaches, if it seems better."""
        moves = self._singles() if order == 1 else self._doubles()
        best = self._model.best(moves[self._allowed(moves)], self.value * _BETTER)
        return self._apply(best[0]) if len(best) else None

    def nearest(self, count: int) -> list[Bools]:
        """About so many of the best designs one exchange away, better or not."""
        moves = self._singles()
        best = self._model.best(moves[self._allowed(moves)], self.value / 100, count)
        return [self._apply(move) for move in best]

    def _apply(self, move: Ints) -> Bools:
        design = self.design.copy()
        design[self._edges[move[move != self._none]]] ^= True
        return design

    def _singles(self) -> Ints:
        return _product(self._adds, np.append(self._drops, self._none))

    def _doubles(self) -> Ints:
        """Pairs of the least harmful single moves, which may break a limit when made alone."""
        floor, none = self.value / 100, np.array([self._none])
        groups = [self._singles()]
        if self.problem.limits.cost_budget is not None:
            groups += [_product(none, self._drops), _product(self._adds[: EDGES.seeds], none)]
        seeds = np.vstack([self._model.best(group, floor, EDGES.seeds) for group in groups])
        first, second = np.triu_indices(len(seeds), 1)
        moves = np.stack([seeds[first], seeds[second]], axis=2).reshape(-1, 4)
        repeats = (moves[:, ::2] == moves[:, 1::2]) & (moves[:, ::2] != self._none)
        return np.vstack([moves[~repeats.any(axis=1)], self._crossings()])

    def _crossings(self) -> Ints:
        """Exchanges that keep every degree: a–b and c–d become a–c and b–d."""
        moves = []
        if self.problem.is_cycle or self.problem.limits.max_degree is not None:
            ends = list(zip(self._listed.tails.tolist(), self._listed.heads.tolist(), strict=True))
            between = {pair: k for k in self._adds.tolist() for pair in (ends[k], ends[k][::-1])}
            for first, second in combinations(self._drops.tolist(), 2):
                (a, b), other = ends[first], ends[second]
                for c, d in (other, other[::-1]):
                    if (a, c) in between and (b, d) in between and between[a, c] != between[b, d]:
                        moves.append((between[a, c], between[b, d], first, second))
        return np.array(moves, np.int64).reshape(-1, 4)

    def _allowed(self, moves: Ints) -> Bools:
        problem, half = self.problem, moves.shape[1] // 2
        signs = np.repeat([1, -1], half) * (moves != self._none)
        allowed = self.design.sum() + signs.sum(axis=1) <= problem.budget
        if problem.limits.cost_budget is not None:
            extra = (signs * np.append(problem.costs[self._edges], 0.0)[moves]).sum(axis=1)
            allowed &= problem.costs[self.design].sum() + extra <= problem.cost_limit
        if problem.is_cycle or problem.limits.max_degree is not None or problem.hub_degree:
            allowed &= self._keeps_degrees(moves, signs)
        return allowed

    def _keeps_degrees(self, moves: Ints, signs: Ints) -> Bools:
        problem, listed = self.problem, self._listed
        nodes = np.hstack([np.append(ends, 0)[moves] for ends in (listed.tails, listed.heads)])
        same = nodes[:, :, None] == nodes[:, None, :]
        after = self._degrees[nodes] + (same * np.tile(signs, 2)[:, None, :]).sum(axis=2)
        kept = (after <= (problem.spare_degrees + problem.existing.degrees())[nodes]).all(axis=1)
        if problem.is_cycle:
            kept &= (after == 2).all(axis=1)
        hub_untouched = (nodes != self._degrees.argmax()).all(axis=1)
        return kept & (hub_untouched | (after.max(axis=1) >= problem.hub_degree))


def _shortlist(edges: Ints, promise: Floats, count: int, rng: np.random.Generator) -> Ints:
    ranked, sure = edges[np.argsort(-promise[edges], kind="stable")], 2 * count // 3
    return np.concatenate([ranked[:sure], rng.permutation(ranked[sure:])[: count - sure]])


def _product(adds: Ints, drops: Ints) -> Ints:
    return np.column_stack([np.repeat(adds, len(drops)), np.tile(drops, len(adds))])
