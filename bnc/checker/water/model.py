"""Some loadings side by side, each in its own copy of the network, with every law in a table."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bnc.checker.steps import Floats, Ints, require
from bnc.checker.water.laws import Curve, curve_losses, flows_beyond, losses
from bnc.checker.water.network import SHUT, Network
from bnc.checker.water.steady import balanced, forest

CELLS = 128
"""Of a table, on each side of zero flow."""
MOST_OPTIONS, MOST_COPIES = 60_000, 64
PAD = 1e-10
"""In a table's error, as a share of the largest head and loss. It covers the rounding of any
loss that is read from the table, and of any sum of that with two heads."""


class Copy(NamedTuple):
    """One loading. A pipe's options are its sizes, and those of any other link are its states.

    A pipe with states ends at a further junction. Its *gate* goes on from there, and has them.
    """

    ends: Ints
    demand: Floats
    heads: Floats
    link_of: Ints
    flows: Floats
    """By option: its link's flow, if it is taken."""
    laws: Floats
    is_gated: np.ndarray
    """By option: whether it is a size of a pipe with a gate."""
    pumps: range


def copy_of(network: Network, number: int) -> Copy:
    ends, demand, heads, states = network.loading(number)
    pipes, junctions, span = len(network.problem.pipes), len(demand), np.ptp(heads) * (1 + PAD)
    gated = [link for link in states if link < pipes]
    ends = ends + len(gated) * (ends >= junctions)
    gates = np.column_stack([junctions + np.arange(len(gated)), ends[gated, 1]])
    ends[gated, 1] = gates[:, 0]
    rows = []
    for link, original in enumerate([*range(pipes, len(ends)), *gated], pipes):
        for curve, low, high in states[original]:
            while curve and curve.exponent < 0 and 2 * low < high:
                rows.append((link, low, 2 * low, *curve, *Curve()))
                low *= 2
            rows.append((link, low, high, *(curve or Curve()), *Curve()))
    extra, sizes = np.array(rows).reshape(-1, 17), len(network.cost)
    laws = np.vstack([network.laws, extra[:, 3:].reshape(-1, 2, 7)])
    most = np.maximum(flows_beyond(laws, span + 2 * laws[:, 0, 0].clip(min=0)), 2 * span / SHUT)
    most[:sizes] = np.minimum(most[:sizes], network.most_flow)
    most[~laws.any(axis=(1, 2))] = most[:sizes].max()
    flows = np.column_stack([-most, most])
    flows[sizes:, 0] = np.maximum(flows[sizes:, 0], extra[:, 1])
    flows[sizes:, 1] = np.minimum(flows[sizes:, 1], extra[:, 2])
    require(np.isfinite(flows).all(), "nothing limits a flow")
    between = np.tile([heads.min(), heads.max()], (len(gated), 1))
    link_of = np.concatenate([network.pipe_of, extra[:, 0].astype(np.int64)])
    return Copy(
        np.vstack([ends, gates]),
        np.pad(demand, (0, len(gated))),
        np.vstack([heads[:junctions], between, heads[junctions:]]),
        link_of,
        flows,
        laws,
        np.isin(link_of, gated),
        range(pipes, pipes + len(network.problem.pumps)),
    )


def tables(copy: Copy) -> tuple[Floats, ...]:
    """By option: the width of a cell, the losses at the cells' ends, and within its range of flows
    the error of straight lines between those, and their greatest slope."""
    reach = abs(copy.flows).max(axis=1) * (copy.flows[:, 0] <= copy.flows[:, 1])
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
        miss = np.maximum(high[:, ::2] - loss, loss - low[:, ::2]) + PAD * abs(loss) / 3
        error += 3 * np.maximum(miss[:, :-1], miss[:, 1:])
        near = copy.flows[k] + 1e-3 * step[k, None] * [-1, 1]
        is_used = (grid[:, 2::2] >= near[:, :1]) & (grid[:, :-1:2] <= near[:, 1:])
        is_used &= reach[k, None] > 0
        parts.append([loss, *(np.where(is_used, x, 0.0).max(axis=1) for x in (error, rise))])
    loss, error, rise = map(np.concatenate, zip(*parts, strict=True))
    # A pipe behind a shut gate has no drop, though a trickle runs through it.
    trickle = np.full((len(step), 1), 1.001 * np.ptp(copy.heads) / SHUT)
    error += np.where(copy.is_gated, losses(copy.laws, trickle)[1][:, 0], 0.0)
    error += PAD * abs(copy.heads).max() + 1e-100
    require(np.isfinite(loss).all() and np.isfinite(error).all(), "a loss is too large")
    return step, loss, error, rise / step


