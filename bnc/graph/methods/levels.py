"""Searches for a design that reaches a level of λ₂. If one finds none, the level is a bound.

Bounds in the tree are negated values of λ₂. A unit of work is about ten microseconds.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence

from bnc.core.plugins import Heuristic
from bnc.core.proof import ROOT, Place
from bnc.core.run import Run
from bnc.graph.methods.parameters import IMPROVEMENT, PARAMETERS
from bnc.graph.methods.screening import floor
from bnc.graph.problem import GraphProblem
from bnc.search.brancher import Brancher, Node, S, Selection
from bnc.search.driver import report, search
from bnc.search.resuming import SavedTree, resume, saved
from bnc.search.tree import Tree
from bnc.search.workers import Team


def target(run: Run) -> float:
    """The lowest level worth searching: a bound there meets the gap limit."""
    gap = run.limits.gap
    return (run.objective or 0.0) * (1 + max(gap - IMPROVEMENT, min(gap / 2, IMPROVEMENT)))


class LevelBrancher(Brancher[S]):
    """It offers every design at its level to which no edge can be added, or an isomorphic one.

    The level may rise as it goes, which keeps valid all that was pruned before.
    """

    selection = Selection.DEPTH_FIRST
    turn: int
    """The work in one expansion."""
    unproven_bound = math.inf
    """For a search that writes a proof: the bound of a faster one that writes none."""

    def __init__(self, run: Run, level: float | None = None) -> None:
        super().__init__(run)
        assert isinstance(run.problem, GraphProblem)
        self.problem, self.level = run.problem, level or target(run)
        self.probe_share = PARAMETERS.probe_share
        self._probes: Probes | None = None

    @abstractmethod
    def roots(self, ceiling: float) -> list[Node[S]]:
        """Nodes that hold every design, given that none is above the ceiling."""

    def only_root(self, ceiling: float, state: S, *steps: bytes) -> list[Node[S]]:
        """`roots`, where one node holds every design. In a proof the steps come before its own."""
        root = Node(-ceiling, state)
        if self.run.proof is not None:
            self.run.proof.fill(ROOT, [*steps, root.place])
        return [root]

    def at_level(self, level: float, previous: LevelBrancher[S] | None) -> LevelBrancher[S]:
        """The same search at another level. It may take over what the previous one has built."""
        return type(self)(self.run, level)

    def cutoff(self) -> float:
        return -target(self.run)

    def objective_bound(self, bound: float, *, exhausted: bool) -> float:
        return -bound

    def raise_level(self, cutoff: float) -> float:
        self.level = max(self.level, -cutoff, target(self.run))
        return self.level

    def record(
        self, node: Node[S], steps: Sequence[bytes | Place], children: Sequence[Node[S]] = ()
    ) -> None:
        """Gives the run's proof, if it has one, the node's steps, which leave these children."""
        if self.run.proof is not None:
            places = [child.place for child in reversed(children)]
            self.run.proof.fill(node.place, [*steps, *places], -self.level)

    def probe(self, node: Node[S]) -> float:
        work = math.ceil(self.turn * self.probe_share)
        self.work += work
        if self.run.bound is not None:
            self._probes = self._probes or Probes(self)
            self._probes.advance(work)
        return -(self.run.bound or math.inf)


def prove(
    brancher: LevelBrancher,
    team: Team,
    heuristics: Sequence[Heuristic] = (),
    aside: Callable[[int], None] = lambda work: None,
) -> None:
    """Searches from the run's incumbent until it must stop.

    The heuristics have their turns ever more rarely while they fail. `aside` is told the work
    before each step, and may lower the bound.
    """
    run = brancher.run
    aside(0)
    tree = Tree(brancher, brancher.roots(run.bound or math.inf))
    due, wait = 4, 4
    for _ in search(tree, team):
        turns = brancher.work // brancher.turn
        if tree and turns >= due:
            gains = [run.try_heuristic(heuristic) for heuristic in heuristics]
            wait = 1 if any(gains) else wait + wait // 2 + 1
            due = turns + wait
        if tree:
            aside(brancher.work)


def refute(search_at: Callable[[Run, float], LevelBrancher], run: Run) -> None:
    """For a run with no design: searches below any connected graph's λ₂, until it finds one."""
    assert isinstance(run.problem, GraphProblem)
    brancher = search_at(run, floor(run.problem) / 8)
    tree = Tree(brancher, brancher.roots(run.bound or math.inf), -brancher.level)
    while tree and run.incumbent is None and not run.should_stop():
        tree.step()
    if not tree and run.incumbent is None:
        run.exhaust(has_steps=brancher.writes_proof)


class Probes:
    """A depth-first proof has no bound to show until it ends. So these search the whole problem
    at falling levels, in steps that should each take twice the work of the last.
    """

    def __init__(self, proof: LevelBrancher[S]) -> None:
        self._proof: LevelBrancher = proof
        run = self._run = proof.run
        self._tree: Tree | None = None
        self._search: LevelBrancher | None = None
        self._step = math.log((run.bound or target(run)) / target(run)) / 4
        self._last_work = 1000
        self._too_large = False
        self._earlier: SavedTree | None = None
        name = f"probes of {type(proof).__name__}"
        if kept := run.checkpoint.recall(name):
            self._step, self._last_work, self._earlier = kept
        run.checkpoint.keep(name, self._state)

    def _state(self) -> tuple[float, int, SavedTree | None]:
        return self._step, self._last_work, saved(self._tree) if self._tree else self._earlier

    def advance(self, work: int) -> None:
        run = self._run
        while work > 0 and not (self._too_large or run.contradicted or run.should_stop()):
            try:
                work -= max(self._take_step(work), 20)
            except MemoryError:
                self._too_large = True

    def _take_step(self, work: int) -> int:
        run, tree, search = self._run, self._tree, self._search
        bound, setting_up = run.bound or math.inf, 0
        if tree is None or search is None or not target(run) < search.level <= bound:
            setting_up = 100
            level = max(bound * math.exp(-self._step), math.sqrt(bound * target(run)))
            if self._earlier is not None and target(run) < -self._earlier.cutoff < bound:
                level = -self._earlier.cutoff
            search = self._search = self._proof.at_level(level, search)
            tree = Tree(search, search.roots(bound), -level)
            if self._earlier is not None and resume(tree, self._earlier):
                search.work = self._earlier.work
            self._tree, self._earlier = tree, None
        search.turn, before = work, search.work
        if tree:
            tree.step()
        if not tree:
            report(tree)
            total = max(search.work, 1000)
            growth = math.log(max(total / self._last_work, 1.5))
            self._step *= max(math.log(2) / growth, 0.5)
            self._tree, self._last_work = None, total
        return search.work - before + setting_up
