"""What the LP's mixtures say about a box: where to split it, and a design to try."""

from __future__ import annotations

import numpy as np

from bnc.kernels.arrays import Floats, Floats2, Ints
from bnc.kernels.jit import compiled
from bnc.water.methods.auto.box import Box
from bnc.water.methods.auto.columns import Points
from bnc.water.methods.auto.lagrangian import term
from bnc.water.methods.auto.model import Model
from bnc.water.methods.auto.simplex import Iterate

# Row p of `splits` divides pipe p's options, and row pipes + p its flow. The columns: where, and
# how far the mixture is from the lower child and from the upper one (0 if there is no split).
WHERE, BELOW, ABOVE = range(3)
_TOWARDS_MIDDLE = 0.35
"""A flow is split this far along from the LP's mean to the middle of its range."""


@compiled(entry=True)
def read_mixtures(
    model: Model,
    box: Box,
    count: int,
    iterate: Iterate,
    points: Points,
    prices: Floats2,
    ranges: Floats2,
    unit: float,
    splits: Floats2,
    rounded: Ints,
    flows: Floats,
) -> None:
    """Fills the last three arrays: see `relaxation.Node`."""
    pipes, x = len(model.start), iterate.x
    for row in range(2 * pipes):
        splits[row, WHERE] = splits[row, BELOW] = splits[row, ABOVE] = 0.0
    for j in iterate.basis:
        if j >= points.first:
            pipe = model.pipe_of[points.option[j]]
            splits[pipe, WHERE] += x[j] * points.option[j]
            splits[pipes + pipe, WHERE] += x[j] * points.flow[j]
            splits[pipe, BELOW] += x[j]

    i = 0
    for pipe in range(pipes):
        mean = splits[pipe, WHERE] / max(splits[pipe, BELOW], 1e-9)
        flow = splits[pipes + pipe, WHERE]
        splits[pipe, BELOW], flows[pipe] = 0.0, flow * model.flow_unit
        first, lower, honest = i, i, np.inf
        while i < count and model.pipe_of[box.options[i]] == pipe:
            if box.options[i] <= mean + 1e-6:
                lower = i
            if box.flows[i, 0] - 1e-8 <= flow <= box.flows[i, 1] + 1e-8:
                honest = min(honest, term(model, prices, box.options[i], flow, unit))
            i += 1
        up = box.options[lower] < mean - 1e-6 and lower + 1 < i
        rounded[pipe] = box.options[lower + 1 if up else lower]
        splits[pipe, WHERE] = box.options[min(lower, i - 2)] if i - first > 1 else -1
        # What the pipe saves by mixing flows, over carrying its mean flow throughout.
        leader = model.series[pipe]
        if leader >= 0:
            splits[pipes + leader, BELOW] += min(max(honest - iterate.multipliers[pipe], 0.0), 0.1)

    for pipe in range(pipes):
        low, high, row = ranges[pipe, 0], ranges[pipe, 1], pipes + pipe
        mean = min(max(splits[row, WHERE], low), high)
        splits[row, WHERE] = mean + _TOWARDS_MIDDLE * ((low + high) / 2 - mean)
        # A failed LP can leave a NaN, and both halves of a split there would look empty.
        if high - low < 1e-4 or splits[row, BELOW] < 1e-4 or not low <= splits[row, WHERE] <= high:
            splits[row, BELOW] = 0.0
        splits[row, ABOVE] = splits[row, BELOW]
    for j in iterate.basis:
        if j >= points.first and x[j] > 1e-6:
            option = points.option[j]
            pipe = model.pipe_of[option]
            last = np.int64(splits[pipe, WHERE])
            if last >= 0:
                side, nearest = (BELOW, last) if option > last else (ABOVE, last + 1)
                apart = abs(model.extra_cost[option] - model.extra_cost[nearest]) / unit
                splits[pipe, side] += x[j] * (apart + 1e-6)
