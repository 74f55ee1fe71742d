"""The scaled network, boxes of its designs, and propagation on them.

Every loss law is a table with a known error, so compiled code needs to know no law.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Floats, Floats2, Floats4, Ints
from bnc.kernels.jit import compiled
from bnc.kernels.roundoff import EPSILON
from bnc.water.methods.auto.parameters import KERNEL, MARGIN, REACH_MARGIN, TABLE_MARGIN
from bnc.water.problem.analysis import ACCEPTED_ERROR
from bnc.water.problem.bounds import Bounds
from bnc.water.problem.losses import Losses
from bnc.water.problem.network import PipeNetwork

CELLS = 128
"""Cells of a loss table on each side of zero flow."""
_SAMPLES = 32


class Model(NamedTuple):
    """Flows are in units of `flow_unit`, and heads in `head_unit` above `datum`."""

    start: Ints
    end: Ints
    lift: Floats
    """By pipe: the head of a source at its start, less that of a source at its end."""
    series: Ints
    """By pipe: the first pipe of those whose flows determine each other, or -1 on a bridge."""
    series_sign: Floats
    series_offset: Floats
    """A pipe's flow is sign · that first pipe's flow + offset."""
    demand: Floats
    """By junction."""
    pipe_of: Ints
    extra_cost: Floats
    """By option: its cost above that of its pipe's cheapest."""
    step: Floats
    loss: Floats2
    """loss[k, CELLS + i] is option k's loss at flow i · step[k]."""
    error: Floats
    """By option: the true loss is within this of the table's straight lines."""
    steepest: Floats
    """By option: the greatest slope of those lines."""
    base_cost: float
    """The cost of every pipe's cheapest option."""
    dearest: float
    """No design's extra cost is as high."""
    flow_unit: float
    head_unit: float
    datum: float


def model_of(network: PipeNetwork, bounds: Bounds) -> Model:
    junctions, losses = len(network.junctions), network.losses
    reach = np.maximum(bounds.forward_flow, bounds.backward_flow)
    flow_unit = float(max(np.abs(network.demand).sum(), 1e-3 * reach.max()) or 1.0)
    head_unit, datum = network.head_scale, float(network.min_head[junctions:].max())

    step = (reach * (1 + 2 * REACH_MARGIN) + 100 * MARGIN * flow_unit) / CELLS
    options = np.arange(len(step))[:, None]
    grid = step[:, None] * np.arange(2 * CELLS + 1) / 2
    loss = losses.loss(options, grid[:, ::2])
    convex = losses.loss_and_slope(options, grid, convex=True)[0]
    # A convex function lies below its chord by at most twice as much as at the middle.
    sag = (convex[:, :-2:2] + convex[:, 2::2] - 2 * convex[:, 1::2]).max(axis=1)
    error = sag.clip(min=0) + losses.defect
    for option in np.flatnonzero(losses.defect > 1e-3 * head_unit).tolist():
        error[option] = min(error[option], _sampled_error(losses, option, step[option]))
    # An analysis, which decides what is feasible, leaves errors of its own in the heads.
    analysed = ACCEPTED_ERROR * max(network.accuracy_scale, bounds.farthest_head(datum))
    error += TABLE_MARGIN * loss[:, -1] + analysed + 4 * EPSILON * bounds.farthest_head()

    fixed_head = network.min_head - datum
    fixed_head[:junctions] = 0.0
    series, sign, offset = series_of(network)
    cheapest = np.minimum.reduceat(network.cost, network.first[:-1])
    extra_cost = network.cost - cheapest[network.pipe_of]
    return Model(
        start=network.start,
        end=network.end,
        lift=(fixed_head[network.start] - fixed_head[network.end]) / head_unit,
        series=series,
        series_sign=sign,
        series_offset=offset / flow_unit,
        demand=network.demand[:junctions] / flow_unit,
        pipe_of=network.pipe_of,
        extra_cost=extra_cost,
        step=step / flow_unit,
        loss=np.hstack([-loss[:, :0:-1], loss]) / head_unit,
        error=error / head_unit + TABLE_MARGIN,
        steepest=np.diff(loss).max(axis=1) / step * (flow_unit / head_unit),
        base_cost=float(cheapest.sum()),
        dearest=float(np.maximum.reduceat(extra_cost, network.first[:-1]).sum()) * (1 + 1e-9),
        flow_unit=flow_unit,
        head_unit=head_unit,
        datum=datum,
    )


