"""What a worker does for a search: a short turn at some open nodes."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from bnc.core.problem import Design, Problem
from bnc.core.proof import Filling, Place, Proof
from bnc.core.run import Limits, Run
from bnc.core.statistics import Statistics
from bnc.kernels.arrays import Floats
from bnc.kernels.jit import Kernel, wait_for
from bnc.search.brancher import Brancher, Node, Stopped
from bnc.search.pools import Resident, recalled
from bnc.search.scores import take_changes
from bnc.search.tree import Tree

MakeBrancher: TypeAlias = Callable[[Run], Brancher[Any]]
"""Called in each worker, with a run of its own that has the incumbent. It must pickle."""


class Replica:
    """A worker's own run and brancher, which it keeps from one task to the next."""

    def __init__(self, problem: Problem, gap: float, seed: int, make: MakeBrancher) -> None:
        self.run, self._make = Run(problem, Limits(gap=gap), seed), make
        self.kept: dict[str, Any] = {}
        """For tasks of other kinds."""
        self.offered: Design = np.zeros((0, 0))
        """The first process's incumbent, as it last came. Evaluating a design can be slow."""
        self._last_sums: list[Floats] | None = None

    @cached_property
    def brancher(self) -> Brancher[Any]:
        return self._make(self.run)

    def learn(self, sums: list[Floats]) -> None:
        """Takes what has changed in the first process's branching sums since the last task."""
        own = self.brancher.branching_sums()
        take_changes(own, sums, self._last_sums or own)
        self._last_sums = sums


class Context(NamedTuple):
    """What every task is sent with."""

    replica: Resident[Replica]
    incumbent: Design | None
    seconds: float
    """How long the task should take."""
    shared: frozenset[Place] | None = None
    """The shared data that the proof has already. None if no proof is written."""

    def begin(self) -> tuple[Replica, float]:
        """The replica, which now knows the incumbent, and when to stop."""
        replica = self.replica.get()
        if self.incumbent is not None and not np.array_equal(self.incumbent, replica.offered):
            replica.offered = self.incumbent
            replica.run.offer(self.incumbent)
        replica.run.statistics = Statistics()
        if self.shared is not None and replica.run.proof is None:
            replica.run.proof = Proof()
        return replica, time.monotonic() + self.seconds


class TaskResult(NamedTuple):
    open_nodes: list[Node[Any]]
    cutoff: float
    """The rest of the task's nodes held no design up to this, but `design` and the unresolved."""
    unresolved: float
    design: Design | None
    objective: float | None
    work: int
    statistics: Statistics
    withdrawal: str | None
    """Why the worker withdrew its bound, if it did."""
    fillings: list[Filling]
    used: int
    """How many of the task's nodes it got to."""
    sums: tuple[list[Floats], list[Floats]]
    """The worker's branching sums, after the task and before it."""


class Loan(NamedTuple):
    """Open nodes, with what their tree and its brancher know."""

    nodes: list[Node[Any]]
    level: float
    bound: float | None
    """The run's. A problem may hold its designs against it."""
    memory: float
    most_nodes: float
    sums: list[Floats]


def warm_up(load: Callable[[], object]) -> None:
    """`load` imports a brancher's modules. Then their machine code is loaded."""
    load()
    wait_for(Kernel.declared)


def set_up(context: Context, common: Any) -> None:
    """Makes the brancher, for the run's incumbent."""
    with suppress(Stopped):
        brancher = context.begin()[0].brancher
        brancher.common = common
        brancher.set_up()


def search_nodes(context: Context, loan: Loan) -> TaskResult:
    replica, deadline = context.begin()
    brancher, run = replica.brancher, replica.run
    replica.learn(loan.sums)
    if loan.bound is not None:
        run.tighten(loan.bound)
    before, objective = [each.copy() for each in brancher.branching_sums()], run.objective

    def pause() -> bool:
        """At once for a better design, which the other processes should have."""
        is_spent = time.monotonic() >= deadline or run.statistics.nodes >= loan.most_nodes
        return is_spent or recalled.is_set() or run.objective != objective

    tree, work = Tree(brancher, loan.nodes, loan.level, loan.memory), brancher.work
    left = tree.explore(pause)
    found = run.incumbent, run.objective, brancher.work - work, run.statistics, run.withdrawal
    fillings = [] if run.proof is None else run.proof.hand_on(context.shared or ())
    learned = len(set(loan.nodes) - set(left)), (brancher.branching_sums(), before)
    return TaskResult(left, tree.cutoff, tree.unresolved, *found, fillings, *learned)
