"""Head loss as a function of flow under each option, and lines that bound it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bnc.kernels.arrays import Floats
from bnc.water.problem import loss_kernel as kernel
from bnc.water.problem.loss_table import LossTable


class Line(NamedTuple):
    """slope · flow + intercept."""

    slope: Floats
    intercept: Floats


class Losses:
    """Every method takes flat option indices and values, and broadcasts them against each other.

    The lines are for flows ≥ 0 and hold for the true law, convex or not. They rest on a convex
    function g with g ≤ loss ≤ g + defect, where the defect is zero unless the law is
    Darcy-Weisbach. For two pipes side by side, g is their two envelopes side by side.
    """

    def __init__(self, tabulated: LossTable) -> None:
        self.table, self.samples, self.defect = tabulated
        own, beside = self.table[0::2], self.table[1::2]
        pure = (own[:, kernel.KIND] == kernel.POWER) & (own[:, kernel.MINOR] == 0)
        self.exponent: float | None = None
        """α if every loss is exactly resistance · flow^α, else None."""
        if pure.all() and not beside.any():
            self.exponent = float(own[0, kernel.EXPONENT])
        self.resistance: Floats = own[:, kernel.FACTOR].copy()
        """Has a meaning only where `exponent` is set."""

    def loss(self, options: ArrayLike, flows: ArrayLike) -> Floats:
        """Has the sign of the flow."""
        return self.loss_and_slope(options, flows)[0]

    def loss_and_slope(
        self, options: ArrayLike, flows: ArrayLike, *, convex: bool = False
    ) -> tuple[Floats, Floats]:
        """With `convex`, those of g."""
        shape = np.broadcast(options, flows).shape
        indices, values = np.empty(shape, dtype=np.int64), np.empty(shape)
        indices[...], values[...] = options, flows
        losses, slopes = np.empty(shape), np.empty(shape)
        kernel.fill_losses(
            self.table,
            self.samples,
            indices.ravel(),
            values.ravel(),
            convex,
            losses.ravel(),
            slopes.ravel(),
        )
        return losses, slopes

    def flow(self, options: ArrayLike, losses: ArrayLike) -> Floats:
        """The inverse of `loss`, signs and infinities included."""
        indices, signed = np.broadcast_arrays(options, np.asarray(losses, dtype=np.float64))
        size = np.abs(signed)
        if self.exponent is not None:
            return np.copysign((size / self.resistance[indices]) ** (1 / self.exponent), signed)
        plain = (size > 0) & np.isfinite(size)
        target = np.where(plain, size, 1.0)
        # loss/flow never falls as the flow grows, so one value brackets the answer.
        scaled = target / self.loss(indices, 1.0)
        low, high = np.minimum(scaled, 1.0) / 2, np.maximum(scaled, 1.0) * 2
        flows = np.sqrt(low * high)
        for _ in range(100):
            loss, slope = self.loss_and_slope(indices, flows)
            error = np.log(loss / target)
            done = np.abs(error) < 1e-13
            if done.all():
                break
            low, high = np.where(error < 0, flows, low), np.where(error > 0, flows, high)
            step = flows * np.exp(-error * loss / (slope * flows))
            step = np.where((low < step) & (step < high), step, np.sqrt(low * high))
            flows = np.where(done, flows, step)
        return np.copysign(np.where(plain, flows, size), signed)

    def under(self, options: ArrayLike, at: ArrayLike) -> Line:
        """The tangent of g at a flow: below the loss at every flow ≥ 0, with intercept ≤ 0."""
        loss, slope = self.loss_and_slope(options, at, convex=True)
        return Line(slope, np.minimum(loss - slope * np.asarray(at), 0.0))

    def over(self, options: ArrayLike, low: ArrayLike, high: ArrayLike) -> Line:
        """The secant of g, raised by the defect: above the loss from `low` to `high`."""
        start, tangent = self.loss_and_slope(options, low, convex=True)
        end, _ = self.loss_and_slope(options, high, convex=True)
        width = np.subtract(high, low)
        wide = width > 1e-9 * np.asarray(high)
        slope = np.where(wide, (end - start) / np.where(wide, width, 1.0), tangent)
        intercept = np.maximum(start - slope * np.asarray(low), end - slope * np.asarray(high))
        return Line(slope, intercept + self.defect[np.asarray(options)])

    def steepest(self, options: ArrayLike, intercept: ArrayLike, high: ArrayLike) -> Floats:
        """The greatest slope of a line with this intercept ≤ 0 that is below g up to flow `high`.

        It is the tangent with that intercept (5.17), or the line to g(high) if that comes first.
        """
        indices, depth, top = np.broadcast_arrays(options, np.negative(intercept), high)
        if self.exponent is None:
            low, touch = np.zeros(top.shape), top.astype(np.float64)
            for _ in range(40):
                middle = (low + touch) / 2
                beyond = -self.under(indices, middle).intercept > depth
                low, touch = np.where(beyond, low, middle), np.where(beyond, middle, touch)
        elif self.exponent > 1:
            bend = (self.exponent - 1) * self.resistance[indices]
            touch = np.minimum((depth / bend) ** (1 / self.exponent), top)
        else:
            touch = top
        loss, slope = self.loss_and_slope(indices, touch, convex=True)
        return np.where(touch > 0, (loss + depth) / np.where(touch > 0, touch, 1.0), slope)
