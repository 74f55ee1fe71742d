"""The Lagrangian of `certificate` at the samples alone, with soft minima, and its gradient.

Most states are far too dear to count. Each keeps its last excess over the best, and is skipped
until the multipliers may have drifted that far.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Floats, Floats2, Ints
from bnc.kernels.jit import compiled
from bnc.water.methods.auto.boxes import Box
from bnc.water.methods.auto.commodities.forks import ForkStates, smoothed_forks
from bnc.water.methods.auto.commodities.knots import APART, Knots, range_of
from bnc.water.methods.auto.commodities.layout import Layout
from bnc.water.methods.auto.commodities.mesh import Mesh
from bnc.water.methods.auto.commodities.prices import (
    fill,
    parts,
    room_in,
    set_head_prices,
    set_tolls,
    tilt_of,
)
from bnc.water.methods.auto.lagrangian import is_throttled, throttle_range
from bnc.water.methods.auto.model import Model, loss_at
from bnc.water.methods.auto.parameters import KERNEL

_UNSEEN = -1e30
# The columns of `States.table`.
COST, LOSS, RATE, DUE, SHARE = range(5)


class States(NamedTuple):
    """A cell is a pipe at a sample of its chain, and a state is one of its options there."""

    first_cell: Ints
    """By sample."""
    first: Ints
    """By cell."""
    listed: Ints
    table: Floats2
    """These two are by state: its option's place in the box, and its figures. DUE is the drift at
    which it is as cheap as the cell's best, and SHARE is its share of the cell."""
    due: Floats
    shares: Floats
    """By sample: the chain's cost there plus the drift so far, and its share of the chain."""
    knot: Ints
    along: Floats
    """By sample: the last knot up to it, and how far on it is towards the next."""
    cheapest: Ints
    least: Floats
    """By chain: a sample, and its value."""
    drift: Floats2
    """By pipe: how far its terms may have moved so far, and besides per unit of flow and loss."""
    tolls: Floats2
    seen: Floats
    """The last ρ and μ."""
    carried: Floats2
    """By pipe and commodity: the mean flow."""
    heads: Floats
    scratch: Floats


def states_of(
    model: Model, layout: Layout, box: Box, listed: Ints, mesh: Mesh, unit: float
) -> States:
    pipes, count, commodities = len(model.start), len(mesh.flows), len(layout.supply)
    lengths, counts = np.diff(layout.first), np.diff(mesh.first)
    room = int(np.repeat(counts, lengths) @ np.diff(listed)[layout.pipes])
    room *= 2 if model.throttle.any() else 1
    knot, at_knots = np.cumsum(mesh.is_knot) - 1, mesh.flows[mesh.is_knot]
    along, widths = mesh.flows - at_knots[knot], np.diff(at_knots, append=0.0)[knot]
    states = States(
        np.cumsum(np.append(0, np.repeat(lengths, counts))),
        np.zeros(lengths @ counts + 1, np.int64),
        np.empty(room, np.int64),
        np.empty((room, 5)),
        np.full(count, _UNSEEN),
        np.zeros(count),
        knot,
        np.divide(along, widths, out=along, where=~mesh.is_knot),
        mesh.first[:-1].copy(),
        np.zeros(len(lengths)),
        np.zeros((pipes, 3)),
        np.zeros((pipes, commodities)),
        np.zeros(commodities + pipes),
        np.zeros((pipes, commodities)),
        np.zeros(len(box.heads)),
        np.zeros(commodities),
    )
    _list_states(model, layout, box, listed, mesh, unit, states)
    return states


