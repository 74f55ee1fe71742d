"""Chooses the split of a box by what the LP's bound gains from it."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np

from bnc.search.scores import Pseudocosts, observe
from bnc.water.methods.auto.boxes import halves, is_one_design
from bnc.water.methods.auto.parameters import SEARCH
from bnc.water.methods.auto.program import WHERE
from bnc.water.methods.auto.relaxation import BoundedBox, Relaxation, Trail

Part: TypeAlias = tuple[BoundedBox | None, Trail]


class Division(NamedTuple):
    """The arguments of `halves`, and what is left of each half."""

    split: int
    where: float
    parts: list[Part]


class ReliabilityBranching:
    """Learns what each split gains per unit of distance, and tries those it knows little of."""

    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation = relaxation
        splits = 2 * len(relaxation.model.start)
        self.pseudocosts, self.trials = Pseudocosts.start(splits), np.zeros(splits)

    def divide(self, node: BoundedBox, cutoff: float) -> Division:
        """Into bounded boxes that together hold the node's designs of cost up to `cutoff`."""
        distances = node.splits[:, 1:]
        room = max(cutoff - node.estimate, 1e-9 * cutoff, 1e-300)
        totals, weights = self.pseudocosts
        rates = np.where(weights > 0, 1e-3 + totals / (weights + (weights == 0)), 1.0).T
        expected = np.minimum(distances * rates * (cutoff / room), 1.0)
        scores = expected[:, 0] * expected[:, 1]
        order = np.argsort(-scores, kind="stable")[: SEARCH.candidates].tolist()
        best, best_score, idle = None, -1.0, 0
        until = self._relaxation.work + SEARCH.branching_work
        for split in order:
            if not scores[split] > 0:
                break
            if best and self.trials[split] >= SEARCH.reliable:
                continue
            division, gains = self._try(node, split, node.splits[split, WHERE], cutoff, room)
            children = [child for child, _ in division.parts if child]
            if len(children) < 2:
                return division
            score = (gains[0] + 1e-3) * (gains[1] + 1e-3)
            # Only splits of options are sure to end, so one of a flow has to gain something.
            gained = max(child.bound for child in children) - node.bound > SEARCH.least_gain * room
            idle += 1
            if score > best_score and (gained or 2 * split < len(node.splits)):
                best, best_score, idle = division, score, 0
            if best and (idle >= SEARCH.lookahead or self._relaxation.work > until):
                break
        if best is None:
            return self._try(node, *self._fallback(node), cutoff, room)[0]
        return best

    def reaches(self, node: BoundedBox, bound: float, cutoff: float, splits: int) -> bool:
        """Whether a dive into the weaker halves lifts the LP to this bound within so many splits.

        It is given up once it is at less than half that pace.
        """
        first, goal = cutoff - node.estimate, max(cutoff - bound, 0.0)
        for count in range(splits):
            room = cutoff - node.estimate
            if room <= goal or is_one_design(self._relaxation.model, node.box):
                return True
            if count > 2 and room > first * (goal / first) ** (count / (2 * splits)):
                break
            parts = [part for part, _ in self.divide(node, cutoff).parts if part]
            if not parts:
                return True
            node = min(parts, key=lambda part: part.estimate)
        return False

    def _try(
        self, node: BoundedBox, split: int, where: float, cutoff: float, room: float
    ) -> tuple[Division, list[float]]:
        relaxation = self._relaxation
        boxes = halves(relaxation.model, node.box, split, where)
        parts = [(relaxation.bound(box, cutoff, node), relaxation.trail) for box in boxes]
        gains = [
            max(child.estimate - node.estimate, 0) / room if child else 1.0 for child, _ in parts
        ]
        self.trials[split] += 1
        for side, gain in enumerate(gains):
            distance = max(node.splits[split, 1 + side], 1e-6) * (cutoff or 1)
            observe(self.pseudocosts, side, split, gain * room, distance, 1.0)
        return Division(split, where, parts), gains

    def _fallback(self, node: BoundedBox) -> tuple[int, float]:
        """With no mixture to resolve: the pipe whose options differ most in cost."""
        model = self._relaxation.model
        options = node.box.options[node.box.options < model.sizes]
        owners = model.pipe_of[options]
        apart = np.abs(np.diff(model.extra_cost[options]))
        pipe = int(owners[np.argmax(np.where(owners[1:] == owners[:-1], apart, -1.0))])
        own = options[owners == pipe]
        return pipe, float(min(node.rounded[pipe], own[-2]))
