"""Splits a box on one pipe's options or flow, chosen by reliability branching."""

from __future__ import annotations

import numpy as np

from bnc.search.scores import Pseudocosts, observe, pseudocost
from bnc.water.methods.auto.box import Box
from bnc.water.methods.auto.mixture import WHERE
from bnc.water.methods.auto.model import Model
from bnc.water.methods.auto.relaxation import BoundedBox, Relaxation

_RELIABLE = 4
_TRIALS = 12
_PATIENCE = 4
_LEAST_GAIN = 1e-4


def halves(model: Model, box: Box, split: int, where: float) -> tuple[Box, Box]:
    """The two children under a row of `splits`. Propagation drops their emptied options."""
    pipes = len(model.start)
    owners = model.pipe_of[box.options]
    first, stop = owners.searchsorted((split % pipes, split % pipes + 1))
    lower, upper = box.copy(), box.copy()
    if split < pipes:
        middle = box.options.searchsorted(int(where), "right")
        lower.flows[middle:stop] = upper.flows[first:middle] = (1.0, -1.0)
    else:
        lower.flows[first:stop, 1] = np.minimum(box.flows[first:stop, 1], where)
        upper.flows[first:stop, 0] = np.maximum(box.flows[first:stop, 0], where)
    return lower, upper


class ReliabilityBranching:
    """Learns what each split gains per unit of distance, and tries those it knows little of."""

    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation = relaxation
        splits = 2 * len(relaxation.model.start)
        self._pseudocosts = Pseudocosts.start(splits)
        self._rates = np.ones((splits, 2))
        self._trials = np.zeros(splits)

    def children(self, node: BoundedBox, cutoff: float) -> list[BoundedBox]:
        """Bounded boxes that together hold the node's designs of cost up to `cutoff`."""
        distances = node.splits[:, 1:]
        room = max(cutoff - node.estimate, 1e-9 * cutoff, 1e-300)
        expected = np.minimum(distances * self._rates * (cutoff / room), 1.0)
        scores = expected[:, 0] * expected[:, 1]
        order = np.argsort(-scores, kind="stable")[:_TRIALS].tolist()
        best, best_score, idle = None, -1.0, 0
        for split in order:
            if not scores[split] > 0:
                break
            if best and self._trials[split] >= _RELIABLE:
                continue
            children, gains = self._try(node, split, node.splits[split, WHERE], cutoff, room)
            if len(children) < 2:
                return children
            score = (gains[0] + 1e-3) * (gains[1] + 1e-3)
            # Only splits of options are sure to end, so one of a flow has to gain something.
            gained = max(child.bound for child in children) - node.bound > _LEAST_GAIN * room
            idle += 1
            if score > best_score and (gained or split < len(node.rounded)):
                best, best_score, idle = children, score, 0
            if best and idle >= _PATIENCE:
                break
        if best is None:
            return self._try(node, *self._fallback(node), cutoff, room)[0]
        return best

    def _try(
        self, node: BoundedBox, split: int, where: float, cutoff: float, room: float
    ) -> tuple[list[BoundedBox], list[float]]:
        relaxation = self._relaxation
        boxes = halves(relaxation.model, node.box, split, where)
        children = [relaxation.bound(box, cutoff, node) for box in boxes]
        gains = [
            max(child.estimate - node.estimate, 0) / room if child else 1.0 for child in children
        ]
        self._trials[split] += 1
        for side, gain in enumerate(gains):
            distance = max(node.splits[split, 1 + side], 1e-6) * (cutoff or 1)
            observe(self._pseudocosts, side, split, gain * room, distance, 1.0)
            self._rates[split, side] = 1e-3 + pseudocost(self._pseudocosts, side, split, 0.0, 0.0)
        return [child for child in children if child], gains

    def _fallback(self, node: BoundedBox) -> tuple[int, float]:
        """With no mixture to resolve: the pipe whose options differ most in cost."""
        model, options = self._relaxation.model, node.box.options
        owners = model.pipe_of[options]
        apart = np.abs(np.diff(model.extra_cost[options]))
        pipe = int(owners[np.argmax(np.where(owners[1:] == owners[:-1], apart, -1.0))])
        own = options[owners == pipe]
        return pipe, float(min(node.rounded[pipe], own[-2]))
