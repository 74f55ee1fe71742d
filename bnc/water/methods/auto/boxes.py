"""Boxes of a network's designs, and propagation on them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Floats, Floats2, Floats4, Ints
from bnc.kernels.jit import compiled
from bnc.water.methods.auto.model import Model, flow_at, loss_at
from bnc.water.methods.auto.parameters import KERNEL, MARGIN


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


def is_one_design(model: Model, box: Box) -> bool:
    """Whether every pipe has one size left. Other links may still have several states."""
    return box.options.searchsorted(model.sizes) == model.sized_pipes


def listing(model: Model, box: Box) -> Ints:
    """By pipe: where its options begin in the box's list."""
    return model.pipe_of[box.options].searchsorted(np.arange(len(model.start) + 1))


def halves(model: Model, box: Box, split: int, where: float) -> tuple[Box, Box]:
    """The two children. Propagation drops their emptied options.

    Split p divides pipe p's options after `where`, and split pipes + p its flow at `where`.
    """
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


class Propagator:
    def __init__(self, model: Model) -> None:
        self._model = model
        self.ranges = np.zeros((len(model.start), 4))
        """By pipe, after `narrow`: its least and greatest flow, and loss."""
        self.sweeps = np.zeros(1, np.int64)
        """Those of the last `narrow`, as its only entry."""
        self._by_node = np.zeros((len(model.copy_of), 2))
        self._is_open = np.zeros(len(model.pipe_of), np.int64)
        self._is_plain = model.copies == 1 and not len(model.conditions)

    def narrow(self, box: Box, count: int) -> int:
        """As `propagate`. Afterwards, all copies list the same sizes."""
        self.sweeps[0] = 0
        for _ in range(KERNEL.sweeps):
            count = propagate(self._model, box, count, self.ranges, self._by_node, self.sweeps)
            if self._is_plain or not count:
                break
            self.sweeps[0] += 1
            count, changed = reconcile(self._model, box, count, self._is_open)
            if not (changed and count):
                break
        return count


@compiled(entry=True)
def reconcile(model: Model, box: Box, count: int, is_open: Ints) -> tuple[int, bool]:
    """Applies the states' conditions on heads, and makes the copies agree on sizes and flows.

    `is_open` is scratch space: by option, its position in the list plus 1, or 0.
    Returns how many options are left, or 0 for no design, and whether anything changed.
    """
    options, flows, heads = box
    for option in range(len(is_open)):
        is_open[option] = 0
    for i in range(count):
        is_open[options[i]] = i + 1
    changed, low, high, rows = False, np.inf, -np.inf, len(model.conditions)
    for row in range(rows):
        option, node = model.conditions[row, 0], model.conditions[row, 1]
        least = max(model.condition_heads[row, 0], heads[node, 0])
        most = min(model.condition_heads[row, 1], heads[node, 1])
        is_open[option] *= least <= most
        if is_open[option]:
            low, high = min(low, least), max(high, most)
        later = min(row + 1, rows - 1)
        is_same_link = model.pipe_of[model.conditions[later, 0]] == model.pipe_of[option]
        if later == row or not (is_same_link and model.conditions[later, 1] == node):
            if low > high:
                return 0, True
            changed |= high - low < (1 - KERNEL.worth_a_sweep) * (heads[node, 1] - heads[node, 0])
            heads[node, 0], heads[node, 1], low, high = low, high, np.inf, -np.inf
    for option in range(model.sizes, model.sizes * model.copies):
        is_open[option % model.sizes] *= is_open[option] > 0
    for option in range(model.sizes):
        for copy in range(model.copies if is_open[option] else 0):
            i = is_open[option + copy * model.sizes] - 1
            low, high = flows[i, 0], flows[i, 1]
            for other in range(model.copies):
                k, apart = is_open[option + other * model.sizes] - 1, model.apart[copy, other]
                low, high = max(low, flows[k, 0] - apart), min(high, flows[k, 1] + apart)
            changed |= high - low < (1 - KERNEL.worth_a_sweep) * (flows[i, 1] - flows[i, 0]) - 1e-7
            flows[i, 0], flows[i, 1] = low, high
            if low > high:
                is_open[option] = 0
                break
    kept, pipe = 0, -1
    for i in range(count):
        option = options[i]
        if is_open[option % model.sizes if option < model.sizes * model.copies else option]:
            if model.pipe_of[option] > pipe + 1:
                return 0, True
            options[kept], flows[kept, 0], flows[kept, 1] = option, flows[i, 0], flows[i, 1]
            kept, pipe = kept + 1, model.pipe_of[option]
    return kept if pipe == len(model.start) - 1 else 0, changed or kept < count


