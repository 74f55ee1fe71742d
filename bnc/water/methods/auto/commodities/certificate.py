"""The commodity bound for given multipliers, over all flows, and what it rules out.

A design's flow falls apart into paths from the sources to the junctions, and a rest that runs
between sources or in circles. Commodity c is the paths into district c, or the rest. Its flow x
has the sign of the pipe's flow q, is at most the commodity's supply, and Σ x = q. With d the loss:

    inflow − outflow of x = the demand, if it is c's          for each junction and c     (π)
    Σ x · (d − lift) + Σ over c's junctions of demand · h = 0  for each c                  (ρ)
    d = h(start) − h(end)                                      for each pipe               (μ)
    the outflows t of its three chains add up to 0             for each fork

The first three get multipliers. For the last, each chain pays any function of its t, a message, and
the fork gets it back. That leaves one term for each head, fork and chain, whose minima add up to a
bound. In a chain, with toll = π(start) − π(end) − ρ · lift, a pipe with q ≥ 0 pays at least

    cost + μ · d + λ · q + Σ over c of supply · min(0, toll + ρ · d − λ)       for any λ.

Over a piece of the range of t, d lies in a band round a straight line, and λ is taken to be
straight too. The sum over c is then concave in t, and λ · q sags by a known amount at most. So the
pipes, each at its best option, pay at least a concave function, which is least at an end of the
piece. Pieces are split while that pays.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Floats, Floats2, Ints
from bnc.kernels.jit import compiled
from bnc.kernels.roundoff import EPSILON
from bnc.kernels.simd import dot
from bnc.water.methods.auto.boxes import Box, narrow_head
from bnc.water.methods.auto.commodities.forks import ForkStates, least_of, list_states
from bnc.water.methods.auto.commodities.knots import Knots, message_at, range_of
from bnc.water.methods.auto.commodities.layout import Layout
from bnc.water.methods.auto.commodities.prices import fill, parts, set_head_prices, set_tolls
from bnc.water.methods.auto.lagrangian import is_throttled, throttle_range
from bnc.water.methods.auto.model import CELLS, Model, cell_of, loss_at
from bnc.water.methods.auto.parameters import KERNEL

# The columns of `Certificate.pieces`: its ends, the bounds there, the knot before it, and where to
# split it, or nan.
LEFT, RIGHT, AT_LEFT, AT_RIGHT, KNOT, SPLIT = range(6)


class Certificate(NamedTuple):
    """What the bound was summed from."""

    listed: Ints
    """See `listing`."""
    tolls: Floats2
    sizes: Floats2
    """By pipe: the greatest size of a toll's terms and of ρ, and Σ supply times each."""
    head_prices: Floats
    first: Ints
    pieces: Floats2
    least: Floats
    """By chain: its first piece, and its bound."""
    excess: Floats
    """By knot: what the chain's forks pay beyond their least, if t is between it and the next."""
    lowest: Floats2
    """By message: its fork's least cost with t at that knot, and before the next."""
    scratch: Floats2
    lines: Floats2
    """By listed option: its bounds at the last piece's ends, its λ, and what they give away."""
    work: Ints


def empty_certificate(
    model: Model, layout: Layout, box: Box, listed: Ints, knots: Knots
) -> Certificate:
    chains, pipes = len(layout.is_fixed), len(model.start)
    return Certificate(
        listed,
        np.empty((pipes, len(layout.supply))),
        np.empty((pipes, 4)),
        np.empty(len(box.heads)),
        np.zeros(chains + 1, np.int64),
        np.empty((len(knots.flows) + KERNEL.most_splits * chains, 6)),
        np.empty(chains),
        np.zeros(len(knots.flows)),
        np.full((knots.messages.size, 2), np.inf),
        np.empty((3, len(layout.supply))),
        np.zeros((len(box.options), 4)),
        np.zeros(1, np.int64),
    )


