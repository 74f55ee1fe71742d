"""What a worker does for the search: a short turn at some boxes, or at annealing."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bnc.core.limits import Limits
from bnc.core.problem import Design
from bnc.core.run import Run
from bnc.heuristics.water.search import designs
from bnc.kernels.jit import wait_for
from bnc.search.pools import Resident
from bnc.water.methods.auto.relaxation import Node
from bnc.water.methods.auto.search import Search, kernels
from bnc.water.problem.network import PipeNetwork


class Workshop:
    """A worker's own run and search, which it keeps from one slice to the next."""

    def __init__(self, network: PipeNetwork, gap: float) -> None:
        self.network = network
        self.run = Run(network, Limits(gap=gap))
        self.search = Search(network, self.run)
        self.annealing: Iterator[Design] | None = None


class Briefing(NamedTuple):
    workshop: Resident[Workshop]
    incumbent: Design | None
    seconds: float

    def begin(self) -> tuple[Workshop, float]:
        """The workshop, which now knows the incumbent, and when to stop."""
        workshop = self.workshop.get()
        if self.incumbent is not None:
            workshop.run.offer(self.incumbent)
        return workshop, time.monotonic() + self.seconds


class Harvest(NamedTuple):
    left: list[Node]
    """The boxes still open. The rest hold no design below both the target and `objective`."""
    design: Design | None
    objective: float | None
    nodes: int
    work: int


def warm_up(workshop: Resident[Workshop]) -> None:
    wait_for(kernels())
    workshop.get()


def search_boxes(briefing: Briefing, boxes: list[Node], target: float, most: float) -> Harvest:
    workshop, deadline = briefing.begin()
    search, run = workshop.search, workshop.run
    frontier, work, nodes = search.new_frontier(), search.work, 0
    for box in boxes:
        frontier.add([box])
    while frontier and nodes < most and (not nodes or time.monotonic() < deadline):
        nodes += search.advance(frontier, target) is not None
    left = [frontier.take() for _ in range(len(frontier))]
    return Harvest(left, run.incumbent, run.objective, nodes, search.work - work)


def anneal_for_a_while(briefing: Briefing, seed: int) -> Design | None:
    """The first call's seed sets this worker's annealing apart from the others'."""
    workshop, deadline = briefing.begin()
    run = workshop.run
    if workshop.annealing is None:
        run.rng = np.random.default_rng(seed)
        workshop.annealing = designs(workshop.network, run)
    for design in workshop.annealing:
        run.offer(design)
        if time.monotonic() > deadline:
            break
    return run.incumbent
