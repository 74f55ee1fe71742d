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

from bnc.core.run import Run
from bnc.heuristics.water.loadings import breaches_of, least_spares
from bnc.search.brancher import Stopped
from bnc.search.tasks import MakeBrancher
from bnc.search.workers import Team
from bnc.water.methods.auto.boxes import Box
from bnc.water.methods.auto.building import model_of, ranges_of
from bnc.water.methods.auto.feeding import fed_by_sources
from bnc.water.methods.auto.model import Model
from bnc.water.methods.auto.parameters import LOADINGS
from bnc.water.methods.auto.ranges import Ranges
from bnc.water.methods.auto.relaxation import BoundedBox
from bnc.water.methods.auto.search import BoxBrancher, passes
from bnc.water.problem.network import PipeNetwork


class LazyLoadings:
    def __init__(self, network: PipeNetwork, run: Run, make: Callable[..., BoxBrancher]) -> None:
        self._network, self._run, self._make = network, run, make
        self._start: tuple[Model, Box, int, Ranges]
        """The first model, its root, and its one loading."""

    @property
    def first_maker(self) -> MakeBrancher:
        """For workers that start before the loadings are chosen."""
        return partial(_on_first_loading, self._make)

    def search(self, team: Team) -> Iterator[tuple[BoundedBox, int]]:
        """Yields what `passes` does."""
        network, run = self._network, self._run
        with contextlib.suppress(Stopped):
            brancher, spent = self._first(), 0
            while brancher is not None:
                if len(network.loadings) > 1:
                    team.start(run, partial(self._make, loadings=brancher.loadings))
                due = math.inf
                for node, work in passes(brancher, team):
                    yield node, spent + work
                    if len(brancher.rejected) == LOADINGS.rejections and self._has_room(brancher):
                        due = min(due, run.statistics.nodes + self._patience(brancher))
                    if run.statistics.nodes >= due:
                        break
                else:
                    return
                spent += work
                misses = [least_spares(network, design).clip(max=0) for design in brancher.rejected]
                order = np.argsort(np.sum(misses, axis=0), kind="stable").tolist()
                worst = next(loading for loading in order if loading not in brancher.loadings)
                brancher = self._with(brancher.loadings, worst)

    def downhill_root(self) -> tuple[Model, Box]:
        """For the path bound, once the search has begun."""
        model, root, loading, ranges = self._start
        if self._network.conditions.is_gravity(loading):
            return model, root
        return model_of(self._network, [fed_by_sources(ranges, len(self._network.pipes))])

    def _first(self) -> BoxBrancher | None:
        """The hardest loading is the one that suffers most if the best design loses a size."""
        network, first = self._network, 0
        if len(network.loadings) > 1:
            best = network.counts - 1 if self._run.incumbent is None else self._run.incumbent
            smaller = np.maximum(best - (self._run.incumbent is not None), 0)
            first = int(
                np.lexsort((least_spares(network, smaller), -breaches_of(network, smaller)))[0]
            )
        brancher = self._with({}, first)
        if brancher and brancher.root:
            self._start = brancher.model, brancher.root.box, first, brancher.loadings[first]
        return brancher

    def _patience(self, brancher: BoxBrancher) -> int:
        """In nodes. None, unless the rejected designs are nearly as dear as the best."""
        objective, cheapest = (
            self._run.objective,
            min(map(self._network.cost_of, brancher.rejected)),
        )
        if objective is None or cheapest < (1 - LOADINGS.near_share) * objective:
            return 0
        return LOADINGS.patience // brancher.model.copies

    def _has_room(self, brancher: BoxBrancher) -> bool:
        return len(brancher.model.pipe_of) + brancher.model.sizes <= LOADINGS.most_options

    def _with(self, loadings: Mapping[int, Ranges], new: int) -> BoxBrancher | None:
        """None if no design meets the new one, which the run is told."""
        if self._run.should_stop():
            raise Stopped
        ranges = ranges_of(self._network, new)
        if ranges is None:
            self._run.exhaust()
            return None
        return self._make(self._run, loadings={**loadings, new: ranges})


def _on_first_loading(make: Callable[..., BoxBrancher], run: Run) -> BoxBrancher:
    assert isinstance(run.problem, PipeNetwork)
    return make(run, loadings={0: ranges_of(run.problem, 0)})
