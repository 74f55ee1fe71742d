"""Shares a search among processes.

This process searches too, and keeps every node that it lends in its bound until the result is
back. So a worker that is slow or lost costs time, and nothing else.
"""

from __future__ import annotations

import importlib
import math
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from bnc.core.run import Run
from bnc.search.brancher import AGREEMENT, Node, Selection, Stopped
from bnc.search.pools import Failure, Pool, PoolError, Resident, open_pool
from bnc.search.scores import take_changes
from bnc.search.tasks import (
    Context,
    Loan,
    MakeBrancher,
    Replica,
    TaskResult,
    search_nodes,
    set_up,
    warm_up,
)
from bnc.search.tree import Tree


@dataclass(frozen=True)
class SharingParameters:
    task_share: float = 0.02
    """A task takes this share of its tree's search so far. A tree's end waits for the last."""
    shortest_task: float = 0.1
    """Seconds. Any less is not worth sending, and ends while this process is in a compiled step."""
    longest_task: float = 1.0
    """Seconds. Any more, and designs and work are shared too late."""
    most_nodes: int = 64
    """In one task of a depth-first search, where a node may be next to nothing."""
    spare_nodes: int = 3
    """In any other search, a task gets so many times the nodes that recent ones have used."""
    most_bytes: int = 2_000_000
    """Of warm starts in one task, unless it has one node only."""
    patience: float = 5.0
    """Seconds, beyond ten tasks' time, after which an idle process takes a task back."""
    most_failures: int = 3
    """For each worker. After so many, this process goes on alone."""


PARAMETERS = SharingParameters()

_WAIT_SECONDS = 0.05


@dataclass(eq=False)
class Task:
    """Exactly one of its two endings is called."""

    work: Callable[[], Any]
    """Runs in a worker."""
    finish: Callable[[Any], None]
    """Takes what `work` returned."""
    cancel: Callable[[], None] = lambda: None
    since: float = field(default_factory=time.monotonic)


class Shared(NamedTuple):
    tree: Tree[Any]
    replica: Resident[Replica]
    """Has the workers' brancher for it."""


