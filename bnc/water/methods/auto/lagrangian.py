"""The Lagrangian of the network's equations. Every bound and every prune rests on it.

With q a pipe's flow, d its loss and h the heads, every design satisfies

    d - h(start) + h(end) = 0                        for each pipe,
    inflow - outflow = demand                        for each junction,
    Σ q · (d - lift) + Σ demand · h = 0              (the energy identity).

Adding multiples of these to the cost changes no design's cost, and leaves one term per pipe and
one per head. The sum of their minima over the box is therefore a bound, however the multipliers
were found. Large multipliers make its terms cancel, so their sizes are summed too, for a margin.

Each loading has these equations, in its own copy of the network. A pipe takes one size in all
copies, so its term is the least, over its sizes, of the cost and all copies' minima.
"""

from __future__ import annotations

import numpy as np

from bnc.kernels.arrays import Floats, Floats2
from bnc.kernels.jit import compiled
from bnc.kernels.roundoff import EPSILON
from bnc.water.methods.auto.boxes import Box, narrow_head
from bnc.water.methods.auto.model import CELLS, Model, cell_of, loss_at
from bnc.water.methods.auto.parameters import MARGIN

# The columns of `prices`, by pipe. An option's term is cost + q · FLOW + d · (LOSS + q · ENERGY).
FLOW, LOSS, ENERGY, LEAST = range(4)
# The columns of `minima`, by listed option: the term's least value by the table, the flow and
# throttle at which it has it, and how far the true term can be below the table's.
VALUE, AT, THROTTLE, DOUBT = range(4)


@compiled
def term(model: Model, prices: Floats, option: int, flow: float, unit: float) -> float:
    pipe = model.pipe_of[option]
    weight = prices[pipe, LOSS] + flow * prices[pipe, ENERGY]
    cost = model.extra_cost[option] / unit
    return cost + flow * prices[pipe, FLOW] + weight * loss_at(model, option, flow)


@compiled(inline=True)
def energy_row(model: Model, node: int) -> int:
    """In the LP, for the copy that has this node."""
    return 2 * len(model.start) + len(model.demand) + model.ties + model.copy_of[node]


@compiled(inline=True)
def is_throttled(model: Model, option: int) -> bool:
    return model.throttle[option, 0] != 0.0 or model.throttle[option, 1] != 0.0


@compiled
def throttle_range(model: Model, box: Box, i: int) -> tuple[float, float]:
    """What the heads leave of a listed option's throttle."""
    option, heads = box.options[i], box.heads
    u, v = model.start[model.pipe_of[option]], model.end[model.pipe_of[option]]
    least = heads[u, 0] - heads[v, 1] - loss_at(model, option, box.flows[i, 1])
    most = heads[u, 1] - heads[v, 0] - loss_at(model, option, box.flows[i, 0])
    low, high, error = model.throttle[option, 0], model.throttle[option, 1], model.error[option]
    return min(max(low, least - 2 * error), high), max(min(high, most + 2 * error), low)


@compiled(inline=True)
def _least_term(
    model: Model, prices: Floats, option: int, low: float, high: float, throttle: float
) -> tuple[float, float]:
    """Without the cost: the term's least value at the cells' ends and the range's, and where."""
    pipe, step, loss = model.pipe_of[option], model.step[option], model.loss[option]
    weight, energy = prices[pipe, LOSS], prices[pipe, ENERGY]
    slope = prices[pipe, FLOW] + energy * throttle
    first, last = cell_of(model, option, low), cell_of(model, option, high)
    least, at = np.inf, low
    for cell in range(np.uint32(first + 1), np.uint32(last + 1)):
        flow = (cell - np.float64(CELLS)) * step
        value = flow * slope + (weight + flow * energy) * loss[cell]
        if value < least:
            least, at = value, flow
    for flow in (low, high):
        value = flow * slope + (weight + flow * energy) * loss_at(model, option, flow)
        if value <= least:
            least, at = value, flow
    return least + weight * throttle, at


