"""Narrows a box: by the network's equations one at a time, and by a weighted sum of them."""

import math
from typing import NamedTuple

import numpy as np

from bnc.checker.steps import Floats, Ints, require
from bnc.checker.water.laws import flows_beyond, losses
from bnc.checker.water.model import CELLS, PAD, Model
from bnc.checker.water.network import OUT, SHUT, Copy

ULP = 2.0**-52


class Empty(Exception):
    """No design in the region beats the bound."""


class Box(NamedTuple):
    """The designs with a steady state in each copy that has listed options, and is in range."""

    model: Model
    options: Ints
    flows: Floats  # By listed option.
    heads: Floats

    @property
    def nbytes(self) -> int:
        return sum(each.nbytes for each in self[1:])


def first_box(model: Model) -> Box:
    return without(Box(model, np.arange(len(model.flows)), model.flows, model.heads), False)


def without(box: Box, is_lost: np.ndarray | bool) -> Box:
    """Drops these options and those with no flow left. A size goes from all copies."""
    model, options, flows, heads = box
    choices = model.choice_of[options]
    is_kept = np.bincount(choices, is_lost | (flows[:, 0] > flows[:, 1]))[choices] == 0
    has_option = np.bincount(model.link_of[options[is_kept]], minlength=len(model.ends))
    if not has_option.all() or (heads[:, 0] > heads[:, 1]).any():
        raise Empty
    return Box(model, options[is_kept], flows[is_kept], heads)


def by_laws(box: Box) -> Box:
    """An option's loss is its link's drop in head."""
    model, options, flows, heads = box
    u, v = model.ends[model.link_of[options]].T
    drops, error = heads[u] - heads[v, ::-1], model.error[options, None]
    loss, flows = model.loss_at(options, flows), flows.copy()
    is_lost = ((loss[:, ::-1] - drops) * OUT > error).any(axis=1)
    i, side = np.nonzero(((loss - drops) * OUT > error) & ~is_lost[:, None])
    k, aim = options[i], drops[i, side] + 1.001 * error[i, 0] * OUT[side]
    cell = (model.loss[k, 1:-1] <= aim[:, None]).sum(axis=1)
    left, right = model.loss[k, cell], model.loss[k, cell + 1]
    guess = ((cell - CELLS + (aim - left) / (right - left)) * model.step[k]).clip(*flows[i].T)
    holds = (model.loss_at(k, guess[:, None])[:, 0] - drops[i, side]) * OUT[side] > error[i, 0]
    flows[i[holds], side[holds]] = guess[holds]
    return without(Box(model, options, flows, heads), is_lost)


def swept(box: Box, sweeps: int) -> Box:
    """In each sweep the heads follow from the losses, and each flow from the others."""
    for _ in range(sweeps):
        model, options, flows, heads = by_laws(box)
        links, (u, v), nodes = model.link_of[options], model.merged.T, len(heads)
        firsts = links.searchsorted(np.arange(len(u)))
        loss = model.loss_at(options, flows) * OUT + model.error[options, None]
        loss = np.maximum.reduceat(loss, firsts) * OUT
        rows = list(zip(model.ends.tolist(), loss.tolist(), strict=True))
        low, high = heads.T.tolist()
        for (a, b), (least, most) in rows + rows[::-1]:
            low[a], high[a] = max(low[a], low[b] + least), min(high[a], high[b] + most)
            low[b], high[b] = max(low[b], low[a] - most), min(high[b], high[a] - least)
        heads = np.array([low, high]).T

        # By node: how far its inflow can fall below what it draws, and rise above it.
        low, high = (np.maximum.reduceat(flows * OUT, firsts) * OUT).T
        size = np.bincount(model.merged.ravel(), np.maximum(-low, high).repeat(2), nodes)
        pad = (np.bincount(model.merged.ravel(), None, nodes) + 4) * ULP * (size + abs(model.drawn))
        below = np.bincount(u, high, nodes) - np.bincount(v, low, nodes) + model.drawn + pad
        above = np.bincount(v, high, nodes) - np.bincount(u, low, nodes) - model.drawn + pad
        least, most = high - np.minimum(below[u], above[v]), low + np.minimum(above[u], below[v])
        flows = np.minimum(flows * OUT, np.column_stack([-least, most])[links]) * OUT
        box = without(Box(model, options, flows, heads), False)
    return by_laws(box)


