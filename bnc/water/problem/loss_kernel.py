"""Every loss law in one compiled form: a table with two rows of parameters per option.

Row 2k describes option k's pipe, and row 2k + 1 the pipe beside it, if any. Each function takes
`convex`, which swaps a Darcy-Weisbach loss for its convex envelope and changes no other law.
"""

from __future__ import annotations

import math

import numpy as np

from bnc.kernels.arrays import Floats, Floats2, Ints
from bnc.kernels.jit import compiled

KIND, FACTOR, MINOR = 0, 1, 2
ABSENT, POWER, DARCY, CURVE = 0.0, 1.0, 2.0, 3.0

# The other columns, by kind.
EXPONENT = 3
RELATIVE_ROUGHNESS, LAMINAR_LIMIT, BRIDGE_START, BRIDGE_END, BRIDGE_BASE, BRIDGE_SLOPE = range(3, 9)
FIRST_SAMPLE, LAST_SAMPLE = 3, 4
COLUMNS = 9


@compiled(entry=True)
def darcy(x: float, relative_roughness: float) -> tuple[float, float]:
    """f·x² and its derivative, where f is the friction factor at Reynolds number 2000·x."""
    if x <= 1.0:
        return 0.032 * x, 0.032
    turbulent = max(x, 2.0)
    viscous = 5.74 / (2000.0 * turbulent) ** 0.9
    total = relative_roughness / 3.7 + viscous
    log = math.log(total)
    f = (0.5 * math.log(10.0) / log) ** 2
    df = 1.8 * f * viscous / (total * log * turbulent)
    if x < 2.0:
        t, rise = x - 1.0, f - 0.032
        square, cube = 3.0 * rise + 0.064 - df, df - 0.032 - 2.0 * rise
        f = 0.032 + t * (-0.032 + t * (square + t * cube))
        df = -0.032 + t * (2.0 * square + 3.0 * t * cube)
    return f * x * x, (df * x + 2.0 * f) * x


@compiled
def conduit_loss(
    table: Floats, samples: Floats, row: int, flow: float, convex: bool
) -> tuple[float, float]:
    """The loss in one pipe at a flow ≥ 0, and its slope."""
    kind = table[row, KIND]
    if kind == POWER:
        ratio = flow ** (table[row, EXPONENT] - 1.0)
        loss, slope = ratio * flow, ratio * table[row, EXPONENT]
    elif kind == DARCY:
        x = flow / table[row, LAMINAR_LIMIT]
        if convex and table[row, BRIDGE_START] < x < table[row, BRIDGE_END]:
            slope = table[row, BRIDGE_SLOPE]
            loss = table[row, BRIDGE_BASE] + slope * x
        else:
            loss, slope = darcy(x, table[row, RELATIVE_ROUGHNESS])
        slope /= table[row, LAMINAR_LIMIT]
    else:
        left, right = np.int64(table[row, FIRST_SAMPLE]), np.int64(table[row, LAST_SAMPLE])
        while right - left > 1:
            middle = (left + right) // 2
            if samples[middle, 0] <= flow:
                left = middle
            else:
                right = middle
        slope = (samples[right, 1] - samples[left, 1]) / (samples[right, 0] - samples[left, 0])
        loss = samples[left, 1] + slope * (flow - samples[left, 0])
    factor, minor = table[row, FACTOR], table[row, MINOR] * flow
    return factor * loss + minor * flow, factor * slope + 2.0 * minor


@compiled
def shared_loss(
    table: Floats, samples: Floats, option: int, flow: float, convex: bool
) -> tuple[float, float]:
    """Two pipes side by side divide the flow so that they lose the same head."""
    low, high, share = 0.0, flow, 0.5 * flow
    loss = slope = 0.0
    for _ in range(100):
        first, first_slope = conduit_loss(table, samples, 2 * option, share, convex)
        second, second_slope = conduit_loss(table, samples, 2 * option + 1, flow - share, convex)
        both = first_slope + second_slope
        if both == 0.0:
            break
        loss = (first * second_slope + second * first_slope) / both
        slope = first_slope * second_slope / both
        if abs(first - second) <= 1e-11 * loss:
            break
        if first > second:
            high = share
        else:
            low = share
        share -= (first - second) / both
        if not low < share < high:
            share = 0.5 * (low + high)
    return loss, slope


@compiled
def option_loss(
    table: Floats, samples: Floats, option: int, flow: float, convex: bool
) -> tuple[float, float]:
    """The loss under one option at a flow ≥ 0, and its slope."""
    if table[2 * option + 1, KIND] == ABSENT:
        return conduit_loss(table, samples, 2 * option, flow, convex)
    return shared_loss(table, samples, option, flow, convex)


@compiled(entry=True)
def fill_losses(
    table: Floats2,
    samples: Floats2,
    options: Ints,
    flows: Floats,
    convex: bool,
    losses: Floats,
    slopes: Floats,
) -> None:
    """Losses take the sign of their flows."""
    for i in range(len(options)):
        loss, slopes[i] = option_loss(table, samples, options[i], abs(flows[i]), convex)
        losses[i] = loss if flows[i] >= 0.0 else -loss