@compiled(entry=True)
def lagrangian(
    model: Model,
    box: Box,
    count: int,
    multipliers: Floats,
    unit: float,
    prices: Floats2,
    head_prices: Floats,
    minima: Floats2,
) -> float:
    """The bound on the extra cost, in multiples of `unit`. Fills the last three arrays.

    The multipliers are in the order of the LP's rows.
    """
    options, flows, heads = box
    pipes, junctions = len(model.start), len(model.demand)
    bound, terms = 0.0, 0.0
    for node in range(len(heads)):
        head_prices[node] = 0.0
    for node in range(junctions):
        energy = -multipliers[energy_row(model, node)]
        head_prices[node] = energy * model.demand[node]
        bound += multipliers[2 * pipes + node] * model.demand[node]
        size = abs(multipliers[2 * pipes + node]) + abs(energy) * _farthest(heads, node)
        terms += size * abs(model.demand[node])
    for pipe in range(pipes):
        u, v, weight = model.start[pipe], model.end[pipe], -multipliers[pipes + pipe]
        energy = -multipliers[energy_row(model, u)]
        out = multipliers[2 * pipes + u] if u < junctions else 0.0
        into = multipliers[2 * pipes + v] if v < junctions else 0.0
        prices[pipe, FLOW], prices[pipe, LOSS] = out - into - energy * model.lift[pipe], weight
        prices[pipe, ENERGY], prices[pipe, LEAST] = energy, np.inf
        head_prices[u] -= weight
        head_prices[v] += weight
        terms += abs(weight) * (_farthest(heads, u) + _farthest(heads, v))
    for node in range(len(heads)):
        bound += min(head_prices[node] * heads[node, 0], head_prices[node] * heads[node, 1])

    for i in range(count):
        option, low, high = options[i], flows[i, 0], flows[i, 1]
        pipe, step, doubt = model.pipe_of[option], model.step[option], 0.0
        weight, energy, throttle = prices[pipe, LOSS], prices[pipe, ENERGY], 0.0
        if is_throttled(model, option):
            # The term is linear in the throttle, so it is least at an end.
            throttle, other = throttle_range(model, box, i)
            size = abs(weight) + abs(energy) * _farthest(flows, i)
            doubt = 16 * EPSILON * size * max(abs(throttle), abs(other))
            least, at = _least_term(model, prices, option, low, high, throttle)
            value, flow = _least_term(model, prices, option, low, high, other)
            if value < least:
                least, at, throttle = value, flow, other
        else:
            least, at = _least_term(model, prices, option, low, high, 0.0)
        least += model.extra_cost[option] / unit
        doubt += max(abs(weight + low * energy), abs(weight + high * energy)) * model.error[option]
        # Within a cell, q · d is a parabola.
        doubt += abs(energy) * model.steepest[option] * min(step, high - low) ** 2 / 4
        # The rounding of the cost and of q · FLOW. `Model.error` covers that of the loss's terms.
        size = abs(energy * model.lift[pipe])
        for node in (model.start[pipe], model.end[pipe]):
            size += abs(multipliers[2 * pipes + node]) if node < junctions else 0.0
        doubt += 8 * EPSILON * (model.extra_cost[option] / unit + size * _farthest(flows, i))
        minima[i, VALUE], minima[i, AT] = least, at
        minima[i, THROTTLE], minima[i, DOUBT] = throttle, doubt
        prices[pipe, LEAST] = min(prices[pipe, LEAST], least - doubt)
    for pipe in range(pipes):
        bound += prices[pipe, LEAST]
        terms += abs(prices[pipe, LEAST])
    return bound - (pipes + 2 * len(heads) + 8) * EPSILON * terms


@compiled(entry=True)
def tie_minima(
    model: Model,
    box: Box,
    count: int,
    bound: float,
    prices: Floats2,
    minima: Floats2,
) -> float:
    """Raises the bound of `lagrangian`, in which each copy of a pipe chose its own size.

    Each copy's LEAST becomes that of the pipe's sums over the copies, and a DOUBT takes in the
    other copies' minima.
    """
    pipes, listed, terms = model.sized_pipes, 0, abs(bound)
    while listed < count and box.options[listed] < model.sizes:
        listed += 1
    for pipe in range(pipes * model.copies):
        bound, terms = bound - prices[pipe, LEAST], terms + abs(prices[pipe, LEAST])
        prices[pipe, LEAST] = np.inf
    for i in range(listed):
        total = size = 0.0
        for k in range(i, listed * model.copies, listed):
            total += minima[k, VALUE] - minima[k, DOUBT]
            size += abs(minima[k, VALUE]) + minima[k, DOUBT]
        total -= 2 * (model.copies + 4) * EPSILON * size
        for k in range(i, listed * model.copies, listed):
            pipe = model.pipe_of[box.options[k]]
            minima[k, DOUBT] = minima[k, VALUE] - total
            prices[pipe, LEAST] = min(prices[pipe, LEAST], total)
    for pipe in range(pipes):
        bound, terms = bound + prices[pipe, LEAST], terms + abs(prices[pipe, LEAST])
    return bound - (pipes * (model.copies + 1) + 4) * EPSILON * terms


@compiled(inline=True)
def _farthest(ranges: Floats2, row: int) -> float:
    return max(abs(ranges[row, 0]), abs(ranges[row, 1]))


@compiled(entry=True)
def discard_dear(
    model: Model,
    box: Box,
    count: int,
    room: float,
    unit: float,
    prices: Floats2,
    head_prices: Floats,
    minima: Floats2,
) -> tuple[int, float]:
    """Removes options, flows and heads that alone would raise the bound by more than `room`.

    This is reduced-cost fixing, and follows `lagrangian`.
    Returns how many options are left, and the share of the flow ranges.
    """
    options, flows, heads = box
    for node in range(len(model.demand)):
        narrow_head(heads, node, head_prices[node], room)
    kept, left = 0, 0.0
    for i in range(count):
        option, at, width = options[i], minima[i, AT], flows[i, 1] - flows[i, 0]
        limit = prices[model.pipe_of[option], LEAST] + room + minima[i, DOUBT]
        if minima[i, VALUE] > limit:
            continue
        for side in range(2):
            way, flow = 1 - 2 * side, flows[i, side]
            # `term` knows no throttle, so such an option keeps its range.
            value = (
                -np.inf if is_throttled(model, option) else term(model, prices, option, flow, unit)
            )
            cell = cell_of(model, option, flow) + 1 - side
            while value > limit and way * (at - flow) > 0.0:
                ahead = (cell - CELLS) * model.step[option]
                ahead = at if way * (ahead - at) > 0.0 else ahead
                there = term(model, prices, option, ahead, unit)
                if there <= limit:
                    ahead = flow + (ahead - flow) * (value - limit) / (value - there)
                flow, value, cell = ahead, there, cell + way
            flows[kept, side] = flow - way * MARGIN if flow != flows[i, side] else flow
        options[kept] = option
        left += (flows[kept, 1] - flows[kept, 0] + 1e-6) / (width + 1e-6)
        kept += 1
    return kept, left / count