@compiled(entry=True)
def certify(
    model: Model,
    layout: Layout,
    box: Box,
    knots: Knots,
    forks: ForkStates,
    vector: Floats,
    unit: float,
    warmth: float,
    proof: Certificate,
) -> float:
    """The bound on the extra cost, in multiples of `unit`. `warmth` only says how hard to try."""
    offsets, energy, losses, messages = parts(model, layout, vector)
    count, bound, terms = len(energy), 0.0, 0.0
    set_head_prices(model, layout, vector, proof.head_prices)
    for node in range(len(box.heads)):
        low, high, price = box.heads[node, 0], box.heads[node, 1], proof.head_prices[node]
        bound += min(price * low, price * high)
        if node < len(model.demand):
            c, demand, depth = layout.district[node], model.demand[node], layout.depth[node]
            bound += demand * (offsets[node * count + c] + energy[c] * depth)
            size = abs(energy[c]) * (abs(depth) + abs(low) + abs(high))
            terms += demand * (abs(offsets[node * count + c]) + size)
    for pipe in range(len(model.start)):
        _set_sizes(model, layout, pipe, offsets, energy, proof)
        for node in (model.start[pipe], model.end[pipe]):
            terms += abs(losses[pipe]) * (abs(box.heads[node, 0]) + abs(box.heads[node, 1]))

    for ends in layout.forks:
        least = _bound_fork(knots, messages, ends, forks, proof)
        if least == np.inf:
            return np.inf
        bound, terms = bound + least, terms + abs(least)

    pieces, near = proof.pieces, KERNEL.nearly_least * warmth / len(model.start)
    for chain in range(len(layout.is_fixed)):
        begin = stop = proof.first[chain]
        for knot in range(knots.first[chain], knots.first[chain + 1] - 1):
            piece, stop = pieces[stop], stop + 1
            piece[LEFT], piece[RIGHT], piece[KNOT] = knots.flows[knot], knots.flows[knot + 1], knot
            _bound_piece(model, layout, box, knots, vector, unit, warmth, proof, chain, piece)
        for splits in range(KERNEL.most_splits + 1):
            least, lowest, worst = np.inf, np.inf, begin
            for k in range(begin, stop):
                value = min(pieces[k, AT_LEFT], pieces[k, AT_RIGHT])
                least = min(least, value)
                if value < lowest and pieces[k, LEFT] < pieces[k, SPLIT] < pieces[k, RIGHT]:
                    lowest, worst = value, k
            if splits == KERNEL.most_splits or not lowest < least + near:
                break
            piece, other, stop = pieces[worst], pieces[stop], stop + 1
            other[LEFT], other[RIGHT], other[KNOT] = piece[SPLIT], piece[RIGHT], piece[KNOT]
            piece[RIGHT] = piece[SPLIT]
            for half in (piece, other):
                _bound_piece(model, layout, box, knots, vector, unit, warmth, proof, chain, half)
        if least == np.inf:
            return np.inf
        proof.first[chain + 1], proof.least[chain] = stop, least
        bound, terms = bound + least, terms + abs(least)
    sums = 2 * (len(box.heads) + len(model.start)) + len(layout.forks) + len(proof.least) + 8
    return bound - sums * EPSILON * terms