@compiled(entry=True)
def propagate(
    model: Model, box: Box, count: int, by_pipe: Floats2, by_node: Floats2, sweeps: Ints
) -> int:
    """Narrows the first `count` options in place. Returns how many are left, or 0 for no design.

    Leaves each pipe's least and greatest flow and loss in the four columns of `by_pipe`, and adds
    its sweeps over the heads and flows to `sweeps[0]`.
    """
    options, flows, heads = box
    start, end, pipes, junctions = model.start, model.end, len(model.start), len(model.demand)
    for pipe in range(pipes):
        by_pipe[pipe, 0], by_pipe[pipe, 1] = -np.inf, np.inf
    for turn in range(KERNEL.sweeps):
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
                least_throttle, most_throttle = model.throttle[option, 0], model.throttle[option, 1]
                at_low = loss_at(model, option, low) - error + least_throttle
                at_high = loss_at(model, option, high) + error + most_throttle
                if low > high or at_low > most or at_high < least:
                    changed = True
                    continue
                spread = 2 * error + (most_throttle - least_throttle)
                if at_low + spread < least:
                    reaching = flow_at(model, option, least - error - most_throttle)
                    low = max(low, min(reaching - MARGIN, high))
                if at_high - spread > most:
                    passing = flow_at(model, option, most + error - least_throttle)
                    high = min(high, max(passing + MARGIN, low))
                changed |= high - low < (1 - KERNEL.worth_a_sweep) * width - 1e-7
                options[kept], flows[kept, 0], flows[kept, 1] = option, low, high
                kept += 1
                flow_low, flow_high = min(flow_low, low), max(flow_high, high)
                loss_low, loss_high = min(loss_low, at_low), max(loss_high, at_high)
            if flow_low > flow_high:
                return 0
            by_pipe[pipe, 0], by_pipe[pipe, 1] = flow_low, flow_high
            by_pipe[pipe, 2], by_pipe[pipe, 3] = loss_low, loss_high
        count = kept
        if not changed or turn == KERNEL.sweeps - 1:
            break

        sweeps[0] += 1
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


class AddedRow(NamedTuple):
    """A cut family's row in the model's units: one line of a `RowTable`, without its zeros."""

    key: bytes
    """Equal for equal rows."""
    places: Ints
    terms: Floats
    nodes: Ints
    heads: Floats
    side: float


class RowTable(NamedTuple):
    """Rows Σ over pipes of (a + b·|q| + c·|d|) + Σ over nodes of e·h ≥ side.

    A pipe's a, b and c depend on its option and on the direction of its flow q. d is its loss.
    """

    terms: Floats4
    """By row, option and direction (forward first): a, b and c."""
    heads: Floats2
    """By row and node: e."""
    sides: Floats


@compiled(entry=True)
def propagate_rows(
    model: Model, box: Box, count: int, table: RowTable, used: int, weights: Floats2, best: Floats
) -> int:
    """Narrows the box by the first `used` rows, and relaxes each to a knapsack on the options.

    Let m[k] be the most that option k's term can be in the box, `best` each pipe's greatest m, and
    room the row's surplus with every term at its most. Then Σ (best − m[k]) ≤ room over a design's
    options. `weights[k, row]` gets (best − m[k]) / room. Returns as `propagate` does.
    """
    options, flows, heads = box
    for option in range(len(weights)):
        for row in range(weights.shape[1]):
            weights[option, row] = 0.0
    for row in range(used):
        terms, on_heads, room = table.terms[row], table.heads[row], -table.sides[row]
        for pipe in range(len(best)):
            best[pipe] = -np.inf
        for i in range(count):
            option, pipe = options[i], model.pipe_of[options[i]]
            most = _reaching(model, terms[option], option, flows[i], -np.inf)[0]
            weights[option, row], best[pipe] = most, max(best[pipe], most)
        for pipe in range(len(best)):
            room += best[pipe]
        for node in range(len(heads)):
            room += max(on_heads[node] * heads[node, 0], on_heads[node] * heads[node, 1])
        if room < 0.0:
            return 0

        for node in range(len(model.demand)):
            narrow_head(heads, node, -on_heads[node], room)
        kept = 0
        for i in range(count):
            option, top = options[i], best[model.pipe_of[options[i]]]
            weights[option, row] = min((top - weights[option, row]) / max(room, 1e-300), 1.0)
            _, low, high = _reaching(model, terms[option], option, flows[i], top - room)
            if low <= high:
                options[kept], flows[kept, 0], flows[kept, 1] = option, low, high
                kept += 1
        count = kept
    return count


@compiled
def _reaching(
    model: Model, terms: Floats2, option: int, flows: Floats, need: float
) -> tuple[float, float, float]:
    """The most that an option's term can be, and the range of flows at which it can be `need`."""
    most, low, high = -np.inf, np.inf, -np.inf
    for way in range(2):
        sign = 1.0 - 2.0 * way
        near, far = max(sign * flows[way], 0.0), sign * flows[1 - way]
        if far < 0.0:
            continue
        rest, per_flow, per_loss = terms[way, 0], terms[way, 1], terms[way, 2]
        if per_loss != 0.0:
            loss = loss_at(model, option, far if per_loss > 0.0 else near)
            rest += per_loss * loss + abs(per_loss) * model.error[option]
        value = rest + max(per_flow * near, per_flow * far)
        most = max(most, value)
        if value < need:
            continue
        if per_flow > 0.0:
            near = min(max(near, (need - rest) / per_flow - MARGIN), far)
        elif per_flow < 0.0:
            far = max(min(far, (need - rest) / per_flow + MARGIN), near)
        low, high = min(low, sign * near, sign * far), max(high, sign * near, sign * far)
    return most, low, high


@compiled(inline=True)
def narrow_head(heads: Floats2, node: int, price: float, room: float) -> None:
    """Keeps the heads at which price · head is within `room` of its least."""
    if price > 0.0:
        heads[node, 1] = min(heads[node, 1], heads[node, 0] + room / price + MARGIN)
    elif price < 0.0:
        heads[node, 0] = max(heads[node, 0], heads[node, 1] + room / price - MARGIN)
