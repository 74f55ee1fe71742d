"""Chooses the loadings that the model holds. A bound for some of them holds for all.

The first is the one that seems hardest. At the root, others are tried while they raise the bound.
In the tree, a loading enters when it keeps failing designs that the model accepts. The pass in
hand then starts again, from the bound that was reached.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np

from bnc.core.run import Run
from bnc.heuristics.water.loadings import least_spares, tight_loadings
from bnc.search.brancher import Stopped
from bnc.search.tasks import MakeBrancher
from bnc.search.workers import Team
from bnc.water.methods.auto.boxes import Box
from bnc.water.methods.auto.building import ranges_of
from bnc.water.methods.auto.model import Model
from bnc.water.methods.auto.parameters import LOADINGS
from bnc.water.methods.auto.ranges import Ranges
from bnc.water.methods.auto.relaxation import BoundedBox
from bnc.water.methods.auto.search import BoxBrancher, passes
from bnc.water.problem.network import PipeNetwork


class LazyLoadings:
    def __init__(self, network: PipeNetwork, run: Run, make: Callable[..., BoxBrancher]) -> None:
        self._network, self._run, self._make = network, run, make
        self._work = 0
        """Of the searches that are over."""
        self.gravity_root: tuple[Model, Box] | None = None
        """Of the first loading alone, if its links are all open pipes."""

    @property
    def first_maker(self) -> MakeBrancher:
        """For workers that start before the loadings are chosen."""
        return partial(_on_first_loading, self._make)

    def search(self, team: Team) -> Iterator[tuple[BoundedBox, int]]:
        """Yields what `passes` does."""
        with contextlib.suppress(Stopped):
            brancher = self._first()
            while brancher is not None:
                if len(self._network.loadings) > 1:
                    team.start(self._run, partial(self._make, loadings=brancher.loadings))
                due = math.inf
                for node, work in passes(brancher, team):
                    yield node, self._work + work
                    if len(brancher.rejected) == LOADINGS.rejections and self._has_room(brancher):
                        due = min(
                            due,
                            work + max(LOADINGS.patience // brancher.model.copies**2, work // 2),
                        )
                    if work >= due:
                        break
                else:
                    return
                self._work += work
                spares = [least_spares(self._network, design) for design in brancher.rejected]
                brancher = self._with(
                    brancher.loadings, int(np.minimum(spares, 0).sum(axis=0).argmin())
                )

    def _first(self) -> BoxBrancher | None:
        network, run = self._network, self._run
        design = network.counts - 1 if run.incumbent is None else run.incumbent
        (first,) = tight_loadings(network, design, 1)
        best = self._with({}, first)
        if best is not None and best.root is not None and network.conditions.is_gravity(first):
            self.gravity_root = best.model, best.root.box
        if len(network.loadings) == 1:
            return best
        refused: list[int] = []
        until = run.seconds + LOADINGS.trial_time_share * run.limits.seconds
        while best is not None and best.root is not None and self._has_room(best):
            spent = self._work + best.relaxation.work
            if (
                len(refused) >= LOADINGS.failed_trials
                or spent > LOADINGS.trial_work
                or run.seconds > until
            ):
                break
            spares = least_spares(network, best.root.rounded - network.first[:-1])
            spares[[*best.loadings, *refused]] = np.inf
            if spares.min() >= 0:
                break
            trial = self._with(best.loadings, int(spares.argmin()))
            if trial is None or trial.root is None:
                return None
            gain = trial.root.bound - best.root.bound
            if gain > LOADINGS.least_gain * (trial.cutoff() - best.root.bound):
                best, trial = trial, best
            else:
                refused.append(int(spares.argmin()))
            self._work += trial.relaxation.work
        return best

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
