"""Adds one edge after another, and writes a test vector for every design that it rules out.

It takes any problem. Where the scan has ruled a level out, the last edge is left to the checker.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bnc.core.proof import step
from bnc.core.run import Run
from bnc.graph.methods import steps
from bnc.graph.methods.additions.search import PARAMETERS, design_with, graph_with, node_work
from bnc.graph.methods.additions.vectors import sharpest_demand
from bnc.graph.methods.levels import LevelBrancher
from bnc.graph.problem import Edges, GraphProblem
from bnc.graph.problem.modes import Modes
from bnc.graph.problem.rules import BUDGET, COST
from bnc.graph.problem.symmetry import Group, Symmetry
from bnc.kernels.arrays import Bools, Floats, Ints
from bnc.kernels.roundoff import EPSILON
from bnc.search.brancher import Node, Outcome, Reason, Stopped

_CLEARLY = 1 + 1e-9
"""By this factor an edge is too dear, or a mode too soft, for the checker to agree."""


class Partial(NamedTuple):
    """The designs with these edges, and otherwise only free ones."""

    taken: tuple[int, ...]
    free: Ints
    has_symmetry: bool = True
    is_new: bool = True
    """Whether its last edge has only just been taken."""


class _Known(NamedTuple):
    """What the nodes with the same edges taken share."""

    taken: tuple[int, ...]
    graph: Edges
    modes: Modes
    symmetry: list[tuple[Group, Ints]]


def fits(problem: GraphProblem) -> bool:
    return problem.size <= PARAMETERS.most_nodes


class AdditionProof(LevelBrancher[Partial]):
    writes_proof = True

    def __init__(self, run: Run, level: float | None = None) -> None:
        super().__init__(run, level)
        self.turn = PARAMETERS.turn
        self._unit = node_work(self.problem)
        self._symmetry = Symmetry(self.problem)
        self._known: dict[int, _Known] = {}
        self._steps: list[bytes] = []

    def at_level(self, level: float, previous: LevelBrancher[Partial] | None) -> AdditionProof:
        search = AdditionProof(self.run, level)
        search.unproven_bound = self.unproven_bound
        return search

    def roots(self, ceiling: float) -> list[Node[Partial]]:
        return self.only_root(ceiling, Partial((), np.arange(len(self.problem.candidates))))

    def expand(
        self, node: Node[Partial], cutoff: float, pause: Callable[[], bool]
    ) -> Outcome[Partial]:
        self.work += self._unit
        self.run.add_nodes(1)
        self.raise_level(cutoff)
        self._steps = []
        taken, free, has_symmetry, is_new = node.state
        known, left = self._known_of(taken), self.problem.budget - len(taken)
        if is_new and not known.modes.count_below(self.level - known.modes.error):
            self._offer(taken)
        if is_new and self._is_too_soft(known, left):
            return self._closed(node)
        if is_new:
            free = self._within_limits(taken, free)
        if left == 1:
            if (last := self._last_edge(known, free)) is None:
                return self._closed(node)
            free = last
        if not len(free):
            self._offer(taken)
            self._steps.append(steps.one_design(self.problem, design_with(self.problem, taken)))
            return self._closed(node)

        soft = known.modes.vectors[:, : max(min(self._below(known), PARAMETERS.soft_vectors), 1)]
        edges = self.problem.candidates[free]
        demand = sharpest_demand(known.graph, edges, soft, self.level, left)
        kept = self._meeting(known, edges, demand.vector, left)
        if kept is None:
            return self._closed(node)
        if has_symmetry and not known.symmetry:
            group = self._symmetry.group(design_with(self.problem, taken).astype(np.int64))
            known.symmetry.append((group, self._symmetry.orbits(group)))
        has_symmetry = has_symmetry and not known.symmetry[0][0].is_trivial
        if left == 2 and self._trusts_the_scan() and demand.deficit > 0:
            self._last_two_edges(known, free[kept], demand.vector, has_symmetry)
            return self._closed(node)
        first, free = int(free[demand.energies.argmax()]), free[kept]
        free = free[free != first]
        mirrors, rest = self._without_images(known, first, free) if has_symmetry else (b"", free)
        taking = Node(node.bound, Partial((*taken, first), free, has_symmetry), free.nbytes)
        without = Node(node.bound, Partial(taken, rest, has_symmetry, False), rest.nbytes)
        self.record(node, [*self._steps, steps.split_edge(first), taking.place, mirrors], [without])
        return Outcome(Reason.BRANCHED, [without, taking])

    def _without_images(self, known: _Known, edge: int, free: Ints) -> tuple[bytes, Ints]:
        """The steps that bar the rest of the edge's orbit, and the edges that stay free."""
        group, orbits = known.symmetry[0]
        is_image = orbits[free] == orbits[edge]
        return steps.orbit(self.problem, group, edge, free[is_image]), free[~is_image]

    def _trusts_the_scan(self) -> bool:
        """Whether the checker's own modes will refute every last edge, rounding and all."""
        problem = self.problem
        heaviest = (
            problem.existing.weights.sum() + problem.budget * problem.candidates.weights.max()
        )
        return bool(
            self.level >= self.unproven_bound
            and problem.size * (len(problem.existing) + problem.budget + problem.size) <= 2**20
            and problem.size * len(problem.candidates) <= 2**24
            and problem.size * heaviest * EPSILON < 1e-8 * self.level
        )

    def _last_two_edges(self, known: _Known, free: Ints, vector: Floats, symmetric: bool) -> None:
        """Takes each edge in turn, until no two of the rest meet the vector's need."""
        problem = self.problem
        is_limited = not problem.is_affordable or problem.limits.max_degree is not None
        leaf = (steps.NARROW + step("bar", [COST], [1.0])) * is_limited + step("space")
        energies = problem.candidates.energies(vector)
        need = steps.need_of(known.graph, vector, self.level)
        free = free[np.argsort(-energies[free], kind="stable")]
        while energies[free[:2]].sum() >= need * (1 - 1e-9):
            first, free = int(free[0]), free[1:]
            mirrors, free = self._without_images(known, first, free) if symmetric else (b"", free)
            self._steps.append(steps.split_edge(first) + leaf + mirrors)
        second = energies[free[1:2]].sum() / need
        self._steps.append(steps.row(0, vector, steps.CLIPPED))
        self._steps.append(step("close", [0, BUDGET], [1.0, second]))

    def _closed(self, node: Node[Partial]) -> Outcome[Partial]:
        self.record(node, [b"".join(self._steps)])
        return Outcome(Reason.REFUTED)

    def _is_too_soft(self, known: _Known, left: int) -> bool:
        """Interlacing: each edge lifts one mode at most."""
        if self._below(known) <= left or left + 1 >= self.problem.size:
            return False
        if (left + 1) * max(len(known.graph), self.problem.size) > 2**23:
            return False
        vectors = known.modes.vectors[:, : left + 1]
        stretches = known.graph.differences(vectors)
        if not np.abs(stretches.T @ stretches).sum(axis=0).max() * _CLEARLY < self.level:
            return False
        self._steps.append(step("space", (), vectors.T))
        return True

    def _within_limits(self, taken: tuple[int, ...], free: Ints) -> Ints:
        problem, chosen = self.problem, np.array(taken, np.int64)
        has_room = problem.spare_degrees > problem.candidates[chosen].degrees()
        has_room &= len(taken) < problem.budget
        fitting = (
            has_room[problem.candidates.tails[free]] & has_room[problem.candidates.heads[free]]
        )
        money = problem.cost_limit * _CLEARLY - problem.costs[chosen].sum()
        affordable = problem.costs[free] <= money
        self._steps += [steps.NARROW] * (not fitting.all())
        self._steps += [step("bar", [COST], [1.0])] * (not affordable.all())
        return free[fitting & affordable]

    def _meeting(self, known: _Known, edges: Edges, vector: Floats, left: int) -> Bools | None:
        """Which edges can be among `left` that meet the vector's need. None closes the node."""
        need = steps.need_of(known.graph, vector, self.level)
        if not need > 1e-12 * self.level * (vector @ vector):
            return np.ones(len(edges), bool)
        shares = np.minimum(edges.energies(vector) / need, 1.0)
        best = np.partition(np.append(shares, np.zeros(left)), -left)[-left:]
        kept = shares + best[1:].sum() >= 1
        if not kept.all():
            rule = "bar" if kept.any() else "close"
            self._steps.append(steps.row(0, vector, steps.CLIPPED))
            self._steps.append(step(rule, [0, BUDGET], [1.0, best[0]]))
        return kept if kept.any() else None

    def _last_edge(self, known: _Known, free: Ints) -> Ints | None:
        """Bars edges until one is met that seems to reach the level. None closes the node."""
        values, vectors = known.modes.values, known.modes.vectors
        vector, hardest = vectors[:, 0], None
        while len(free):
            if self.run.should_stop():
                raise Stopped
            edges = self.problem.candidates[free]
            kept = self._meeting(known, edges, vector, 1)
            if kept is None:
                return None
            if hardest is not None and kept[hardest]:
                return free[kept]
            free, edges = free[kept], edges[kept]
            hardest = int(edges.energies(vectors[:, 0]).argmax())
            # The response to a current through an edge refutes it, if any vector does. Where that
            # has no negative energy, a mixture with the Fiedler vector leaves the edge unstretched.
            drops = vectors[edges.tails[hardest]] - vectors[edges.heads[hardest]]
            mixture = drops / np.where(values == self.level, 1e-300, values - self.level)
            if (flexibility := mixture @ drops) >= 0:
                mixture *= -drops[0]
                mixture[0] += flexibility
            vector = vectors @ (mixture / (np.abs(mixture).max() or 1.0))
        return free

    def _below(self, known: _Known) -> int:
        return known.modes.count_below(self.level)

    def _known_of(self, taken: tuple[int, ...]) -> _Known:
        known = self._known.get(len(taken))
        if known is None or known.taken != taken:
            graph = graph_with(self.problem, taken)
            known = self._known[len(taken)] = _Known(taken, graph, Modes(graph, 2 * self.level), [])
        return known

    def _offer(self, taken: tuple[int, ...]) -> None:
        self.run.offer(design_with(self.problem, taken))
        self.raise_level(0.0)
