"""The flows at which chains and forks exchange costs. A message is straight between two knots."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Floats, Floats2, Ints
from bnc.kernels.jit import compiled
from bnc.water.methods.auto.boxes import Box
from bnc.water.methods.auto.commodities.layout import Layout
from bnc.water.methods.auto.model import Model
from bnc.water.methods.auto.parameters import MARGIN

APART = 1e-7
"""The least distance between two knots, which limits a message's slope."""


class Knots(NamedTuple):
    """Each chain has two or more, ascending. No design that is sought has its t outside them."""

    first: Ints
    """By chain."""
    flows: Floats
    messages: Floats2
    """By knot and end: what the chain pays at that t, and the fork at that end gets."""


@compiled(inline=True)
def range_of(layout: Layout, place: int, flows: Floats2, i: int) -> tuple[float, float]:
    """Of t, if the pipe at this place of a chain takes a listed option. It is never at an end."""
    one = layout.ways[place] * (flows[i, 0] - layout.bases[place])
    other = layout.ways[place] * (flows[i, 1] - layout.bases[place])
    return min(one, other) - layout.slack, max(one, other) + layout.slack


@compiled(entry=True)
def narrow_ranges(model: Model, layout: Layout, box: Box, listed: Ints, ranges: Floats2) -> bool:
    """Fits each chain's range of t to the box and to its forks. Returns whether any t is left."""
    for chain in range(len(ranges)):
        if layout.is_fixed[chain]:
            ranges[chain, 0], ranges[chain, 1] = -MARGIN, MARGIN
        for place in range(layout.first[chain], layout.first[chain + 1]):
            low, high, pipe = np.inf, -np.inf, layout.pipes[place]
            for i in range(listed[pipe], listed[pipe + 1]):
                least, most = range_of(layout, place, box.flows, i)
                low, high = min(low, least), max(high, most)
            ranges[chain, 0], ranges[chain, 1] = (
                max(ranges[chain, 0], low),
                min(ranges[chain, 1], high),
            )
    for turn in range(2 * len(layout.forks)):
        ends = layout.forks[min(turn, 2 * len(layout.forks) - 1 - turn)]
        for own in range(3):
            low, high, chain = -MARGIN, MARGIN, ends[own] // 2
            for other in (ends[(own + 1) % 3], ends[(own + 2) % 3]):
                if other % 2 == ends[own] % 2:
                    low, high = low - ranges[other // 2, 1], high - ranges[other // 2, 0]
                else:
                    low, high = low + ranges[other // 2, 0], high + ranges[other // 2, 1]
            ranges[chain, 0], ranges[chain, 1] = (
                max(ranges[chain, 0], low),
                min(ranges[chain, 1], high),
            )
    for chain in range(len(ranges)):
        if not ranges[chain, 0] <= ranges[chain, 1]:
            return False
        ranges[chain, 1] = max(ranges[chain, 1], ranges[chain, 0] + APART)
    return True


@compiled(inline=True)
def message_at(knots: Knots, knot: int, side: int, flow: float) -> float:
    """Between this knot and the next."""
    share = (flow - knots.flows[knot]) / (knots.flows[knot + 1] - knots.flows[knot])
    share = min(max(share, 0.0), 1.0)
    return (1 - share) * knots.messages[knot, side] + share * knots.messages[knot + 1, side]


@compiled(entry=True)
def carry_messages(old: Knots, new: Knots) -> None:
    for chain in range(len(old.first) - 1):
        below = old.first[chain]
        for knot in range(new.first[chain], new.first[chain + 1]):
            while below + 2 < old.first[chain + 1] and old.flows[below + 1] < new.flows[knot]:
                below += 1
            for side in range(2):
                new.messages[knot, side] = message_at(old, below, side, new.flows[knot])