def priced(box: Box, multipliers: Floats, cost: Floats, limit: float) -> Box:
    """Keeps what can cost less than `limit`. With flows q, losses d and heads h, a design costs

        cost + Σ w · (d − drop) + Σ p · (demand + outflow) + Σ e · (Σ q · d − Σ h · outflow),

    since each bracket is 0. That is one term for each head, and one for each choice taken.
    """
    model, options, flows, heads = box
    (u, v), nodes, demand = model.ends.T, len(heads), model.drawn * ~model.is_fixed
    require(len(multipliers) == len(u) + nodes + model.copies, "it has the wrong length")
    share = (32 + model.copies + np.bincount(model.ends.ravel()).max()) * ULP  # Of any sum below.
    w, p, e = np.split(multipliers, [len(u), len(u) + nodes])
    e = e[model.copy_of]
    p = np.where(model.is_fixed, -e * model.heads[:, 0], p)
    price = e * demand + np.bincount(v, w, nodes) - np.bincount(u, w, nodes)
    size = abs(e * demand) + np.bincount(model.ends.ravel(), abs(w).repeat(2), nodes)
    size = size * abs(heads).max(axis=1) + abs(p * demand)
    by_node = (price[:, None] * heads).min(axis=1) + p * demand - share * size

    # An option's term is cost + q · (p[u] − p[v]) + d · (w + q · e): in each cell, a parabola.
    links = model.link_of[options]
    step, error = model.step[options, None], model.error[options, None]
    w, e, p, p_end = (x[:, None] for x in (w[links], e[u[links]], p[u[links]], p[v[links]]))
    loss, cells = model.loss_at(options, flows), np.floor(flows / step + 1e-3 * OUT).astype(int)
    cells = (cells[:, :1] + np.arange(np.diff(cells).max() + 2)).clip(-CELLS, CELLS)
    q = (cells * step).clip(flows[:, :1], flows[:, 1:])
    d = model.loss[options[:, None], cells + CELLS].clip(loss[:, :1], loss[:, 1:])
    values, width = q * (p - p_end) + d * (w + q * e), np.minimum(step, np.diff(flows))
    size = (abs(p) + abs(p_end)) * abs(flows) + (abs(w) + abs(e * flows)) * (abs(loss) + error)
    doubt = abs(w + flows * e) * error + abs(e) * model.steepest[options, None] * width**2 / 3.99
    doubt = doubt.max(axis=1) + share * size.sum(axis=1)
    least, choices = values.min(axis=1), model.choice_of[options]
    by_choice = np.bincount(choices, least - doubt + cost[options] * (1 - share))[choices]
    owners, by_owner = model.link_of[choices], np.full(len(u), np.inf)
    np.minimum.at(by_owner, owners, by_choice)
    terms = np.append(by_node, by_owner[np.unique(owners)])
    require(abs(np.append(terms, by_choice)).max() < 1e250, "its terms are too large")
    room = limit - math.fsum(terms) + 4 * ULP * (limit + abs(terms).sum())

    # Whatever would alone use up the room goes.
    far = np.where(price > 0, heads[:, 0], heads[:, 1]) + room / price
    far = np.nextafter(far[:, None], OUT * np.inf)
    heads = np.where((price[:, None] * OUT > 0) & (far * OUT < heads * OUT), far, heads)
    spare = room - (by_choice - by_owner[owners])
    excess, flows = values - (least + spare)[:, None], flows.copy()
    for side, (over, at) in enumerate([(excess, q), (excess[:, ::-1], q[:, ::-1])]):
        i = np.flatnonzero(inside := (over > 0).argmin(axis=1))
        out, k = over[i, inside[i] - 1], inside[i]
        flows[i, side] = at[i, k - 1] + (at[i, k] - at[i, k - 1]) * (out / (out - over[i, k]))
    return without(Box(model, options, flows, heads), spare < 0)


def narrowed(copy: Copy) -> Copy:
    """With finite ranges that hold the same steady states. Each round's tables err less."""
    ends, junctions, span = copy.ends, len(copy.demand), np.ptp(copy.heads) * (1 + PAD)
    most = flows_beyond(copy.laws, span + 2 * copy.laws[:, 0, 0].clip(min=0)).clip(2 * span / SHUT)
    most = np.minimum(most, abs(copy.flows).max(axis=1))
    is_gate = ~copy.laws.any(axis=(1, 2))
    most[is_gate] = most[copy.slack > 0].max(initial=0.0)
    flows, heads = np.minimum(copy.flows * OUT, most[:, None]) * OUT, copy.heads
    is_origin = np.append(copy.demand < 0, np.ones(len(heads) - junctions, bool))
    for _ in range(4):
        # Each junction ends a path, from a fixed head or a supply, that no flow opposes.
        low, high = losses(copy.laws, np.zeros((len(flows), 1)).clip(flows[:, :1], flows[:, 1:]))
        is_pump = (copy.laws[:, 0, :1] != 0) | (copy.laws[:, 0, 4:5] < 0)
        can = (flows * OUT >= 0) & (flows[:, :1] <= flows[:, 1:])
        gain = np.where(is_pump, np.hstack([high, -low]).clip(min=0) + PAD * abs(heads).max(), 0.0)
        tips, tails, gain = ends[copy.link_of][can], ends[copy.link_of, ::-1][can], gain[can]
        highest = np.where(is_origin, heads[:, 1], -np.inf)
        for _ in range(junctions):
            offers = np.minimum(highest[tails] + gain, heads[tips, 1])
            if (offers <= highest[tips]).all():
                break
            np.maximum.at(highest, tips, offers)
        heads = np.column_stack([heads[:, 0], np.maximum(highest, heads[:, 0] - span)])
        box = swept(first_box(Model([copy._replace(flows=flows, heads=heads)], 0)), 8)
        flows, heads = np.tile(-OUT, (len(flows), 1)), box.heads
        flows[box.options] = box.flows
    return copy._replace(flows=flows, heads=heads)
