"""A part of the search space, and what conservation and the loss law cut from it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Floats, Floats2, Ints
from bnc.kernels.jit import compiled
from bnc.water.methods.auto.model import MARGIN, REACH_MARGIN, Model, flow_at, loss_at
from bnc.water.problem.bounds import Bounds

_PASSES = 8
_WORTH_A_PASS = 0.03


class Box(NamedTuple):
    """The designs that take listed options only, and whose flows and heads are in range.

    Ranges are (low, high) rows, in the model's units.
    """

    options: Ints
    """Flat indices, ascending."""
    flows: Floats2
    """By listed option: its pipe's flow, if it is taken."""
    heads: Floats2
    """By node."""

    def copy(self) -> Box:
        return self.first(len(self.options))

    def first(self, count: int) -> Box:
        """A copy with the first `count` options."""
        return Box(self.options[:count].copy(), self.flows[:count].copy(), self.heads.copy())


def whole_box(model: Model, bounds: Bounds) -> Box:
    """Holds every feasible design."""
    flows = np.column_stack([-bounds.backward_flow, bounds.forward_flow]) / model.flow_unit
    heads = np.column_stack([bounds.lowest_head, bounds.highest_head]) - model.datum
    margin = np.array([-MARGIN, MARGIN])
    options = np.arange(len(flows), dtype=np.int64)
    return Box(options, flows * (1 + REACH_MARGIN) + margin, heads / model.head_unit + margin)


@compiled(entry=True)
def propagate(model: Model, box: Box, count: int, by_pipe: Floats2, by_node: Floats2) -> int:
    """Narrows the first `count` options in place. Returns how many are left, or 0 for no design.

    Leaves each pipe's least and greatest flow and loss in the four columns of `by_pipe`.
    """
    options, flows, heads = box
    start, end, pipes, junctions = model.start, model.end, len(model.start), len(model.demand)
    for pipe in range(pipes):
        by_pipe[pipe, 0], by_pipe[pipe, 1] = -np.inf, np.inf
    for turn in range(_PASSES):
        kept = i = 0
        changed = turn == 0
        for pipe in range(pipes):
            least = heads[start[pipe], 0] - heads[end[pipe], 1]
            most = heads[start[pipe], 1] - heads[end[pipe], 0]
            flow_low, flow_high, loss_low, loss_high = np.inf, -np.inf, np.inf, -np.inf
            while i < count and model.pipe_of[options[i]] == pipe:
                option, width = options[i], flows[i, 1] - flows[i, 0]
                low, high = max(flows[i, 0], by_pipe[pipe, 0]), min(flows[i, 1], by_pipe[pipe, 1])
                i += 1
                error = model.error[option]
                at_low = loss_at(model, option, low) - error
                at_high = loss_at(model, option, high) + error
                if low > high or at_low > most or at_high < least:
                    changed = True
                    continue
                if at_low + 2 * error < least:
                    low = max(low, min(flow_at(model, option, least - error) - MARGIN, high))
                if at_high - 2 * error > most:
                    high = min(high, max(flow_at(model, option, most + error) + MARGIN, low))
                changed |= high - low < (1 - _WORTH_A_PASS) * width - 1e-7
                options[kept], flows[kept, 0], flows[kept, 1] = option, low, high
                kept += 1
                flow_low, flow_high = min(flow_low, low), max(flow_high, high)
                loss_low, loss_high = min(loss_low, at_low), max(loss_high, at_high)
            if flow_low > flow_high:
                return 0
            by_pipe[pipe, 0], by_pipe[pipe, 1] = flow_low, flow_high
            by_pipe[pipe, 2], by_pipe[pipe, 3] = loss_low, loss_high
        count = kept
        if not changed or turn == _PASSES - 1:
            break

        for sweep in range(2 * pipes):
            pipe = sweep if sweep < pipes else 2 * pipes - 1 - sweep
            u, v = start[pipe], end[pipe]
            heads[u, 0] = max(heads[u, 0], heads[v, 0] + by_pipe[pipe, 2])
            heads[u, 1] = min(heads[u, 1], heads[v, 1] + by_pipe[pipe, 3])
            heads[v, 0] = max(heads[v, 0], heads[u, 0] - by_pipe[pipe, 3])
            heads[v, 1] = min(heads[v, 1], heads[u, 1] - by_pipe[pipe, 2])
            if heads[u, 0] > heads[u, 1] or heads[v, 0] > heads[v, 1]:
                return 0
        _conserve(model, by_pipe, by_node, junctions)
        _tie_series(model, by_pipe)
    return count


@compiled
def _conserve(model: Model, by_pipe: Floats, by_node: Floats, junctions: int) -> None:
    """A pipe carries what the other pipes at either end leave over."""
    for node in range(junctions):
        # How far the inflow can fall below the demand, and how far it can rise above it.
        by_node[node, 0], by_node[node, 1] = model.demand[node], -model.demand[node]
    for node in range(junctions, len(by_node)):
        by_node[node, 0] = by_node[node, 1] = np.inf
    for pipe in range(len(by_pipe)):
        u, v, low, high = model.start[pipe], model.end[pipe], by_pipe[pipe, 0], by_pipe[pipe, 1]
        by_node[u, 0] += high
        by_node[u, 1] -= low
        by_node[v, 0] -= low
        by_node[v, 1] += high
    for pipe in range(len(by_pipe)):
        u, v, low, high = model.start[pipe], model.end[pipe], by_pipe[pipe, 0], by_pipe[pipe, 1]
        by_pipe[pipe, 0] = max(low, high - min(by_node[u, 0], by_node[v, 1]) - MARGIN)
        by_pipe[pipe, 1] = min(high, low + min(by_node[u, 1], by_node[v, 0]) + MARGIN)


@compiled
def _tie_series(model: Model, by_pipe: Floats) -> None:
    """Gathers each series's ranges in its first pipe, and hands the result back."""
    for pipe in range(len(by_pipe)):
        first, sign, offset = model.series[pipe], model.series_sign[pipe], model.series_offset[pipe]
        if 0 <= first < pipe:
            low, high = by_pipe[pipe, 0] - offset, by_pipe[pipe, 1] - offset
            by_pipe[first, 0] = max(by_pipe[first, 0], (low if sign > 0 else -high) - MARGIN)
            by_pipe[first, 1] = min(by_pipe[first, 1], (high if sign > 0 else -low) + MARGIN)
    for pipe in range(len(by_pipe)):
        first, sign, offset = model.series[pipe], model.series_sign[pipe], model.series_offset[pipe]
        low, high = (by_pipe[first, 0], by_pipe[first, 1]) if first >= 0 else (0.0, 0.0)
        by_pipe[pipe, 0] = max(by_pipe[pipe, 0], offset + (low if sign > 0 else -high) - MARGIN)
        by_pipe[pipe, 1] = min(by_pipe[pipe, 1], offset + (high if sign > 0 else -low) + MARGIN)
