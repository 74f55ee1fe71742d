"""Chooses the loadings that the model holds. A bound for some of them holds for all.

The first is the one that seems hardest. Another enters when it keeps failing designs that meet
those in the model. The pass in hand then starts again, from the bound that was reached.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np

from bnc.checker.water.model import MOST_COPIES
from bnc.checker.water.network import MOST_OPTIONS
from bnc.core.run import Run
from bnc.heuristics.water.loadings import breaches_of, least_spares
from bnc.search.brancher import Stopped
from bnc.search.tasks import MakeBrancher
from bnc.search.workers import Team
from bnc.water.methods.auto.boxes import Box
from bnc.water.methods.auto.building import ranges_of
from bnc.water.methods.auto.commodities.bound import Multipliers
from bnc.water.methods.auto.model import Model
from bnc.water.methods.auto.parameters import LOADINGS
from bnc.water.methods.auto.proof import checked_ranges, exhaust_by
from bnc.water.methods.auto.ranges import Ranges
from bnc.water.methods.auto.relaxation import BoundedBox
from bnc.water.methods.auto.search import BoxBrancher, search_boxes
from bnc.water.problem.network import PipeNetwork

_SAMPLE = 16


class LazyLoadings:
    def __init__(self, network: PipeNetwork, run: Run, make: Callable[..., BoxBrancher]) -> None:
        self._network, self._run, self._make = network, run, make
        self._ranges_of = ranges_of if run.proof is None else checked_ranges
        self._start: tuple[Model, Box, int]
        """The first model, its root, and its one loading."""
        self._brancher: BoxBrancher
        self._entered: list[int] = []
        self._work = 0
        run.checkpoint.keep_attributes(self, "_entered", "_work")

    @property
    def first_maker(self) -> MakeBrancher:
        """For workers that start before the loadings are chosen."""
        return partial(_on_first_loading, self._make, self._ranges_of)

    def search(self, team: Team) -> Iterator[tuple[BoundedBox, int]]:
        """Yields what `search_boxes` does."""
        run = self._run
        with contextlib.suppress(Stopped):
            brancher, spent = self._first(), self._work
            while brancher is not None:
                if len(self._network.loadings) > 1:
                    team.start(run, partial(self._make, loadings=brancher.loadings))
                self._brancher = brancher
                due, self._entered = math.inf, list(brancher.loadings)
                for node, work in search_boxes(brancher, team):
                    self._work = spent + work
                    yield node, self._work
                    due = min(due, run.statistics.nodes + self._patience(brancher))
                    if run.statistics.nodes >= due:
                        break
                else:
                    return
                spent += work
                brancher = self._with(brancher.loadings, self._most_missed(brancher))

    def first_root(self) -> tuple[Model, Box]:
        """For the commodity bound, once the search has begun."""
        return self._start[:2]

    def catches_up(self, box: Box, bound: float) -> bool:
        """Whether the search would soon have the commodity bound on what that left of the root."""
        return self._brancher.model is self._start[0] and self._brancher.catches_up(box, bound)

    def narrow_root(self, box: Box, multipliers: Multipliers, bound: float) -> None:
        """To what the commodity bound left of `first_root`, unless more loadings have entered."""
        if self._brancher.model is self._start[0]:
            self._brancher.narrow_root(box, multipliers, bound)

    def gravity_root(self) -> tuple[Model, Box] | None:
        """For the grid bound, once the search has begun."""
        model, root, loading = self._start
        return (model, root) if self._network.conditions.is_gravity(loading) else None

    def _first(self) -> BoxBrancher | None:
        """The hardest loading is the one that suffers most if the best design loses a size."""
        network, first = self._network, 0
        if self._entered:
            first = self._entered[0]
        elif len(network.loadings) > 1:
            best = network.counts - 1 if self._run.incumbent is None else self._run.incumbent
            smaller = np.maximum(best - (self._run.incumbent is not None), 0)
            spares, breaches = least_spares(network, smaller), breaches_of(network, smaller)
            first = int(np.lexsort((spares, -breaches))[0])
        brancher = self._with({}, first)
        if brancher and brancher.root:
            self._start = brancher.model, brancher.root.box, first
        for loading in self._entered[1:]:
            brancher = brancher and self._with(brancher.loadings, loading)
        return brancher

    def _patience(self, brancher: BoxBrancher) -> float:
        """In how many nodes another loading should enter."""
        model, rejected, objective = brancher.model, brancher.rejected, self._run.objective
        has_room = len(model.pipe_of) + model.sizes <= LOADINGS.most_options
        if brancher.writes_proof:
            has_room &= len(model.pipe_of) * (1 + 2 / model.copies) <= MOST_OPTIONS
            has_room &= model.copies < MOST_COPIES
        if len(rejected) != rejected.maxlen or not has_room:
            return math.inf
        cost = self._network.cost_of(rejected[-1])
        is_near = objective is not None and cost >= (1 - LOADINGS.near_share) * objective
        return LOADINGS.patience // model.copies if is_near else 0

    def _most_missed(self, brancher: BoxBrancher) -> int:
        """Of the loadings outside the model, the one that its rejected designs miss by most."""
        sample = list(brancher.rejected)[:: 1 + len(brancher.rejected) // _SAMPLE]
        misses = sum(least_spares(self._network, design).clip(max=0) for design in sample)
        order = np.argsort(misses, kind="stable").tolist()
        return int(next(loading for loading in order if loading not in brancher.loadings))

    def _with(self, loadings: Mapping[int, Ranges], new: int) -> BoxBrancher | None:
        """None if no design meets the new one, which the run is told."""
        if self._run.should_stop():
            raise Stopped
        ranges = self._ranges_of(self._network, new)
        if ranges is None:
            if self._run.proof is not None:
                exhaust_by(self._run, new)
            self._run.exhaust()
            return None
        return self._make(self._run, loadings={**loadings, new: ranges})


def _on_first_loading(
    make: Callable[..., BoxBrancher], ranges_of: Callable[..., Ranges | None], run: Run
) -> BoxBrancher:
    assert isinstance(run.problem, PipeNetwork)
    return make(run, loadings={0: ranges_of(run.problem, 0)})