def _sampled_error(losses: Losses, option: int, step: float) -> float:
    """For a law that is far from convex. It rises, so fine samples hem it in."""
    exact = losses.loss(option, step * np.arange(_SAMPLES * CELLS + 1) / _SAMPLES)
    table = np.interp(np.arange(len(exact)) / _SAMPLES, np.arange(CELLS + 1), exact[::_SAMPLES])
    return float(max((exact[1:] - table[:-1]).max(), (table[1:] - exact[:-1]).max()))


def series_of(network: PipeNetwork) -> tuple[Ints, Floats, Floats]:
    """Groups the pipes that lie on exactly the same loops. See `Model.series`."""
    start, end, topology = network.start.tolist(), network.end.tolist(), network.topology
    # Loop j carries 3^j, so a pipe's total spells out its loops and their directions.
    loops, through = [0] * len(start), [0] * len(network.nodes)
    for j, chord in enumerate(topology.chords.tolist()):
        loops[chord] = 3**j
        through[start[chord]] += loops[chord]
        through[end[chord]] -= loops[chord]
    offset, needed = np.zeros(len(start)), network.demand.copy()
    for node, pipe in zip(topology.reached[::-1], topology.feeder[::-1], strict=True):
        way, parent = (1, start[pipe]) if end[pipe] == node else (-1, end[pipe])
        loops[pipe], offset[pipe] = way * through[node], way * needed[node]
        through[parent] += through[node]
        needed[parent] += needed[node]

    leaders = {0: -1}
    series = np.array([leaders.setdefault(abs(code), p) for p, code in enumerate(loops)], np.int64)
    sign = np.array([1.0 if loops[p] == loops[first] else -1.0 for p, first in enumerate(series)])
    sign[series < 0] = 0.0
    return series, sign, offset - sign * offset[series]


@compiled
def cell_of(model: Model, option: int, flow: float) -> int:
    """The table's last entry at or below this flow."""
    return min(max(int(flow / model.step[option] + CELLS), 0), 2 * CELLS - 1)


@compiled
def loss_at(model: Model, option: int, flow: float) -> float:
    cell = cell_of(model, option, flow)
    left, right = model.loss[option, cell], model.loss[option, cell + 1]
    return left + (right - left) * (flow / model.step[option] + (CELLS - cell))


@compiled
def flow_at(model: Model, option: int, loss: float) -> float:
    """The inverse of `loss_at`."""
    left, right = 0, 2 * CELLS
    while right - left > 1:
        middle = (left + right) // 2
        if model.loss[option, middle] <= loss:
            left = middle
        else:
            right = middle
    rise = max(model.loss[option, right] - model.loss[option, left], 1e-300)
    return (left - CELLS + (loss - model.loss[option, left]) / rise) * model.step[option]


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


@compiled(entry=True)
def propagate(model: Model, box: Box, count: int, by_pipe: Floats2, by_node: Floats2) -> int:
    """Narrows the first `count` options in place. Returns how many are left, or 0 for no design.

    Leaves each pipe's least and greatest flow and loss in the four columns of `by_pipe`.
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
                at_low = loss_at(model, option, low) - error
                at_high = loss_at(model, option, high) + error
                if low > high or at_low > most or at_high < least:
                    changed = True
                    continue
                if at_low + 2 * error < least:
                    low = max(low, min(flow_at(model, option, least - error) - MARGIN, high))
                if at_high - 2 * error > most:
                    high = min(high, max(flow_at(model, option, most + error) + MARGIN, low))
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
