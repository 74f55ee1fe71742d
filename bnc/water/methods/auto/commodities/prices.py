"""The multipliers as one vector, and the knapsack of commodities that a pipe fills at them."""

from __future__ import annotations

import numpy as np

from bnc.kernels.arrays import Floats
from bnc.kernels.jit import compiled
from bnc.water.methods.auto.commodities.layout import Layout
from bnc.water.methods.auto.model import Model


def price_count(model: Model, layout: Layout) -> int:
    """Of the multipliers before the messages."""
    return (len(model.demand) + 1) * len(layout.supply) + len(model.start)


@compiled(inline=True)
def parts(model: Model, layout: Layout, vector: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The offsets by junction and commodity, ρ by commodity, μ by pipe, and the messages.

    A potential π is offset + depth · ρ, so that ρ can move with little harm.
    """
    energy = len(model.demand) * len(layout.supply)
    loss = energy + len(layout.supply)
    messages = loss + len(model.start)
    return vector[:energy], vector[energy:loss], vector[loss:messages], vector[messages:]


@compiled(inline=True)
def tilt_of(model: Model, layout: Layout, pipe: int) -> float:
    return layout.depth[model.start[pipe]] - layout.depth[model.end[pipe]] - model.lift[pipe]


@compiled(inline=True)
def set_tolls(
    model: Model, layout: Layout, pipe: int, offsets: Floats, energy: Floats, tolls: Floats
) -> None:
    """By commodity: π(start) − π(end) − ρ · lift."""
    count, tilt = np.uint64(len(tolls)), tilt_of(model, layout, pipe)
    for c in range(count):
        tolls[c] = energy[c] * tilt
    for node, sign in (model.start[pipe], 1.0), (model.end[pipe], -1.0):
        if node < len(model.demand):
            own = offsets[node * len(tolls) :]
            for c in range(count):
                tolls[c] += sign * own[c]


@compiled
def set_head_prices(model: Model, layout: Layout, vector: Floats, prices: Floats) -> None:
    _, energy, losses, _ = parts(model, layout, vector)
    for node in range(len(prices)):
        is_junction = node < len(model.demand)
        prices[node] = energy[layout.district[node]] * model.demand[node] if is_junction else 0.0
    for pipe in range(len(model.start)):
        prices[model.start[pipe]] -= losses[pipe]
        prices[model.end[pipe]] += losses[pipe]


@compiled(inline=True)
def room_in(flow: float) -> float:
    """More than any commodity's part of this flow. A large supply would make `fill` too abrupt."""
    return 1.5 * abs(flow) + 1e-6


@compiled(fastmath=True, inline=True)
def fill(
    supply: Floats,
    tolls: Floats,
    energy: Floats,
    flow: float,
    loss: float,
    softness: float,
    rate: float,
    enough: float,
) -> tuple[float, float, int]:
    """Fills a flow with the cheapest commodities, each taken gradually over `softness` of price.

    `rate` is a guess at the price of the last unit. Returns the cost, that price and the passes
    made. It stops early once the cost is sure to be above `enough`.
    """
    way, wanted, sharpness = 1.0 if flow >= 0.0 else -1.0, abs(flow), 1.0 / softness
    by_toll, by_energy = way * sharpness, way * loss * sharpness
    room = room_in(flow)
    low, high, stride, cost, passes = -1e30, 1e30, softness, 0.0, 0
    while True:
        taken = cost = slope = 0.0
        level = rate * sharpness + 0.5
        for c in range(np.uint64(len(supply))):
            appeal = level - by_toll * tolls[c] - by_energy * energy[c]
            share, most = min(max(appeal, 0.0), 1.0), min(supply[c], room)
            taken += share * most
            cost += share * most * (0.5 * share - appeal)
            slope += most if share == appeal else 0.0
        cost, passes = cost * softness + rate * wanted, passes + 1
        if abs(taken - wanted) <= 1e-4 * wanted + 1e-9 or cost > enough or passes == 50:
            return cost, rate, passes
        low, high = (rate, high) if taken < wanted else (low, rate)
        step = (wanted - taken) * softness / (slope + 1e-12)
        rate, stride = rate + min(max(step, -stride), stride), 3 * stride
        if not low < rate < high:
            rate = (low + high) / 2