@compiled
def _bound_fork(
    knots: Knots, messages: Floats, ends: Ints, forks: ForkStates, proof: Certificate
) -> float:
    """Adds to `excess`. Over an interval, the least is at one of its knots, or at two others."""
    count, doubt = list_states(knots, messages, ends, forks)
    least, lowest = least_of(forks.costs[:count]), proof.lowest
    for n in range(count):
        row, cost = forks.places[forks.first[-1] + n], forks.costs[n]
        lowest[row[0], 0], lowest[row[1], 0] = (
            min(lowest[row[0], 0], cost),
            min(lowest[row[1], 0], cost),
        )
        lowest[min(row[2], row[3]), 1] = min(lowest[min(row[2], row[3]), 1], cost)
    for end in ends:
        for knot in range(knots.first[end // 2], knots.first[end // 2 + 1] - 1):
            own = 2 * knot + end % 2
            proof.excess[knot] += min(lowest[own, 0], lowest[own + 2, 0], lowest[own, 1]) - least
    proof.work[0] += 4 * count
    return least - doubt


@compiled
def _set_sizes(
    model: Model, layout: Layout, pipe: int, offsets: Floats, energy: Floats, proof: Certificate
) -> None:
    tolls, sizes, count = proof.tolls[pipe], proof.sizes[pipe], len(energy)
    set_tolls(model, layout, pipe, offsets, energy, tolls)
    sizes[0] = sizes[1] = sizes[2] = sizes[3] = 0.0
    for c in range(count):
        size = abs(energy[c] * model.lift[pipe])
        for node in (model.start[pipe], model.end[pipe]):
            if node < len(model.demand):
                size += abs(offsets[node * count + c]) + abs(energy[c] * layout.depth[node])
        sizes[0], sizes[1] = max(sizes[0], size), max(sizes[1], abs(energy[c]))
        sizes[2] += layout.supply[c] * size
        sizes[3] += layout.supply[c] * abs(energy[c])


@compiled
def _bound_piece(
    model: Model,
    layout: Layout,
    box: Box,
    knots: Knots,
    vector: Floats,
    unit: float,
    warmth: float,
    proof: Certificate,
    chain: int,
    piece: Floats,
) -> None:
    """Fills in the piece, and the `lines` of its chain's options.

    An option that is open on a part of the piece counts on all of it. If it is the best, the piece
    is split where it closes, or else where its flow turns round.
    """
    _, energy, losses, _ = parts(model, layout, vector)
    left, right, knot, lines = piece[LEFT], piece[RIGHT], np.int64(piece[KNOT]), proof.lines
    piece[SPLIT], terms, loose, is_cornered = (left + right) / 2, 0.0, 0.0, False
    for end in range(2):
        piece[AT_LEFT + end] = 0.0
        for side in range(2):
            piece[AT_LEFT + end] += message_at(knots, knot, side, piece[LEFT + end])
            terms += abs(knots.messages[knot + end, side])
    for place in range(layout.first[chain], layout.first[chain + 1]):
        pipe, base, way = layout.pipes[place], layout.bases[place], layout.ways[place]
        for i in range(proof.listed[pipe], proof.listed[pipe + 1]):
            low, high = range_of(layout, place, box.flows, i)
            option, line, flows = box.options[i], lines[i], (base + way * left, base + way * right)
            line[0], line[1], line[3] = np.inf, np.inf, 0.0
            if not (low < right and left < high):
                continue
            # What a pipe pays is concave in its loss, and so least at an end of a throttle.
            throttles = throttle_range(model, box, i) if is_throttled(model, option) else (0.0, 0.0)
            for side in range(1 if throttles[0] == throttles[1] else 2):
                throttle, price = throttles[side], losses[pipe]
                _lower_line(
                    model, layout, option, flows, throttle, energy, price, warmth, proof, line
                )
            cost = model.extra_cost[option] / unit * (1 - 4 * EPSILON)
            line[0], line[1] = line[0] + cost, line[1] + cost
        if not is_cornered and left < -way * base < right:
            piece[SPLIT] = -way * base
        for end in range(2):
            best = proof.listed[pipe]
            for i in range(best + 1, proof.listed[pipe + 1]):
                best = i if lines[i, end] < lines[best, end] else best
            if lines[best, end] == np.inf:
                piece[AT_LEFT] = piece[AT_RIGHT] = np.inf
                return
            piece[AT_LEFT + end] += lines[best, end]
            terms, loose = terms + abs(lines[best, end]), loose + lines[best, 3] / 2
            corner = range_of(layout, place, box.flows, best)[end]
            if left < corner < right:
                piece[SPLIT], is_cornered = corner, True
    if not is_cornered and loose < KERNEL.worth_a_split * warmth / len(model.start):
        piece[SPLIT] = np.nan
    doubt = (layout.first[chain + 1] - layout.first[chain] + 16) * EPSILON * terms
    piece[AT_LEFT], piece[AT_RIGHT] = piece[AT_LEFT] - doubt, piece[AT_RIGHT] - doubt


@compiled
def _lower_line(
    model: Model,
    layout: Layout,
    option: int,
    flows: tuple[float, float],
    throttle: float,
    energy: Floats,
    loss_price: float,
    warmth: float,
    proof: Certificate,
    line: Floats,
) -> None:
    """To one below what the option pays between these two flows, without its cost."""
    supply, most, of_lower, of_upper = (
        layout.supply,
        proof.scratch[0],
        proof.scratch[1],
        proof.scratch[2],
    )
    tolls, sizes = proof.tolls[model.pipe_of[option]], proof.sizes[model.pipe_of[option]]
    losses = loss_at(model, option, flows[0]), loss_at(model, option, flows[1])
    low, high, below, above = min(flows), max(flows), 0.0, 0.0
    for cell in range(cell_of(model, option, low) + 1, cell_of(model, option, high) + 1):
        along = ((cell - CELLS) * model.step[option] - flows[0]) / (flows[1] - flows[0])
        apart = model.loss[option, cell] - losses[0] - along * (losses[1] - losses[0])
        below, above = min(below, apart), max(above, apart)
    farthest = max(abs(losses[0]), abs(losses[1])) + abs(throttle)
    error = model.error[option] + model.steepest[option] * layout.slack + 8 * EPSILON * farthest
    bulge, below, above = above - below, below + throttle - error, above + throttle + error

    way, farthest = 1.0 if low + high >= 0.0 else -1.0, farthest + above - below
    reach, softness = max(-low, high) + 2 * layout.slack, KERNEL.proof_softness * warmth
    rates, values, loose = (line[2], line[2]), (0.0, 0.0), 0.0
    for end in range(2):
        flow, loss = way * max(way * flows[end], 1e-12), losses[end] + (below + above) / 2
        _, rate, passes = fill(supply, tolls, energy, flow, loss, softness, rates[1], np.inf)
        rates, lower, upper = (rates[1], rate), losses[end] + below, losses[end] + above
        for c in range(np.uint64(len(supply))):
            toll, weight, most[c] = way * tolls[c] - rate, way * energy[c], min(supply[c], reach)
            of_lower[c], of_upper[c] = (
                min(toll + weight * lower, 0.0),
                min(toll + weight * upper, 0.0),
            )
        # The margin below holds for any order of summation.
        at_below, at_above = dot(most, of_lower, len(supply)), dot(most, of_upper, len(supply))
        at_below, at_above = at_below + loss_price * lower, at_above + loss_price * upper
        values = values[1], min(at_below, at_above) + rate * way * flows[end]
        loose = abs(at_below - at_above) * bulge / (above - below)
        proof.work[0] += passes * (4 + len(supply) // 16) + 10
    line[2], rate = rates[1], max(abs(rates[0]), abs(rates[1]))
    # λ · q sags below its chord, and flow against the `way` is paid for at the worst price.
    doubt = max((rates[1] - rates[0]) * way * (flows[1] - flows[0]), 0.0) / 4
    against = max(-way * low, -way * high, 0.0) + 2 * layout.slack
    doubt += against * (sizes[0] + farthest * sizes[1] + 2 * rate)
    terms = sizes[2] + farthest * (sizes[3] + abs(loss_price)) + rate * reach * (len(supply) + 4)
    doubt += (len(supply) + 16) * EPSILON * terms
    line[0], line[1] = min(line[0], values[0] - doubt), min(line[1], values[1] - doubt)
    line[3] = max(line[3], loose + doubt)


@compiled(entry=True)
def discard_dear(
    model: Model,
    layout: Layout,
    box: Box,
    knots: Knots,
    vector: Floats,
    unit: float,
    warmth: float,
    proof: Certificate,
    room: float,
    left: Box,
    ranges: Floats2,
) -> None:
    """Leaves out what would alone raise the bound of `certify` by more than `room`.

    `left` is a copy of the box, whose ranges may become empty. `ranges` gets those of t.
    """
    lines = proof.lines
    for node in range(len(model.demand)):
        narrow_head(left.heads, node, proof.head_prices[node], room)
    for i in range(len(box.options)):
        left.flows[i, 0], left.flows[i, 1] = np.inf, -np.inf
    for chain in range(len(ranges)):
        ranges[chain, 0], ranges[chain, 1] = np.inf, -np.inf
        for piece in proof.pieces[proof.first[chain] : proof.first[chain + 1]]:
            limit = proof.least[chain] + room - proof.excess[np.int64(piece[KNOT])]
            low, high = _part_below(piece, piece[AT_LEFT], piece[AT_RIGHT], limit, layout.slack)
            if low > high:
                continue
            ranges[chain, 0], ranges[chain, 1] = (
                min(ranges[chain, 0], low),
                max(ranges[chain, 1], high),
            )
            _bound_piece(model, layout, box, knots, vector, unit, warmth, proof, chain, piece)
            for place in range(layout.first[chain], layout.first[chain + 1]):
                pipe, base, way = layout.pipes[place], layout.bases[place], layout.ways[place]
                own, least = range(proof.listed[pipe], proof.listed[pipe + 1]), (np.inf, np.inf)
                for i in own:
                    least = min(least[0], lines[i, 0]), min(least[1], lines[i, 1])
                for i in own:
                    if lines[i, 0] == np.inf:
                        continue
                    at_left = piece[AT_LEFT] + (lines[i, 0] - least[0]) * (1 - 8 * EPSILON)
                    at_right = piece[AT_RIGHT] + (lines[i, 1] - least[1]) * (1 - 8 * EPSILON)
                    low, high = _part_below(piece, at_left, at_right, limit, 2 * layout.slack)
                    if low <= high:
                        flows = base + way * low, base + way * high
                        left.flows[i, 0] = min(left.flows[i, 0], min(flows))
                        left.flows[i, 1] = max(left.flows[i, 1], max(flows))
    for i in range(len(box.options)):
        left.flows[i, 0] = max(left.flows[i, 0], box.flows[i, 0])
        left.flows[i, 1] = min(left.flows[i, 1], box.flows[i, 1])
        if left.flows[i, 0] > left.flows[i, 1]:
            # Propagation looks up the loss at both ends, and an infinite flow has no cell.
            left.flows[i, 0], left.flows[i, 1] = 1.0, -1.0


@compiled(inline=True)
def _part_below(
    piece: Floats, at_left: float, at_right: float, limit: float, margin: float
) -> tuple[float, float]:
    """Where the straight line through those two values is not above the limit."""
    low, high = piece[LEFT], piece[RIGHT]
    if at_left > limit and at_right > limit:
        return np.inf, -np.inf
    if at_left > limit:
        low += (high - low) * ((at_left - limit) / (at_left - at_right))
    elif at_right > limit:
        high -= (high - low) * ((at_right - limit) / (at_right - at_left))
    return low - margin, high + margin