class Team:
    """This process and its workers. It has none until a method calls `start`.

    `workers` counts this process, unless there is a scheduler.
    """

    def __init__(self, workers: int | None = None, scheduler: str | None = None) -> None:
        self._workers, self._scheduler = workers, scheduler
        self.is_wanted = workers not in (None, 1) or scheduler is not None
        self._started = False
        self._notes: list[str] = []
        self.finished_tasks = 0
        self.idle_task: Callable[[Context], Task | None] = lambda _: None
        """Asked when a worker is free and there are no nodes to spare."""
        self._pool: Pool | None = None
        self._shared: list[Shared] = []
        """The workers get nodes of the last."""
        self._twins: dict[MakeBrancher, Resident[Replica]] = {}
        self._set_up: Counter[Resident[Replica]] = Counter()
        self._tasks: list[Task] = []
        self._warmed = self._failures = 0
        self._starting = 0
        """Tasks that get a worker ready, and are not back. No node should wait behind one."""
        self._thread_limits, self._modules = ExitStack(), 0
        self._serving = False
        self._objective: float | None = None
        """The incumbent's, when the workers were last served."""
        self._since = time.monotonic()
        self._used = 1.0
        """The lent nodes that recent tasks have got to, as a running mean."""

    def prepare(self, module: str) -> None:
        """Has the workers load the module's code while this process does, long before `start`."""
        if self.is_wanted and not self._started:
            self._open()
            with suppress(PoolError):  # It comes again in `start`.
                self._warm_up(partial(importlib.import_module, module))

    def start(self, run: Run, make_brancher: MakeBrancher) -> None:
        """Starts the workers, if any are wanted. They take a second, so call it early.

        A later call turns the same workers to another run.
        """
        if not self.is_wanted:
            return
        self._run = run
        self._cancel_all()
        self._replica = self._replica_of(make_brancher)
        if not self._started:
            self._open()
        # So workers are served within any call that this process makes to the run.
        run.watchers.append(lambda _: self.serve())
        self.serve()

    def close(self) -> None:
        pool, self._pool = self._pool, None
        self._cancel_all()
        self._thread_limits.close()
        if pool is not None:
            pool.close()

    def remarks(self) -> list[str]:
        """What the user should know of the workers, once the solve has ended."""
        if self.finished_tasks:
            return self._notes
        if self._started:
            return [*self._notes, "One worker was used: the solve ended before another could help."]
        return ["One worker was used: only the default method's searches outside SCIP are shared."]

    @property
    def size(self) -> int:
        """How many processes search, this one included."""
        return 1 if self._pool is None else 1 + self._pool.size

    @property
    def task_seconds(self) -> float:
        share = PARAMETERS.task_share * (time.monotonic() - self._since)
        shortest = 0.0 if self._pool is None else PARAMETERS.shortest_task
        return min(max(share, shortest), PARAMETERS.longest_task)

    @contextmanager
    def sharing(self, tree: Tree[Any]) -> Iterator[None]:
        """Within this, free workers get nodes of the tree, unless one with a twin is shared too."""
        if self._pool is None:
            yield
            return
        brancher, make = tree.brancher, tree.brancher.make_twin
        if self._pool.is_local:
            self._keep_to_one_core()
            with suppress(Stopped):
                brancher.set_up_for_all(self.size)
        if make is not None and make not in self._twins:
            self._twins[make] = self._replica_of(make)
        shared = Shared(tree, self._replica if make is None else self._twins[make])
        self._shared.append(shared)
        self._shared.sort(key=lambda each: each.tree.brancher.make_twin is not None)
        self._since = time.monotonic()
        try:
            yield
        finally:
            self._shared.remove(shared)

    @contextmanager
    def gathered(self, tree: Tree[Any]) -> Iterator[None]:
        """Within this, between two steps of the shared tree, none of its nodes is lent."""
        shared, self._shared = self._shared, []
        try:
            while tree.lent and not tree.brancher.run.should_stop():
                self.wait(tree)
            self._cancel_all()
            yield
        finally:
            self._shared = shared

    def is_short_of_nodes(self) -> bool:
        """Whether a step should hand back its subtree, so that the workers can have some of it."""
        if self._pool is not None:
            self.serve()
        return self._pool is not None and self._has_room(self._pool)

    def serve(self, seconds: float = 0.0) -> None:
        """Takes the results that come within the time, and gives the free workers more."""
        if self._serving or self._pool is None:
            return
        self._serving = True
        try:
            while self._pool is not None and (reply := self._pool.take(seconds)):
                self._receive(*reply)
                seconds = 0.0
            self._pass_on_incumbent()
            self._hand_out()
        except PoolError as error:
            self._go_on_alone(str(error))
        finally:
            self._serving = False

    def wait(self, tree: Tree[Any]) -> None:
        """For when all its nodes are lent. A task that has not begun, or is overdue, is taken back.

        Failing that, the workers are asked to hand back what they have left.
        """
        if not (self._withdraw() and tree.frontier) and self._pool is not None:
            self._pool.recall()
            self.serve(_WAIT_SECONDS)
        overdue = time.monotonic() - PARAMETERS.patience - 10 * self.task_seconds
        for task in [task for task in self._tasks if task.since < overdue]:
            self._cancel(task)

    @property
    def _tree(self) -> Tree[Any] | None:
        return self._shared[-1].tree if self._shared else None

    def _replica_of(self, make: MakeBrancher) -> Resident[Replica]:
        run = self._run
        return Resident(partial(Replica, run.problem, run.limits.gap, run.seed, make))

    def _open(self) -> None:
        others = self._workers if self._scheduler is not None else (self._workers or 2) - 1
        self._pool, self._started = open_pool(others, self._scheduler), True

    def _keep_to_one_core(self) -> None:
        """Idle BLAS threads spin on the workers' cores. Any new module may have brought more."""
        from threadpoolctl import threadpool_limits

        if self._modules != len(sys.modules):
            self._modules = len(sys.modules)
            self._thread_limits.enter_context(threadpool_limits(1))

    def _warm_up(self, load: Callable[[], object]) -> None:
        while (pool := self._pool) is not None and max(self._warmed, pool.pending) < pool.size:
            pool.submit(None, partial(warm_up, load))
            self._warmed, self._starting = self._warmed + 1, self._starting + 1

    def _has_room(self, pool: Pool) -> bool:
        """A second task waits for each worker, since this process may be in a long step."""
        return pool.pending < pool.size * (2 if pool.is_local and not self._starting else 1)

    def _pass_on_incumbent(self) -> None:
        """Tasks with nodes that went out before a better design came are called back."""
        if self._run.objective == self._objective or self._pool is None:
            return
        self._objective = self._run.objective
        if self._tree is not None and self._tree.lent:
            while self._withdraw():
                pass
            self._pool.recall()

    def _hand_out(self) -> None:
        self._warm_up(self._replica.get)
        while (pool := self._pool) is not None and self._has_room(pool):
            known = None if self._run.proof is None else frozenset(self._run.proof.shared)
            replica = self._shared[-1].replica if self._shared else self._replica
            context = Context(replica, self._run.incumbent, self.task_seconds, known)
            is_idle = pool.pending < pool.size
            if self._tree is not None and self._set_up[replica] < pool.size:
                if not is_idle:
                    return
                pool.submit(None, partial(set_up, context, self._tree.brancher.common))
                self._set_up[replica] += 1
                self._starting += 1
                continue
            task = self._lend(context, is_idle) or (self.idle_task(context) if is_idle else None)
            if task is None:
                return
            self._tasks.append(task)
            pool.submit(task, task.work)

    def _lend(self, context: Context, is_idle: bool) -> Task | None:
        """One process's part of the next nodes.

        This process keeps the first, unless it has one in hand and the worker is idle.
        """
        tree, size = self._tree, self.size
        if tree is None or not tree.frontier:
            return None
        most = PARAMETERS.most_nodes
        if tree.brancher.selection is not Selection.DEPTH_FIRST:
            most = math.ceil(PARAMETERS.spare_nodes * self._used)
        first, tree.is_whole = 0 if is_idle and tree.in_hand else 1, False
        nodes, room = list[Node[Any]](), PARAMETERS.most_bytes * size
        while tree.frontier and len(nodes) < size * most and (room > 0 or len(nodes) <= first):
            nodes.append(tree.frontier.take())
            room -= nodes[-1].warm_bytes
        if len(nodes) == first:
            place, nodes = nodes[0].place, list(tree.brancher.divide(nodes[0]))[::-1]
            if self._run.proof is not None and nodes[0].place != place:
                self._run.proof.fill(place, [node.place for node in nodes])
        lent = nodes[first::size][::-1]
        del nodes[first::size]
        tree.frontier.add(nodes[::-1])
        tree.lent += lent
        tree.is_whole = True
        if not lent:
            return None
        limits = tree.level, tree.brancher.run.bound, tree.memory, self._run.nodes_left / (2 * size)
        work = partial(search_nodes, context, Loan(lent, *limits, tree.brancher.branching_sums()))
        return Task(work, partial(self._merge, tree, lent), partial(_replace, tree, lent, lent))

    def _merge(self, tree: Tree[Any], lent: list[Node[Any]], result: TaskResult) -> None:
        run = tree.brancher.run
        if result.withdrawal is not None:
            run.withdraw_bound(result.withdrawal)
        is_better = run.sign * (result.objective or 0.0) < run.sign * (run.objective or 0.0)
        if result.design is not None and (is_better or run.objective is None):
            run.offer(result.design)
        # The worker pruned by its own design. Another machine may judge one on a limit differently.
        if result.cutoff < tree.cutoff - AGREEMENT * abs(result.cutoff):
            _replace(tree, lent, lent)
            raise PoolError("a worker's design is not feasible by this machine's arithmetic")
        if run.proof is not None:
            run.proof.take(result.fillings)
        tree.unresolved = min(tree.unresolved, result.unresolved)
        if result.cutoff < tree.cutoff:
            tree.unresolved = min(tree.unresolved, result.cutoff)
        _replace(tree, lent, result.open_nodes)
        take_changes(tree.brancher.branching_sums(), *result.sums)
        self._used += (result.used - self._used) / 2
        tree.brancher.workers_work += result.work
        run.statistics.add_tallies(result.statistics)
        run.add_nodes(result.statistics.nodes)

    def _receive(self, task: Task | None, value: Any) -> None:
        self._starting -= task is None
        if isinstance(value, Failure):
            self._notes.append(f"A worker failed, and its work was done again: {value.cause}.")
            self._failures += 1
            if task in self._tasks:
                self._cancel(task)
            if self._failures >= PARAMETERS.most_failures * (self.size - 1):
                self._go_on_alone("they kept failing")
        elif task in self._tasks:
            self._tasks.remove(task)
            self.finished_tasks += 1
            task.finish(value)

    def _withdraw(self) -> bool:
        """Takes back a task that waits behind another."""
        pool = self._pool
        if pool is None or self._starting or pool.pending <= pool.size:
            return False
        tasks = pool.withdraw()
        for task in tasks:
            if task in self._tasks:
                self._cancel(task)
        return bool(tasks)

    def _cancel(self, task: Task) -> None:
        self._tasks.remove(task)
        task.cancel()

    def _cancel_all(self) -> None:
        while self._withdraw():
            pass
        for task in list(self._tasks):
            self._cancel(task)

    def _go_on_alone(self, cause: str) -> None:
        self._notes.append(f"The solve went on without its workers: {cause}.")
        self.close()


def _replace(tree: Tree[Any], lent: list[Node[Any]], nodes: list[Node[Any]]) -> None:
    tree.frontier.add(nodes)
    back = set(lent)
    tree.lent = [node for node in tree.lent if node not in back]
