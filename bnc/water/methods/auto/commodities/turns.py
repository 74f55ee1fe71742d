"""Tries the commodity bound on the root, and hands it to the search if it leads."""

from __future__ import annotations

import contextlib
import math

from bnc.core.run import Run
from bnc.search.brancher import Stopped
from bnc.water.methods.auto.boxes import Box
from bnc.water.methods.auto.commodities.bound import CommodityBound, Multipliers
from bnc.water.methods.auto.commodities.layout import has_commodities
from bnc.water.methods.auto.loadings import LazyLoadings
from bnc.water.methods.auto.parameters import COMMODITIES
from bnc.water.problem.network import PipeNetwork


class CommodityTurns:
    def __init__(self, network: PipeNetwork, run: Run, search: LazyLoadings) -> None:
        self._network, self._run, self._search = network, run, search
        self._reached: tuple[Box, Multipliers, float] | None = None
        self._over = self._is_handed = False
        self._gap = run.limits.gap
        run.checkpoint.keep_attributes(self, "_reached", "_over", "_gap")
        if self._gap > run.limits.gap:
            # The root under that looser gap had left out designs that now count.
            self._reached, self._over = None, False
        self._gap = run.limits.gap

    def visit(self, work: int) -> None:
        """The wider the gap, the sooner the trial comes."""
        run = self._run
        if not self._over and run.objective is not None and run.bound is not None:
            gap = min(1 - run.bound / run.objective, COMMODITIES.wide_gap) if run.objective else 0.0
            if gap > 0 and work * gap >= COMMODITIES.first_turn * COMMODITIES.wide_gap:
                with contextlib.suppress(Stopped):
                    self._climb(run.objective, run.bound)
                    if self._reached:
                        box, _, bound = self._reached
                        if self._search.catches_up(box, bound):
                            self._reached = None
                    self._over = True
        if self._over and self._reached and not self._is_handed:
            self._is_handed = True
            with contextlib.suppress(Stopped):
                self._search.narrow_root(*self._reached)

    def _climb(self, objective: float, searched: float) -> None:
        """Ever colder rounds, while they pay. It gives up if it stays behind the search."""
        run, (model, box) = self._run, self._search.first_root()
        cutoff, behind = objective - model.base_cost, objective - searched
        if not has_commodities(model) or cutoff <= 0 or len(box.options) > COMMODITIES.most_options:
            return
        commodities = CommodityBound(self._network, model, box, run.should_stop)
        box, multipliers, bound = self._reached or (box, commodities.start(box, cutoff), 0.0)
        is_resumed, gaps = self._reached is not None, [math.inf, math.inf]
        while multipliers.rounds < COMMODITIES.most_rounds:
            falling = COMMODITIES.first_warmth * cutoff / COMMODITIES.cooling**multipliers.rounds
            warmth = max(falling, COMMODITIES.least_warmth * (cutoff - bound))
            steps = min(
                COMMODITIES.first_steps * (multipliers.rounds // 2 + 1), COMMODITIES.most_steps
            )
            found = commodities.improve(box, multipliers, cutoff, warmth, steps)
            bound = max(bound, found.bound if found else cutoff)
            # The root leaves out designs that tie with an incumbent, so this stops short of one.
            bound = min(bound, cutoff - max(run.limits.gap, 1e-6) * objective)
            run.tighten(model.base_cost + bound)
            if found:
                box, multipliers = found.box, found.multipliers
            gaps.append(cutoff - bound)
            self._reached = (box, multipliers, bound) if gaps[-1] < behind or is_resumed else None
            has_stalled = warmth > falling and gaps[-1] > (1 - COMMODITIES.worthwhile) * gaps[-3]
            is_lost = multipliers.rounds >= 3 and gaps[-1] > COMMODITIES.within_reach * behind
            if not found or has_stalled or is_lost:
                return
