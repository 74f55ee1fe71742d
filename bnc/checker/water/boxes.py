"""Narrows a box: by the network's equations one at a time, and by a weighted sum of them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bnc.checker.steps import Floats, Ints, require
from bnc.checker.water.laws import OUT, losses
from bnc.checker.water.model import CELLS, PAD, Copy, Model, copy_of
from bnc.checker.water.network import Network

ULP = 2.0**-52


class Empty(Exception):
    """No design in the box beats the bound."""


class Box(NamedTuple):
    """The designs with a steady state in each copy that has listed options, and is in range."""

    model: Model
    options: Ints
    flows: Floats
    """By listed option."""
    heads: Floats

    @property
    def nbytes(self) -> int:
        return self.options.nbytes + self.flows.nbytes + self.heads.nbytes


def first_box(model: Model) -> Box:
    return without(Box(model, np.arange(len(model.flows)), model.flows, model.heads), False)


def without(box: Box, is_lost: np.ndarray | bool) -> Box:
    """Drops these options and those with no flow left. A size goes from all copies."""
    model, options, flows, heads = box
    is_lost = is_lost | (flows[:, 0] > flows[:, 1])
    if np.any(is_lost):
        choices = model.choice_of[options]
        is_kept = np.bincount(choices, is_lost)[choices] == 0
        options, flows = options[is_kept], flows[is_kept]
    has_option = np.bincount(model.link_of[options], minlength=len(model.ends))
    if not has_option.all() or (heads[:, 0] > heads[:, 1]).any():
        raise Empty
    return Box(model, options, flows, heads)


def by_laws(box: Box) -> Box:
    """An option's loss is its link's drop in head."""
    model, options, flows, heads = box
    u, v = model.ends[model.link_of[options]].T
    drops, error = heads[u] - heads[v, ::-1], model.error[options, None]
    loss, flows = model.loss_at(options, flows), flows.copy()
    is_lost = ((drops - loss[:, ::-1]) * OUT < -error).any(axis=1)
    i, side = np.nonzero(((loss - drops) * OUT > error) & ~is_lost[:, None])
    if len(i):
        k, aim = options[i], drops[i, side] + 1.001 * error[i, 0] * OUT[side]
        cell = (model.loss[k, 1:-1] <= aim[:, None]).sum(axis=1)
        left, right = model.loss[k, cell], model.loss[k, cell + 1]
        guess = ((cell - CELLS + (aim - left) / (right - left)) * model.step[k]).clip(*flows[i].T)
        holds = (model.loss_at(k, guess[:, None])[:, 0] - drops[i, side]) * OUT[side] > error[i, 0]
        flows[i[holds], side[holds]] = guess[holds]
    return without(Box(model, options, flows, heads), is_lost)


def sweep(box: Box) -> Box:
    """The heads follow from the losses, and each flow from the others. Then `by_laws`."""
    model, options, flows, heads = box
    links, (u, v), nodes = model.link_of[options], model.ends.T, len(heads)
    firsts = links.searchsorted(np.arange(len(u)))

    def by_link(ranges: Floats) -> Floats:
        return np.maximum.reduceat(ranges * OUT, firsts) * OUT

    loss = by_link(model.loss_at(options, flows) + model.error[options, None] * OUT)
    rows, (low, high) = list(zip(model.ends.tolist(), loss.tolist(), strict=True)), heads.T.tolist()
    for (a, b), (least, most) in rows + rows[::-1]:
        low[a], high[a] = max(low[a], low[b] + least), min(high[a], high[b] + most)
        low[b], high[b] = max(low[b], low[a] - most), min(high[b], high[a] - least)
    heads = np.array([low, high]).T

    # By junction: how far its inflow can fall below its demand, and rise above it.
    low, high = by_link(flows).T
    size = np.bincount(model.ends.ravel(), np.maximum(-low, high).repeat(2), nodes)
    pad = np.where(model.is_fixed, np.inf, (model.degree + 4) * ULP * (size + abs(model.demand)))
    below = np.bincount(u, high, nodes) - np.bincount(v, low, nodes) + model.demand + pad
    above = np.bincount(v, high, nodes) - np.bincount(u, low, nodes) - model.demand + pad
    least, most = high - np.minimum(below[u], above[v]), low + np.minimum(above[u], below[v])
    ranges = np.column_stack([np.maximum(low, least), np.minimum(high, most)])

    def scaled(ranges: Floats) -> Floats:
        return np.where(model.sign > 0, ranges, -ranges[:, ::-1])

    shared = np.full((len(u) + 1, 2), np.inf)
    shared[0] = 0.0
    np.minimum.at(shared, model.series, scaled(_sum(ranges, -model.offset)) * OUT)
    ranges = _sum(scaled(shared[model.series] * OUT), model.offset)
    flows = np.minimum(flows * OUT, ranges[links] * OUT)
    if model.copies > 1:
        same = np.flatnonzero(model.choice_of[options] < model.sizes).reshape(model.copies, -1)
        pad = 4 * ULP * abs(flows[same])
        flows[same] = (flows[same] + pad + model.apart[..., None]).min(axis=1).clip(max=flows[same])
    return by_laws(without(Box(model, options, flows * OUT, heads), False))


def _sum(ranges: Floats, offset: Floats) -> Floats:
    return ranges + offset + 2 * ULP * (abs(ranges) + abs(offset)) * OUT


def rounding_share(model: Model) -> float:
    """Of the sizes of its terms, this bounds the rounding of any sum in `by_prices`."""
    return float(32 + model.copies + model.degree.max()) * ULP


def by_prices(box: Box, multipliers: Floats, cost: Floats, limit: float) -> Box:
    """Keeps what can cost less than `limit`. For flows q, losses d and heads h, a design costs

        cost + Σ w · (d − drop) + Σ p · (demand + outflow) + Σ e · (Σ q · d − Σ h · outflow),

    as each bracket is 0. That is one term for each head and for each owner's choice.
    """
    model, options, flows, heads = box
    (u, v), nodes, share = model.ends.T, len(heads), rounding_share(model)
    require(len(multipliers) == len(u) + nodes + model.copies, "it has the wrong length")
    require(abs(multipliers).max() < 1e100, "a multiplier is too large")
    w, p = multipliers[: len(u)], multipliers[len(u) : len(u) + nodes]
    e = multipliers[len(u) + nodes :][model.copy_of]
    p = np.where(model.is_fixed, -e * model.heads[:, 0], p)
    price = e * model.demand + np.bincount(v, w, nodes) - np.bincount(u, w, nodes)
    size = abs(e * model.demand) + np.bincount(model.ends.ravel(), abs(w).repeat(2), nodes)
    size = size * abs(heads).max(axis=1) + abs(p * model.demand)
    by_node = (price[:, None] * heads).min(axis=1) + p * model.demand - share * size

    # An option's term is cost + q · (p[u] − p[v]) + d · (w + q · e): in each cell, a parabola.
    links, step = model.link_of[options], model.step[options, None]
    w, e, p, p_end = (x[:, None] for x in (w[links], e[u[links]], p[u[links]], p[v[links]]))
    cells = np.floor(flows / step + 1e-3 * OUT).astype(np.int64) + CELLS
    cells = (cells[:, :1] + np.arange((cells[:, 1] - cells[:, 0]).max() + 2)).clip(0, 2 * CELLS)
    q, loss = (
        ((cells - CELLS) * step).clip(flows[:, :1], flows[:, 1:]),
        model.loss_at(options, flows),
    )
    d = model.loss[options[:, None], cells].clip(loss[:, :1], loss[:, 1:])
    values = q * (p - p_end) + d * (w + q * e)
    size = (abs(p) + abs(p_end)) * abs(flows) + (abs(w) + abs(e * flows)) * abs(loss)
    size += (abs(w) + abs(e * flows)) * model.error[options, None]
    doubt = abs(w + flows * e).max(axis=1) * model.error[options] + share * size.sum(axis=1)
    width = np.minimum(step[:, 0], flows[:, 1] - flows[:, 0])
    doubt += abs(e[:, 0]) * model.steepest[options] * width**2 / 3.99
    least, choices = values.min(axis=1), model.choice_of[options]
    by_choice = np.bincount(choices, least - doubt + cost[options] * (1 - share))[choices]
    owners, by_owner = model.link_of[choices], np.full(len(u), np.inf)
    np.minimum.at(by_owner, owners, by_choice)
    terms = np.concatenate([by_node, by_owner[np.unique(owners)]])
    require(abs(terms).max() < 1e250 and np.isfinite(doubt).all(), "its terms are too large")
    room = limit - math.fsum(terms) + 4 * ULP * (limit + abs(terms).sum())
    if room <= 0:
        raise Empty

    # Whatever would alone use up the room goes.
    far = np.where(price > 0, heads[:, 0], heads[:, 1]) + room / price
    far = np.nextafter(far[:, None], OUT * np.inf)
    heads = np.where((price[:, None] * OUT > 0) & (far * OUT < heads * OUT), far, heads)
    spare = room - (by_choice - by_owner[owners])
    excess, flows = values - (least + spare)[:, None], flows.copy()
    for side, order in enumerate([slice(None), slice(None, None, -1)]):
        over, at = excess[:, order], q[:, order]
        inside = (over > 0).argmin(axis=1)
        i = np.flatnonzero(inside)
        out, k = over[i, inside[i] - 1], inside[i]
        flows[i, side] = at[i, k - 1] + (at[i, k] - at[i, k - 1]) * out / (out - over[i, k])
    return without(Box(model, options, flows, heads), spare < 0)


def narrowed_copy(network: Network, number: int) -> Copy:
    """A loading with ranges that hold every design which meets it. New tables err less."""
    copy = copy_of(network, number)
    for _ in range(4):
        box = by_laws(first_box(Model(network, [copy := _downhill(copy)])))
        for _ in range(8):
            box = sweep(box)
        flows = np.tile(-OUT, (len(copy.flows), 1))
        flows[box.options] = box.flows
        copy = copy._replace(flows=flows, heads=box.heads)
    return copy


def _downhill(copy: Copy) -> Copy:
    """Outside the pumps, water runs only downhill."""
    ends, demand, heads, link_of, flows = copy[:5]
    is_open, junctions = flows[:, 0] <= flows[:, 1], len(demand)
    is_pump = np.isin(np.arange(len(ends)), copy.pumps)
    # By link: the most that can run towards its start, and towards its end; and the head gained.
    reach, gain = np.full(ends.shape, -np.inf), np.zeros(ends.shape)
    np.maximum.at(reach, link_of[is_open], flows[is_open] * OUT)
    low, high = losses(copy.laws, np.zeros((len(flows), 1)).clip(flows[:, :1], flows[:, 1:]))
    is_lifting = (is_open & is_pump[link_of])[:, None] & (flows * OUT >= 0)
    np.maximum.at(gain, link_of, np.where(is_lifting, np.hstack([high, -low]), 0.0))

    # Its flow has no cycle, so no link carries more than all that enters, or all that leaves.
    is_edge, most = is_pump[:, None] | (ends >= junctions), reach.clip(min=0)
    enters = (most * is_edge[:, ::-1]).sum() - demand.clip(max=0).sum()
    leaves = (most * is_edge).sum() + demand.clip(min=0).sum()
    most = np.where(is_pump[link_of], np.inf, min(enters, leaves) * (1 + PAD))
    flows = np.minimum(flows * OUT, most[:, None]) * OUT

    # Each junction ends a path, from a fixed head or a supply, that no flow opposes.
    is_origin = np.append(demand < 0, np.ones(len(heads) - junctions, bool))
    highest, can = np.where(is_origin, heads[:, 1], -np.inf), reach >= 0
    for _ in range(junctions):
        offers = highest[ends[:, ::-1]] + gain
        offers = np.where(gain > 0, np.nextafter(offers, np.inf), offers)
        np.maximum.at(highest, ends[can], np.minimum(offers, heads[ends, 1])[can])
    if (highest < heads[:, 0]).any():
        raise Empty
    return copy._replace(flows=flows, heads=np.column_stack([heads[:, 0], highest]))
