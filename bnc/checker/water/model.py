"""Some copies side by side, with every law in a table of known error."""

import math

import numpy as np

from bnc.checker.steps import Floats, Ints, require
from bnc.checker.water.laws import curve_losses, losses
from bnc.checker.water.network import MOST_OPTIONS, OUT, Copy

CELLS = 128  # Of a table, on each side of zero flow.
MOST_COPIES = 64
PAD = 1e-10
"""In a table's error, as a share of the largest head and loss. It covers the rounding of any
loss that is read from the table, and of any sum of that with two heads."""


def tables(copy: Copy) -> tuple[Floats, ...]:
    """By option: the width of a cell, the losses at the cells' ends, and within its range of flows
    the error of straight lines between those, and their greatest slope."""
    reach = np.where(copy.flows[:, 0] <= copy.flows[:, 1], abs(copy.flows).max(axis=1), 0.0)
    step = (reach * (1 + 1e-6) + 1e-8 * (max(reach.max(), abs(copy.demand).sum()) + 1e-20)) / CELLS
    parts = []
    for k in np.array_split(np.arange(len(step)), 1 + len(step) // 2000):
        laws, grid = copy.laws[k], step[k, None] * np.arange(-2 * CELLS, 2 * CELLS + 1) / 2
        low, high = losses(laws, grid)
        loss = np.maximum.accumulate((low + high)[:, ::2] / 2, axis=1)
        rise, middle = np.diff(loss), (loss[:, :-1] + loss[:, 1:]) / 2
        # In a cell where a law is convex or concave, it is within twice the middle's miss of its
        # chord. Where a pipe may be between laminar and turbulent, it is only known to rise.
        error = 2 * np.maximum(high[:, 1::2] - middle, middle - low[:, 1::2])
        for curves in laws[:, 0], laws[:, 1]:
            below, above = curve_losses(curves, curves[:, 5:6] * [1, 2])
            is_bent = np.maximum(high[:, 2::2], -low[:, :-1:2]) > below[:, :1]
            is_bent &= np.maximum(low[:, :-1:2], -high[:, 2::2]) < above[:, 1:]
            error = np.where(is_bent & (curves[:, 5:6] > 0), np.maximum(error, rise), error)
        miss = 3 * np.maximum(high[:, ::2] - loss, loss - low[:, ::2]) + PAD * abs(loss)
        error += np.maximum(miss[:, :-1], miss[:, 1:]) + copy.slack[k, None]
        near = copy.flows[k] + 1e-3 * step[k, None] * OUT
        is_used = (grid[:, 2::2] >= near[:, :1]) & (grid[:, :-1:2] <= near[:, 1:])
        parts.append([loss, *(np.where(is_used, x, 0.0).max(axis=1) for x in (error, rise))])
    loss, error, rise = map(np.concatenate, zip(*parts, strict=True))
    require(np.isfinite(loss).all() and np.isfinite(error).all(), "a loss is too large")
    return step, loss, error + PAD * abs(copy.heads).max(), rise / step


class Model:
    """Nodes, links and options are those of the copies, one copy after another.

    A *choice* is an option, but a size is one choice in all copies, and has the first's number.
    """

    def __init__(self, copies: list[Copy], sizes: int) -> None:
        counts = [(len(c.heads), len(c.ends), len(c.link_of)) for c in copies]
        nodes, links, options = np.cumsum([(0, 0, 0), *counts], axis=0).T
        require(options[-1] <= MOST_OPTIONS, f"the checker holds only {MOST_OPTIONS:,} options")
        self.ends = np.vstack([c.ends + nodes[k] for k, c in enumerate(copies)])
        self.link_of = np.concatenate([c.link_of + links[k] for k, c in enumerate(copies)])
        self.copies, self.copy_of = len(copies), np.repeat(range(len(copies)), np.diff(nodes))
        self.is_fixed = np.concatenate([np.arange(len(c.heads)) >= len(c.demand) for c in copies])
        # For conservation, a copy's fixed heads are one node, which supplies all its demands.
        lasts, self.drawn = nodes[1:] - 1, np.zeros(nodes[-1])
        self.merged = np.where(self.is_fixed[self.ends], lasts[self.copy_of[self.ends]], self.ends)
        self.drawn[~self.is_fixed] = np.concatenate([c.demand for c in copies])
        self.drawn[lasts] = [-math.fsum(c.demand) for c in copies]
        own = np.concatenate([np.arange(len(c.link_of)) for c in copies])
        self.choice_of = np.where(own < sizes, own, np.arange(len(own)))
        parts = zip(*((c.heads, c.flows, *tables(c)) for c in copies), strict=True)
        self.heads, self.flows, *table = map(np.concatenate, parts)
        self.step, self.loss, self.error, self.steepest = table

    def loss_at(self, options: Ints, flows: Floats) -> Floats:
        """By the table, with a row of flows for each option."""
        place = flows / self.step[options, None] + CELLS
        cell = place.astype(np.int64).clip(0, 2 * CELLS - 1)
        left, right = self.loss[options[:, None], cell], self.loss[options[:, None], cell + 1]
        return left + (right - left) * (place - cell)
