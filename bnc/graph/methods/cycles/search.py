"""Extends a path node by node, while the table of phases says that it can close at the level."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bnc.core.proof import step
from bnc.core.run import Run
from bnc.graph.methods.cycles import paths, phases
from bnc.graph.methods.cycles.paths import DEPTH, FLOOR, NODES
from bnc.graph.methods.levels import LevelBrancher
from bnc.graph.problem import GraphProblem
from bnc.graph.problem.rooted import NO_PARENT, RootedTrees
from bnc.graph.problem.symmetry import Symmetry
from bnc.kernels.arrays import Bools, Floats3
from bnc.search.brancher import Node, Outcome, Reason, Stopped
from bnc.search.pools.shared_array import shared_array


@dataclass(frozen=True)
class CycleParameters:
    """None of these changes what is proven."""

    steps_a_unit: int = 50
    """Of the compiled search, in a unit of work."""
    turn: int = 10_000
    table_bytes: float = 800e6
    block_bits: int = 12
    """A thread fills the table for 2 to this power of sets at a time."""
    most_starts: int = 8
    """Phases that are followed at once. A large table gets fewer, down to two."""
    few_paths: float = 1e6
    """With no more, the search needs no table."""
    table_share: float = 1.0
    """The table is filled again at a higher level once the search has taken so much of its work."""


PARAMETERS = CycleParameters()


class Paths(NamedTuple):
    """The cycles that start with the path, and go on with one of the nodes in the bits."""

    path: tuple[int, ...] = (0,)
    untried: int = -1


def starts_that_fit(size: int) -> int:
    return min(int(PARAMETERS.table_bytes) // (8 * (size - 1) << size - 1), PARAMETERS.most_starts)


def suits(problem: GraphProblem) -> bool:
    """It takes the heaviest of parallel edges, so costs must not matter."""
    fits = problem.size > 2 and starts_that_fit(problem.size) > 1
    return problem.is_cycle and problem.is_affordable and fits


class CycleSearch(LevelBrancher[Paths]):
    writes_proof = True

    def __init__(self, run: Run, level: float | None = None) -> None:
        super().__init__(run, level)
        problem, size, self.turn = self.problem, self.problem.size, PARAMETERS.turn
        # A probe would need a table of its own.
        self.probe_share = 0.0
        existing, self._links = problem.existing, RootedTrees(problem.candidates)
        self._resistances = self._links.resistances.copy()
        is_full = existing.degrees() >= 2
        self._resistances[is_full] = self._resistances[:, is_full] = np.inf
        self._existing = np.zeros(size, np.int64)
        for tails, heads in ((existing.tails, existing.heads), (existing.heads, existing.tails)):
            self._resistances[tails, heads] = 1 / existing.weights
            np.bitwise_or.at(self._existing, tails, 1 << heads)
        twins = Symmetry(problem).group(np.zeros(len(problem.candidates), np.int64)).twins
        self._earlier_twins = np.tril(twins[:, None] == twins, -1) @ (1 << np.arange(size))
        self._starts = phases.first_phases(size, starts_that_fit(size))
        self._stack = paths.new_stack(size, len(self._starts))
        self._table: Floats3 = np.zeros((0, 0, 0))
        self._table_shape = 1 << size - 1, size - 1, len(self._starts)
        self._table_level = 0.0
        choices = np.isfinite(self._resistances).sum(axis=1) - 1.0
        self._table_due = 0 if choices.prod() > PARAMETERS.few_paths else math.inf

    def roots(self, ceiling: float) -> list[Node[Paths]]:
        # The checker repeats the search. The nodes add no steps, only the level that it needs.
        return self.only_root(ceiling, Paths(), step("phases"))

    def set_up(self) -> None:
        if self.common is not None and not len(self._table):
            address, level = self.common
            if level <= self.level and (table := address.open()) is not None:
                self._use_table(table, level)
        if self._needs_table():
            if self.common is not None:
                # Other processes may still read the old one.
                self._table, self.common = np.zeros((0, 0, 0)), None
            self._fill_table(self._table if len(self._table) else np.empty(self._table_shape), 1)

    def set_up_for_all(self, threads: int) -> None:
        self.raise_level(self.cutoff())
        if self._needs_table():
            table, address = shared_array(self._table_shape)
            self._fill_table(table, threads)
            self.common = None if address is None else (address, self._table_level)

    def expand(self, node: Node[Paths], cutoff: float, pause: Callable[[], bool]) -> Outcome[Paths]:
        run, stack, counters = self.run, self._stack, self._stack.counters
        self.raise_level(cutoff)
        self.set_up()
        floor = counters[DEPTH] = counters[FLOOR] = len(node.state.path) - 1
        stack.path[: floor + 1], stack.untried[floor] = node.state
        last = self.work + self.turn
        while self.work < last:
            strains = self.raise_level(cutoff) * self._resistances
            ring = paths.Ring(
                strains, self._existing, self._earlier_twins, self._starts, self._table
            )
            counters[NODES] = 0
            nodes = min((last - self.work) * PARAMETERS.steps_a_unit, run.nodes_left)
            status = paths.advance(stack, ring, max(int(nodes), 1))
            self.work += 20 + int(counters[NODES]) // PARAMETERS.steps_a_unit
            run.add_nodes(counters[NODES])
            if status == paths.EXHAUSTED:
                self.record(node, [])
                return Outcome(Reason.SEARCHED)
            if status == paths.CYCLE:
                run.offer(self._design())
            if run.should_stop() or pause():
                break
        rest = [
            Node(node.bound, Paths(tuple(stack.path[: depth + 1].tolist()), int(untried)))
            for depth in range(floor, counters[DEPTH] + 1)
            if (untried := stack.untried[depth])
        ]
        self.record(node, [], rest)
        return Outcome(Reason.BRANCHED, rest)

    def _needs_table(self) -> bool:
        return self.level > self._table_level and self.work >= self._table_due

    def _fill_table(self, table: Floats3, threads: int) -> None:
        """Raises Stopped if the run must stop first.

        The sets of a block differ only in their low bits. A block needs those with one high bit
        less, so all with as many high bits can be filled at once.
        """
        self._table, strains = np.zeros((0, 0, 0)), self.level * self._resistances
        size = min(1 << PARAMETERS.block_bits, len(table))

        def fill(first: int) -> None:
            phases.fill(table, strains, self._starts, first, first + size)

        blocks = sorted(range(0, len(table), size), key=int.bit_count)
        with ThreadPoolExecutor(threads) as pool:
            try:
                for _, layer in itertools.groupby(blocks, int.bit_count):
                    for _ in (pool.map if threads > 1 else map)(fill, layer):
                        if self.run.should_stop():
                            raise Stopped
            finally:
                pool.shutdown(cancel_futures=True)
        self._use_table(table, self.level)

    def _use_table(self, table: Floats3, level: float) -> None:
        self._table, self._table_level = table, level
        steps = table.size * table.shape[1]
        self._table_due = self.work + PARAMETERS.table_share * steps / 20_000

    def _design(self) -> Bools:
        path = self._stack.path
        following = np.empty_like(path)
        following[path] = np.roll(path, -1)
        following[self._existing >> following & 1 == 1] = NO_PARENT
        return self._links.design(following)
