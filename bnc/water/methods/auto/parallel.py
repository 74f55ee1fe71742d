"""The search over boxes of flows, shared between this process and a crew."""

from __future__ import annotations

import math
from functools import partial

from bnc.core.problem import Design
from bnc.core.run import Run
from bnc.search.crew import Crew, Loan
from bnc.search.pools import PoolError, Resident
from bnc.water.methods.auto.designers import SMALL
from bnc.water.methods.auto.frontier import Frontier
from bnc.water.methods.auto.relaxation import Node, Stopped
from bnc.water.methods.auto.search import Search
from bnc.water.methods.auto.slices import (
    Briefing,
    Harvest,
    Workshop,
    anneal_for_a_while,
    search_boxes,
)
from bnc.water.problem.network import PipeNetwork

_MOST_BOXES = 64
_ANNEAL_AFTER_SECONDS = 3.0
"""On a small network."""


class _SharedFrontier(Frontier):
    """Lent boxes still count, in its length and in its bound."""

    def __init__(self) -> None:
        super().__init__()
        self._lent: dict[int, tuple[int, float]] = {}

    def __len__(self) -> int:
        return self.at_home + sum(count for count, _ in self._lent.values())

    @property
    def at_home(self) -> int:
        return super().__len__()

    @property
    def bound(self) -> float:
        return min([super().bound, *(least for _, least in self._lent.values())])

    def lend(self, sharers: int) -> list[Node]:
        """One sharer's part of the best boxes."""
        best = [self.take() for _ in range(min(self.at_home, sharers * _MOST_BOXES))]
        boxes = best[::sharers]
        del best[::sharers]
        self._put(best)
        self._lent[id(boxes)] = len(boxes), min(box.bound for box in boxes)
        return boxes

    def replace(self, boxes: list[Node], left: list[Node]) -> None:
        del self._lent[id(boxes)]
        self._put(left)

    def _put(self, boxes: list[Node]) -> None:
        self._diving = False
        for box in reversed(boxes):
            self.add([box])


class _SharedSearch(Search):
    def __init__(self, network: PipeNetwork, run: Run, crew: Crew) -> None:
        super().__init__(network, run)
        self._crew, self._sharers = crew, crew.size
        self.frontier, self.target = _SharedFrontier(), math.inf
        self.lent_work = 0

    @property
    def work(self) -> int:
        """For each process, so that passes and heuristics keep their pace in time."""
        return (super().work + self.lent_work) // self._sharers

    def new_frontier(self) -> Frontier:
        self.frontier, self.target = _SharedFrontier(), math.inf
        return self.frontier

    def advance(self, frontier: Frontier, target: float) -> Node | None:
        self.target = target
        if self.frontier.at_home:
            return super().advance(frontier, target)
        if self._run.should_stop():
            raise Stopped
        self._crew.wait()
        return None


class Lender:
    """Gives a free worker boxes if there are any to spare, and else has it anneal."""

    def __init__(self, crew: Crew, run: Run, workshop: Resident[Workshop], *, anneal: bool) -> None:
        self._crew, self._run, self._workshop, self._anneal = crew, run, workshop, anneal
        self._search: _SharedSearch | None = None

    def make_search(self, network: PipeNetwork, run: Run) -> Search:
        self._search = _SharedSearch(network, run, self._crew)
        return self._search

    def next_loan(self) -> Loan | None:
        crew, run, search = self._crew, self._run, self._search
        briefing = Briefing(self._workshop, run.incumbent, crew.slice_seconds)
        if search is not None and search.frontier.at_home > 1 and search.target < math.inf:
            frontier = search.frontier
            boxes = frontier.lend(crew.size)
            return Loan(
                partial(search_boxes, briefing, boxes, search.target, run.nodes_left / crew.size),
                partial(self._settle, search, boxes),
                partial(frontier.replace, boxes, boxes),
            )
        assert isinstance(run.problem, PipeNetwork)
        if self._anneal and (len(run.problem.pipes) > SMALL or run.seconds > _ANNEAL_AFTER_SECONDS):
            seed = int(run.rng.integers(1 << 62))
            return Loan(
                partial(anneal_for_a_while, briefing, seed), partial(self._offer, "annealing")
            )
        return None

    def _settle(self, search: _SharedSearch, boxes: list[Node], harvest: Harvest) -> None:
        run = self._run
        self._offer("lp-rounding", harvest.design)
        # The worker pruned by its design. Another machine may judge one on a limit differently.
        agreed = harvest.objective is None or (
            run.objective is not None and run.objective <= harvest.objective * (1 + 1e-13)
        )
        search.frontier.replace(boxes, harvest.left if agreed else boxes)
        if not agreed:
            raise PoolError("a worker's design is not feasible by this machine's arithmetic")
        search.lent_work += harvest.work
        run.add_nodes(harvest.nodes)

    def _offer(self, heuristic: str, design: Design | None) -> None:
        if design is not None:
            self._run.statistics.heuristics[heuristic].found += self._run.offer(design)
