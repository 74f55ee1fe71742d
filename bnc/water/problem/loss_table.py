"""Turns a loss law and the pipes' options into the table that the compiled code reads."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from bnc.core.errors import InputError
from bnc.kernels.arrays import Floats
from bnc.water.problem import loss_kernel as kernel
from bnc.water.problem.elements import Size
from bnc.water.problem.laws import GRAVITY, MINOR_LOSS, DarcyWeisbach, LossLaw, PowerLaw

SAMPLING_ERROR = 1e-8


Reach: TypeAlias = tuple[float, Sequence[tuple[Size, float]]]
"""A length, and the one or two pipes that run along it, each with its minor loss."""


class LossTable(NamedTuple):
    table: Floats
    samples: Floats
    defect: Floats
    """By option: the most by which the loss exceeds its convex under-estimate."""


def tabulate(
    law: LossLaw, reaches: Sequence[Reach], head_scale: float, accuracy_scale: float
) -> LossTable:
    table = np.zeros((2 * len(reaches), kernel.COLUMNS))
    defect = np.zeros(len(reaches))
    lengths = [length for length, _ in reaches]
    curves = _Curves(accuracy_scale / max(lengths), 1e3 * head_scale / min(lengths))
    for option, (length, conduits) in enumerate(reaches):
        rows = table[2 * option : 2 * option + 2]
        for row, (size, minor_loss) in zip(rows, conduits, strict=False):
            minor = MINOR_LOSS * minor_loss / size.diameter**4
            if isinstance(law, PowerLaw):
                factor = law.coefficient * length / size.roughness**law.flow_exponent
                factor /= size.diameter**law.diameter_exponent
                row[:4] = kernel.POWER, factor, minor, law.flow_exponent
            elif isinstance(law, DarcyWeisbach):
                laminar_limit = 2000 * law.viscosity * size.area / size.diameter
                factor = length / size.diameter * (laminar_limit / size.area) ** 2 / (2 * GRAVITY)
                roughness = size.roughness / size.diameter
                *bridge, height = _bridge(roughness)
                row[:] = kernel.DARCY, factor, minor, roughness, laminar_limit, *bridge
                defect[option] = max(defect[option], factor * height)
            else:
                row[:5] = kernel.CURVE, length, minor, *curves.span(law.gradient, size)
        if isinstance(law, PowerLaw) and len(conduits) == 2 and not rows[:, kernel.MINOR].any():
            # Side by side, two pure power laws are one.
            conveyance = (rows[:, kernel.FACTOR] ** (-1 / law.flow_exponent)).sum()
            rows[0, kernel.FACTOR] = conveyance**-law.flow_exponent
            rows[1] = kernel.ABSENT
    return LossTable(table, np.concatenate(curves.samples), defect)


@functools.lru_cache(maxsize=4096)
def _bridge(relative_roughness: float) -> tuple[float, float, float, float, float]:
    """The line that touches `darcy` on both sides of its concave stretch.

    Gives the two points of contact, the line's intercept and slope, and its greatest depth below
    the curve. The curve is convex, then concave up to x = 2, then convex again.
    """

    def value(x: float) -> float:
        return kernel.darcy(x, relative_roughness)[0]

    def slope(x: float) -> float:
        return kernel.darcy(x, relative_roughness)[1]

    def overshoot(x: float, other: float) -> float:
        return value(x) + slope(x) * (other - x) - value(other)

    inflection = _root(lambda x: slope(x) - slope(x + 1e-6), 1.0, 2.0 - 1e-6)
    start, end = inflection, 2.0
    for _ in range(5):  # Each touches its side from the other's point, and squares the error.
        end = _root(lambda x, other=start: -overshoot(x, other), 2.0, 1e3)
        start = _root(lambda x, other=end: overshoot(x, other), 1.0, inflection)
    rise = (value(end) - value(start)) / (end - start)
    base = value(start) - rise * start
    peak = _root(lambda x: rise - slope(x), inflection, 2.0)
    return start, end, base, rise, max(value(peak) - base - rise * peak, 0.0)


def _root(rising: Callable[..., float], low: float, high: float) -> float:
    while high - low > 1e-12 * high:
        middle = (low + high) / 2
        low, high = (middle, high) if rising(middle) < 0 else (low, middle)
    return high


class _Curves:
    """Samples of a user's law, one run of (flow, gradient) rows per diameter and roughness."""

    def __init__(self, typical: float, highest: float) -> None:
        self.samples = [np.empty((0, 2))]
        self._typical, self._highest = typical, highest
        self._spans: dict[tuple[float, float], tuple[int, int]] = {}

    def span(self, gradient: Callable[[float, float, float], float], size: Size) -> tuple[int, int]:
        key = size.diameter, size.roughness
        if key not in self._spans:
            first = sum(map(len, self.samples))
            self.samples.append(self._sample(lambda flow: gradient(flow, *key), size))
            self._spans[key] = first, first + len(self.samples[-1]) - 1
        return self._spans[key]

    def _sample(self, gradient: Callable[[float], float], size: Size) -> Floats:
        def refuse(what: str) -> InputError:
            return InputError(f"loss law: at diameter {size.diameter:g} it is not {what}")

        if gradient(0.0) != 0:
            raise refuse("zero at zero flow")
        top = 2.0**-80
        while gradient(top) < self._highest:
            top *= 1.25
            if top > 1e60:
                raise refuse("increasing and convex")
        points, ahead = [(0.0, 0.0)], [(top, gradient(top))]
        while ahead:
            (left, low), (right, high) = points[-1], ahead[-1]
            middle = (left + right) / 2
            value = gradient(middle)
            sag = (low + high) / 2 - value
            # On a convex curve, the chord is nowhere more than twice this far off.
            allowed = SAMPLING_ERROR / 2 * max(low, self._typical)
            if not math.isfinite(sag) or sag < -allowed or high <= low:
                raise refuse(f"increasing and convex near a flow of {middle:g}")
            if sag <= allowed or not left < middle < right:
                points.append(ahead.pop())
            else:
                ahead.append((middle, value))
        samples = np.array(points)
        slopes = np.diff(samples[:, 1]) / np.diff(samples[:, 0])
        bends = np.flatnonzero(slopes[1:] < slopes[:-1] * (1 - 1e-6))
        if len(bends):
            raise refuse(f"convex near a flow of {samples[bends[0] + 1, 0]:g}")
        return samples