@compiled(entry=True)
def _list_states(
    model: Model, layout: Layout, box: Box, listed: Ints, mesh: Mesh, unit: float, states: States
) -> None:
    """An option is open up to the first samples outside its range, so the ascent overlooks none.

    Where that leaves a pipe without one, it gets the nearest.
    """
    count = cell = 0
    for chain in range(len(layout.is_fixed)):
        for sample in range(mesh.first[chain], mesh.first[chain + 1]):
            t, before = mesh.flows[sample], mesh.flows[max(sample - 1, mesh.first[chain])]
            after = mesh.flows[min(sample + 1, mesh.first[chain + 1] - 1)]
            for place in range(layout.first[chain], layout.first[chain + 1]):
                pipe, nearest = layout.pipes[place], np.inf
                for i in range(listed[pipe], listed[pipe + 1]):
                    low, high = range_of(layout, place, box.flows, i)
                    nearest = min(nearest, max(low - t, t - high, 0.0))
                for i in range(listed[pipe], listed[pipe + 1]):
                    low, high = range_of(layout, place, box.flows, i)
                    is_beside = low < after - 2 * APART and before + 2 * APART < high
                    if not is_beside and max(low - t, t - high) > nearest + 2 * APART:
                        continue
                    option, least, most = box.options[i], 0.0, 0.0
                    if is_throttled(model, option):
                        least, most = throttle_range(model, box, i)
                    loss = loss_at(model, option, layout.bases[place] + layout.ways[place] * t)
                    for side in range(2 if least < most else 1):
                        row, states.listed[count], count = states.table[count], i, count + 1
                        row[COST], row[DUE] = model.extra_cost[option] / unit, _UNSEEN
                        row[LOSS], row[RATE], row[SHARE] = loss + (most if side else least), 0, 0
                cell += 1
                states.first[cell] = count