class Model:
    """Nodes, links and options are those of the copies, one copy after another.

    A *choice* is an option, but a size is one choice in all copies. Its *owner* is its pipe in the
    first copy, or its link. A design takes one choice for each owner.
    """

    def __init__(self, network: Network, copies: Sequence[Copy]) -> None:
        def joined(field: str, shifts: Sequence[int] | None = None) -> np.ndarray:
            shifts = np.cumsum([0, *(shifts or [0] * len(copies))]).tolist()
            return np.concatenate([getattr(c, field) + shifts[k] for k, c in enumerate(copies)])

        nodes, self.copies = [len(c.heads) for c in copies], len(copies)
        self.ends, self.heads, self.flows = joined("ends", nodes), joined("heads"), joined("flows")
        self.link_of = joined("link_of", [len(c.ends) for c in copies])
        require(len(self.link_of) <= MOST_OPTIONS, f"the checker holds {MOST_OPTIONS:,} options")
        self.step, self.loss, self.error, self.steepest = map(
            np.concatenate, zip(*map(tables, copies), strict=True)
        )
        self.copy_of = np.repeat(np.arange(len(copies)), nodes)
        self.is_fixed = np.concatenate([np.arange(len(c.heads)) >= len(c.demand) for c in copies])
        self.demand = np.zeros(len(self.heads))
        self.demand[~self.is_fixed] = joined("demand")
        self.degree = np.bincount(self.ends.ravel(), minlength=len(self.heads))
        own, self.sizes = (
            np.concatenate([np.arange(len(c.link_of)) for c in copies]),
            len(network.cost),
        )
        self.choice_of = np.where(own < self.sizes, own, np.arange(len(own)))
        self.cost = np.pad(network.cost, (0, len(own) - self.sizes))

        # Links on the same loops have flow = offset + sign · x, with one x. On no loop, x = 0.
        tree = forest(self.ends, self.is_fixed.tolist(), np.zeros(len(self.ends)))
        loops = balanced(self.ends, tree, [3**k for k in range(len(self.ends))], [0] * sum(nodes))
        offsets = balanced(self.ends, tree, [0] * len(loops), [*map(Fraction, self.demand)])
        numbers = {0: 0}
        self.series = np.array([numbers.setdefault(abs(code), len(numbers)) for code in loops])
        self.sign = np.array([[-1.0 if code < 0 else 1.0] for code in loops])
        self.offset = np.array(offsets, float)[:, None]

        # By two copies: the most by which a pipe's flows in them differ.
        self.apart = np.full((len(copies), len(copies), 1), np.inf)
        for (i, one), (k, other) in ((a, b) for a in enumerate(copies) for b in enumerate(copies)):
            is_gravity = len(one.link_of) == len(other.link_of) == self.sizes
            if is_gravity and (one.heads == other.heads)[len(one.demand) :].all():
                change = one.demand - other.demand
                most = max(change.clip(min=0).sum(), -change.clip(max=0).sum())
                self.apart[i, k] = most * (1 + PAD)

    def loss_at(self, options: Ints, flows: Floats) -> Floats:
        """By the table, with a row of flows for each option."""
        place = flows / self.step[options, None] + CELLS
        cell = place.astype(np.int64).clip(0, 2 * CELLS - 1)
        left, right = self.loss[options[:, None], cell], self.loss[options[:, None], cell + 1]
        return left + (right - left) * (place - cell)
