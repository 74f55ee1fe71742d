"""The branch method over all roots, shared between this process and a crew."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial

from bnc.core.run import Run
from bnc.graph.methods.trees.branches import Node, restarted
from bnc.graph.methods.trees.contest import Contest
from bnc.graph.methods.trees.roots import (
    FIRST_BUDGET,
    PROBE_SHARE,
    Root,
    bytes_held,
    open_roots,
    probe,
)
from bnc.graph.methods.trees.slices import Harvest, Parcel, Slice
from bnc.kernels.arrays import Floats
from bnc.search.crew import Crew, Loan

_MOST_PARCELS = 8


@dataclass(eq=False)
class _Turn:
    """A root's present turn. Its lent nodes stay in `root.nodes` until they are settled."""

    root: Root
    budget: int = FIRST_BUDGET
    spent: int = 0
    lent: set[int] = field(default_factory=set)
    """The nodes' identities."""

    def free_nodes(self) -> list[Node]:
        if self.spent >= self.budget:
            return []
        return [node for node in self.root.nodes if id(node) not in self.lent]

    def take(self, sharers: int) -> Parcel:
        """Every so many nodes from the top of the stack, for a mix of deep and shallow ones."""
        nodes = self.free_nodes()[::-sharers][::-1]
        self.lent.update(map(id, nodes))
        return Parcel(nodes, self.budget - self.spent)

    def give_back(self, parcel: Parcel, left: list[Node], solved: int) -> None:
        """`left` replaces the parcel's nodes."""
        taken = set(map(id, parcel.nodes))
        self.lent -= taken
        self.spent += solved
        self.root.nodes = [node for node in self.root.nodes if id(node) not in taken] + left
        if self.spent >= self.budget and not self.lent:
            self.root.nodes = restarted(self.root.nodes)
            self.budget, self.spent = 2 * self.budget, 0


class _Rota:
    """Deals out slices: the smallest budgets first, and whole roots while there are enough."""

    def __init__(
        self, crew: Crew, run: Run, contest: Contest, roots: list[Root], blank: Slice
    ) -> None:
        self._crew, self._run, self._contest, self._blank = crew, run, contest, blank
        self._turns = [_Turn(root) for root in roots]
        self.spent = 0

    def open_roots(self) -> list[Root]:
        target = self._contest.target
        self._turns = [t for t in self._turns if t.root.nodes and t.root.ceiling > target]
        return [turn.root for turn in self._turns]

    def next_loan(self) -> Loan | None:
        crew, target = self._crew, self._contest.target
        ready = [turn for turn in self._turns if turn.root.ceiling > target and turn.free_nodes()]
        if not ready:
            return None
        ready.sort(key=lambda turn: (turn.budget, bool(turn.lent)))
        turns = ready[: min(1 + len(ready) // (2 * crew.size), _MOST_PARCELS)]
        parcels = [turn.take(math.ceil(crew.size / len(ready))) for turn in turns]
        work = replace(
            self._blank,
            parcels=parcels,
            target=target,
            seconds=crew.slice_seconds,
            most_nodes=self._run.nodes_left / crew.size,
        )
        settle = partial(self._settle, turns, parcels)
        return Loan(work, settle, partial(settle, Harvest([], None)))

    def _settle(self, turns: list[_Turn], parcels: list[Parcel], harvest: Harvest) -> None:
        if harvest.tree is not None:
            self._contest.offer(harvest.tree)
        untouched = [(parcel.nodes, 0) for parcel in parcels[len(harvest.explored) :]]
        for turn, parcel, outcome in zip(turns, parcels, harvest.explored + untouched, strict=True):
            turn.give_back(parcel, *outcome)
        solved = sum(count for _, count in harvest.explored)
        self.spent += solved
        self._run.add_nodes(solved)


def search_together(
    crew: Crew,
    run: Run,
    resistances: Floats,
    contest: Contest,
    ceiling: float,
    memory: int,
    most_nodes: float,
    *,
    local_search: bool,
) -> Iterator[float]:
    """Stands in for `search_roots`. This process makes the probes, and takes slices too."""
    blank = Slice(resistances, (), 0.0, 0.0, 0, memory, local_search)
    rota = _Rota(crew, run, contest, open_roots(resistances, contest, ceiling), blank)
    probed = 0
    crew.next_loan = rota.next_loan
    try:
        while roots := rota.open_roots():
            highest = max(roots, key=lambda root: root.ceiling)
            yield highest.ceiling
            if contest.should_stop() or rota.spent > most_nodes:
                return
            if bytes_held(roots) > memory:
                raise MemoryError
            if contest.closing or probed < PROBE_SHARE * rota.spent:
                probed += probe(resistances, highest, contest, memory)
            elif loan := rota.next_loan():
                loan.settle(loan.task(contest.should_stop))
            else:
                crew.wait()
        yield contest.target
    finally:
        crew.next_loan = lambda: None
