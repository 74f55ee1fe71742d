"""Encloses the head that a link loses at a flow. Every loss rises with the flow."""

import math
from typing import NamedTuple

import numpy as np

from bnc.checker.steps import Floats

LAW_ERROR = 1e-12
"""As a share of a loss's terms, about 4,500 ulps. If pow and log are good to 4, it needs 500."""


class Curve(NamedTuple):
    """At flow q: base + linear · q + square · q|q| + factor · sign(q) · |q|^exponent.

    The exponent −1 stands for −factor / q. With `laminar`, the flow at Reynolds number 2000,
    `_darcy` replaces the power. A *law* is two curves side by side. An absent one is all zeros.
    """

    base: float = 0.0
    linear: float = 0.0
    square: float = 0.0
    factor: float = 0.0
    exponent: float = 0.0
    laminar: float = 0.0
    roughness: float = 0.0


def curve_losses(curves: Floats, flows: Floats) -> tuple[Floats, Floats]:
    """From below and from above, with a row of flows for each curve."""
    base, linear, square, factor, exponent, laminar, roughness = curves.T[:, :, None]
    shape = _darcy(abs(flows) / laminar, roughness) if laminar.any() else 0.0
    shape = np.sign(flows) * np.where(laminar > 0, shape, abs(flows) ** abs(exponent))
    shape = np.where(exponent < 0, -1 / np.maximum(flows, 1e-30), shape)
    rest = (linear + square * abs(flows)) * flows + factor * shape
    error = LAW_ERROR * (abs(base) + abs(rest)) + 1e-100 + 1e-300 * factor
    return base + rest - error, base + rest + error


def _darcy(x: Floats, roughness: Floats) -> Floats:
    """f · x² at Reynolds number 2000x: laminar to x = 1, Swamee-Jain from 2, a cubic between."""
    viscous = 5.74 / (2000 * np.maximum(x, 2)) ** 0.9
    log = np.log(roughness / 3.7 + viscous)
    f = (math.log(10) / 2 / log) ** 2
    slope, t = 0.9 * f * viscous / ((roughness / 3.7 + viscous) * log), x - 1
    cubic = 0.032 * (1 - t * (1 - t) ** 2) + t * t * ((f - 0.032) * (3 - 2 * t) + slope * (t - 1))
    return x * np.where(x <= 1, 0.032, x * np.where(x < 2, cubic, f))


def losses(laws: Floats, flows: Floats) -> tuple[Floats, Floats]:
    """However two pipes divide a flow, their true loss is between the two that they then have."""
    low, high = curve_losses(laws[:, 0], flows)
    if (pairs := laws[:, 1].any(axis=1)).any():
        one, other, q = laws[pairs, 0], laws[pairs, 1], flows[pairs]
        ratio = curve_losses(one, abs(q))[1] / curve_losses(other, abs(q))[1]
        share, left, right = 1 / (1 + ratio ** (1 / one[:, 4:5])), 0 * q, 0 * q + 1
        low[pairs], high[pairs] = -np.inf, np.inf
        for _ in range(60):
            a, b = curve_losses(one, share * q), curve_losses(other, (1 - share) * q)
            low[pairs] = np.maximum(low[pairs], np.minimum(a[0], b[0]))
            high[pairs] = np.minimum(high[pairs], np.maximum(a[1], b[1]))
            if not (high - low > 4 * LAW_ERROR * abs(high) + 1e-99)[pairs].any():
                break
            left, right = np.where((a[0] - b[0]) * q > 0, (left, share), (share, right))
            share = (left + right) / 2
    return low, high


def flows_beyond(laws: Floats, loss: Floats) -> Floats:
    """By law: a positive flow at which it loses more than this, or inf."""
    curves, loss = np.vstack([laws[:, 0], laws[:, 1]]), np.tile(loss, 2)[:, None]
    low, high = np.full(loss.shape, 2.0**-64), np.full(loss.shape, 2.0**64)
    for _ in range(48):
        middle = np.sqrt(low * high)
        low, high = np.where(curve_losses(curves, middle)[0] > loss, (low, middle), (middle, high))
    first, second = np.where(high < 2.0**64, high, np.inf).reshape(2, -1)
    return (first + np.where(laws[:, 1].any(axis=1), second, 0.0)) * (1 + LAW_ERROR)