@compiled(fastmath=True)
def smoothed(
    model: Model,
    layout: Layout,
    box: Box,
    mesh: Mesh,
    knots: Knots,
    states: States,
    forks: ForkStates,
    vector: Floats,
    warmth: float,
    has_forks: bool,
    gradient: Floats,
) -> tuple[float, int]:
    """The value and the work. A soft minimum's temperature is `warmth` over the pipes."""
    _, energy, losses, messages = parts(model, layout, vector)
    _, by_energy, by_loss, by_message = parts(model, layout, gradient)
    temperature, softness = warmth / len(model.start), KERNEL.knapsack_softness * warmth
    for k in range(np.uint64(len(gradient))):
        gradient[k] = 0.0
    _follow_drift(model, layout, states, vector)
    total, passes = _soften_chains(
        layout, mesh, states, energy, losses, messages, temperature, softness
    )
    passes += _add_mixtures(layout, mesh, states, energy, softness, by_energy, by_loss, by_message)
    total += _add_nodes(model, layout, box, states, vector, temperature, gradient)
    work = passes * (4 + len(energy) // 16) + len(vector)
    if has_forks:
        value, spent = smoothed_forks(layout.forks, knots, messages, temperature, forks, by_message)
        total, work = total + value, work + spent
    return total, work


@compiled(fastmath=True)
def _soften_chains(
    layout: Layout,
    mesh: Mesh,
    states: States,
    energy: Floats,
    losses: Floats,
    messages: Floats,
    temperature: float,
    softness: float,
) -> tuple[float, int]:
    """Sets all shares. Returns the sum of the chains' soft minima, and the passes of `fill`."""
    supply, table, shares = layout.supply, states.table, states.shares
    cut, total, passes = KERNEL.softness_cut * temperature, 0.0, 0
    for chain in range(len(layout.is_fixed)):
        begin, stop = layout.first[chain], layout.first[chain + 1]
        common = per_flow = 0.0
        for place in range(begin, stop):
            moved = states.drift[layout.pipes[place]]
            common, per_flow = common + moved[0], per_flow + moved[1]
        still = -layout.ways[begin] * layout.bases[begin] if begin < stop else 0.0
        least, hint = np.inf, states.cheapest[chain]
        # The last best goes first, so that most others are skipped.
        for turn in range(mesh.first[chain] - 1, mesh.first[chain + 1]):
            if turn == hint:
                continue
            sample = hint if turn < mesh.first[chain] else turn
            below, along, shares[sample] = 2 * states.knot[sample], states.along[sample], np.inf
            value = messages[below] + messages[below + 1]
            if along:
                value += along * (messages[below + 2] + messages[below + 3] - value)
            drift = common + per_flow * (abs(mesh.flows[sample] - still) + KERNEL.usual_flow)
            if states.due[sample] - drift + value > least + cut:
                continue
            own = rate = 0.0
            for place in range(begin, stop):
                pipe, cell = layout.pipes[place], states.first_cell[sample] + place - begin
                flow = layout.bases[place] + layout.ways[place] * mesh.flows[sample]
                best, moved, tolls = np.inf, states.drift[pipe], states.tolls[pipe]
                now, ends = moved[0] + abs(flow) * moved[1], states.first[cell : cell + 2]
                for s in range(ends[0], ends[1]):
                    loss, table[s, SHARE] = table[s, LOSS], np.inf
                    if table[s, DUE] - now - abs(loss) * moved[2] <= cut:
                        base = table[s, COST] + losses[pipe] * loss
                        rate = rate if table[s, DUE] == _UNSEEN else table[s, RATE]
                        enough = best + 3 * cut - base
                        cost, rate, made = fill(
                            supply, tolls, energy, flow, loss, softness, rate, enough
                        )
                        table[s, RATE], table[s, SHARE] = rate, cost + base
                        best, passes = min(best, cost + base), passes + made
                own += _soften_cell(table, ends, best, now, moved[2], temperature)
            states.due[sample], shares[sample] = own + drift, own + value
            if own + value < least:
                least, states.cheapest[chain] = own + value, sample
        weights, samples = 0.0, range(mesh.first[chain], mesh.first[chain + 1])
        for sample in samples:
            excess = shares[sample] - least
            shares[sample] = math.exp(-excess / temperature) if excess < cut else 0.0
            weights += shares[sample]
        for sample in samples:
            shares[sample] /= weights
        total, states.least[chain] = total + least - temperature * math.log(weights), least
    return total, passes


@compiled(fastmath=True)
def _add_mixtures(
    layout: Layout,
    mesh: Mesh,
    states: States,
    energy: Floats,
    softness: float,
    by_energy: Floats,
    by_loss: Floats,
    by_message: Floats,
) -> int:
    """Adds the states, by their shares, to `carried` and to the gradient. Returns their number."""
    supply, table, count = layout.supply, states.table, 0
    for chain in range(len(layout.is_fixed)):
        begin, stop = layout.first[chain], layout.first[chain + 1]
        for sample in range(mesh.first[chain], mesh.first[chain + 1]):
            share, along = states.shares[sample], states.along[sample]
            if not share:
                continue
            for k in range(4 if along else 2):
                by_message[2 * states.knot[sample] + k] += share * (1 - along if k < 2 else along)
            for place in range(begin, stop):
                pipe, cell = layout.pipes[place], states.first_cell[sample] + place - begin
                flow = layout.bases[place] + layout.ways[place] * mesh.flows[sample]
                way, room = 1.0 if flow >= 0.0 else -1.0, room_in(flow)
                tolls, carried = states.tolls[pipe], states.carried[pipe]
                for s in range(states.first[cell], states.first[cell + 1]):
                    weight, loss = share * table[s, SHARE], table[s, LOSS]
                    if weight > 1e-6:
                        by_loss[pipe], count = by_loss[pipe] + weight * loss, count + 1
                        level, sharpness = table[s, RATE] / softness + 0.5, way / softness
                        for c in range(np.uint64(len(supply))):
                            appeal = level - sharpness * (tolls[c] + loss * energy[c])
                            part = way * weight * min(supply[c], room) * min(max(appeal, 0.0), 1.0)
                            carried[c] += part
                            by_energy[c] += part * loss
    return count


@compiled(fastmath=True)
def _add_nodes(
    model: Model,
    layout: Layout,
    box: Box,
    states: States,
    vector: Floats,
    temperature: float,
    gradient: Floats,
) -> float:
    """Completes the gradient with the nodes' balances and heads. Returns their terms."""
    offsets, energy, _, _ = parts(model, layout, vector)
    by_offset, by_energy, by_loss, _ = parts(model, layout, gradient)
    count, heads, total = len(energy), states.heads, 0.0
    set_head_prices(model, layout, vector, heads)
    temperature *= KERNEL.head_softness
    for node in range(len(heads)):
        price, low, width = heads[node], box.heads[node, 0], box.heads[node, 1] - box.heads[node, 0]
        along = min(max(0.5 - price * width / temperature, 0.0), 1.0)
        heads[node] = low + along * width
        total += price * heads[node] + temperature / 2 * along * (along - 1)
    for node in range(len(model.demand)):
        c, demand, depth = layout.district[node], model.demand[node], layout.depth[node]
        total += demand * (offsets[node * count + c] + energy[c] * depth)
        by_offset[node * count + c] += demand
        by_energy[c] += demand * (depth + heads[node])
    for pipe in range(len(model.start)):
        carried, tilt = states.carried[pipe], tilt_of(model, layout, pipe)
        by_loss[pipe] -= heads[model.start[pipe]] - heads[model.end[pipe]]
        for c in range(np.uint64(count)):
            by_energy[c] += tilt * carried[c]
        for node, sign in (model.start[pipe], 1.0), (model.end[pipe], -1.0):
            row = by_offset[node * count :]
            for c in range(np.uint64(count if node < len(model.demand) else 0)):
                row[c] += sign * carried[c]
    return total


@compiled(inline=True)
def _soften_cell(
    table: Floats2, ends: Ints, best: float, drift: float, by_loss: float, temperature: float
) -> float:
    """Turns the values in SHARE into shares, and returns their soft minimum."""
    weights = 0.0
    for s in range(ends[0], ends[1]):
        excess, table[s, SHARE] = table[s, SHARE] - best, 0.0
        if excess < np.inf:
            table[s, DUE] = drift + by_loss * abs(table[s, LOSS]) + excess
            if excess < KERNEL.softness_cut * temperature:
                table[s, SHARE] = math.exp(-excess / temperature) if excess > 0.0 else 1.0
                weights += table[s, SHARE]
    if weights == 1.0:
        return best
    for s in range(ends[0], ends[1]):
        table[s, SHARE] /= weights
    return best - temperature * math.log(weights)


@compiled(fastmath=True)
def _follow_drift(model: Model, layout: Layout, states: States, vector: Floats) -> None:
    """Sets the tolls, and clears `carried`."""
    offsets, energy, losses, _ = parts(model, layout, vector)
    supply, new, count, common = layout.supply, states.scratch, len(layout.supply), 0.0
    for c in range(count):
        common += min(supply[c], 2 * KERNEL.usual_flow) * abs(energy[c] - states.seen[c])
        states.seen[c] = energy[c]
    for pipe in range(len(model.start)):
        set_tolls(model, layout, pipe, offsets, energy, new)
        tolls, carried, moved = states.tolls[pipe], states.carried[pipe], 0.0
        per_flow = abs(new[count - 1] - tolls[count - 1])
        per_loss = common + abs(losses[pipe] - states.seen[count + pipe])
        states.seen[count + pipe] = losses[pipe]
        for c in range(np.uint64(count)):
            moved += min(supply[c], 2 * KERNEL.usual_flow) * abs(new[c] - tolls[c])
            tolls[c], carried[c] = new[c], 0.0
        if states.due[0] != _UNSEEN:
            states.drift[pipe, 0] += moved + KERNEL.usual_loss * per_loss
            states.drift[pipe, 1] += per_flow
            states.drift[pipe, 2] += per_loss
