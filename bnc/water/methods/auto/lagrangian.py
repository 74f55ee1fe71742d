"""The bound on a box: the Lagrangian of the network's equations, at any multipliers.

With q a pipe's flow, d its loss and h the heads, every design satisfies

    d - h(start) + h(end) = 0                        for each pipe,
    inflow - outflow = demand                        for each junction,
    Σ q · (d - lift) + Σ demand · h = 0              (the energy identity).

Adding multiples of these to the cost changes no design's cost, and leaves one term per pipe and
one per head. The sum of their minima over the box is therefore a bound, however the multipliers
were found. Large multipliers make its terms cancel, so their sizes are summed too, for a margin.
"""

from __future__ import annotations

import numpy as np

from bnc.kernels.arrays import Floats, Floats2
from bnc.kernels.jit import compiled
from bnc.kernels.roundoff import EPSILON
from bnc.water.methods.auto.box import Box
from bnc.water.methods.auto.model import CELLS, MARGIN, Model, cell_of, loss_at

# The columns of `prices`, by pipe. An option's term is cost + q · FLOW + d · (LOSS + q · ENERGY).
FLOW, LOSS, ENERGY, LEAST = range(4)
# The columns of `minima`, by listed option: the term's least value by the table, the flow at
# which it has it, and how far the true term can be below the table's.
VALUE, AT, DOUBT = range(3)


@compiled
def term(model: Model, prices: Floats, option: int, flow: float, unit: float) -> float:
    pipe = model.pipe_of[option]
    weight = prices[pipe, LOSS] + flow * prices[pipe, ENERGY]
    cost = model.extra_cost[option] / unit
    return cost + flow * prices[pipe, FLOW] + weight * loss_at(model, option, flow)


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

    The multipliers are in the order of the LP's rows: see `columns`.
    """
    options, flows, heads = box
    pipes, junctions = len(model.start), len(model.demand)
    energy, bound, terms = -multipliers[2 * pipes + junctions], 0.0, 0.0
    for node in range(len(heads)):
        head_prices[node] = 0.0
    for node in range(junctions):
        head_prices[node] = energy * model.demand[node]
        bound += multipliers[2 * pipes + node] * model.demand[node]
        size = abs(multipliers[2 * pipes + node]) + abs(energy) * _farthest(heads, node)
        terms += size * abs(model.demand[node])
    for pipe in range(pipes):
        u, v, weight = model.start[pipe], model.end[pipe], -multipliers[pipes + pipe]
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
        pipe, step, loss = model.pipe_of[option], model.step[option], model.loss[option]
        slope, weight = prices[pipe, FLOW], prices[pipe, LOSS]
        first, last = cell_of(model, option, low), cell_of(model, option, high)
        least, at = np.inf, low
        for cell in range(np.uint32(first + 1), np.uint32(last + 1)):
            flow = (cell - np.float64(CELLS)) * step
            value = flow * slope + (weight + flow * energy) * loss[cell]
            if value < least:
                least, at = value, flow
        least += model.extra_cost[option] / unit
        for side in range(2):
            value = term(model, prices, option, flows[i, side], unit)
            if value <= least:
                least, at = value, flows[i, side]
        doubt = max(abs(weight + low * energy), abs(weight + high * energy)) * model.error[option]
        # Within a cell, q · d is a parabola.
        doubt += abs(energy) * model.steepest[option] * min(step, high - low) ** 2 / 4
        # The rounding of the cost and of q · FLOW. `Model.error` covers that of the loss's terms.
        size = abs(energy * model.lift[pipe])
        for node in (model.start[pipe], model.end[pipe]):
            size += abs(multipliers[2 * pipes + node]) if node < junctions else 0.0
        doubt += 8 * EPSILON * (model.extra_cost[option] / unit + size * _farthest(flows, i))
        minima[i, VALUE], minima[i, AT], minima[i, DOUBT] = least, at, doubt
        prices[pipe, LEAST] = min(prices[pipe, LEAST], least - doubt)
    for pipe in range(pipes):
        bound += prices[pipe, LEAST]
        terms += abs(prices[pipe, LEAST])
    return bound - (pipes + 2 * len(heads) + 8) * EPSILON * terms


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

    Follows `lagrangian`. Returns how many options are left, and the share of the flow ranges.
    """
    options, flows, heads = box
    for node in range(len(model.demand)):
        if head_prices[node] > 0.0:
            heads[node, 1] = min(heads[node, 1], heads[node, 0] + room / head_prices[node] + MARGIN)
        elif head_prices[node] < 0.0:
            heads[node, 0] = max(heads[node, 0], heads[node, 1] + room / head_prices[node] - MARGIN)
    kept, left = 0, 0.0
    for i in range(count):
        option, at, width = options[i], minima[i, AT], flows[i, 1] - flows[i, 0]
        limit = prices[model.pipe_of[option], LEAST] + room + minima[i, DOUBT]
        if minima[i, VALUE] > limit:
            continue
        for side in range(2):
            way, flow = 1 - 2 * side, flows[i, side]
            value = term(model, prices, option, flow, unit)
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
