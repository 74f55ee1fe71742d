"""Builds the model of some loadings, and the box that holds every design which meets them."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import numpy as np

from bnc.kernels.arrays import Floats, Ints
from bnc.kernels.roundoff import EPSILON
from bnc.water.methods.auto.boxes import Box, Propagator
from bnc.water.methods.auto.downhill import narrowed
from bnc.water.methods.auto.model import CELLS, Model
from bnc.water.methods.auto.parameters import MARGIN, REACH_MARGIN, SEARCH, TABLE_MARGIN
from bnc.water.methods.auto.ranges import Ranges, curve_losses, first_ranges, gravity_ranges
from bnc.water.problem.bounds import bounds_of
from bnc.water.problem.losses import Losses
from bnc.water.problem.network import PipeNetwork
from bnc.water.problem.topology import forest

_SAMPLES = 32
_OUTWARD = np.array([-1.0, 1.0])


def ranges_of(network: PipeNetwork, loading: int) -> Ranges | None:
    """None if propagation shows that no design meets the loading.

    A table's error grows with its range, so propagation and new tables take turns.
    """
    if network.is_plain:
        return gravity_ranges(network, bounds_of(network))
    ranges = first_ranges(network, loading)
    for turn in range(SEARCH.range_rounds):
        ranges = narrowed(ranges)
        if (ranges.heads[:, 0] > ranges.heads[:, 1]).any():
            return None
        model, box = model_of(network, [ranges])
        count = Propagator(model).narrow(box, len(box.options))
        if not count:
            return None
        before = np.abs(ranges.flows).max(axis=1)[box.options[:count]]
        flows = np.tile(-_OUTWARD, (len(ranges.flows), 1))
        flows[box.options[:count]] = box.flows[:count] * model.flow_unit
        heads, junctions = ranges.heads.copy(), len(ranges.demand)
        heads[:junctions] = box.heads[:junctions] * model.head_unit + model.datum
        heads[:junctions] += 4 * EPSILON * np.abs(ranges.heads).max() * _OUTWARD
        ranges = ranges._replace(flows=flows, heads=heads)
        if turn > 1 and (np.abs(flows[box.options[:count]]).max(axis=1) > 0.7 * before).all():
            break
    return ranges


def model_of(network: PipeNetwork, copies: Sequence[Ranges]) -> tuple[Model, Box]:
    pipes, sizes = len(network.pipes), len(network.cost)
    nodes, links, options = places_of(network, copies)
    start = _joined(links, [own[c.start] for own, c in zip(nodes, copies, strict=True)])
    end = _joined(links, [own[c.end] for own, c in zip(nodes, copies, strict=True)])
    pipe_of = _joined(options, [own[c.link_of] for own, c in zip(links, copies, strict=True)])
    heads, flows = (
        _joined(nodes, [c.heads for c in copies]),
        _joined(options, [c.flows for c in copies]),
    )
    demand = np.concatenate([copy.demand for copy in copies])
    junctions, sized = len(demand), sizes * len(copies)

    is_open = flows[:, 0] <= flows[:, 1]
    shared = is_open[:sized].reshape(len(copies), sizes).all(axis=0)
    is_open[:sized] = np.tile(shared, len(copies))
    cheapest = np.minimum.reduceat(network.cost, network.first[:-1])
    extra_cost = network.cost - cheapest[network.pipe_of]
    dearest = np.maximum.reduceat(extra_cost * shared, network.first[:-1])
    has_choice = np.add.reduceat(shared, network.first[:-1], dtype=np.int64) > 1
    is_tied = np.tile(has_choice & (dearest > 0) & (len(copies) > 1), len(copies))
    tie = np.full(len(start), -1)
    tie[np.flatnonzero(is_tied)] = np.arange(is_tied.sum())
    tie_entry = np.tile(
        extra_cost / np.where(dearest > 0, dearest, 1.0)[network.pipe_of], len(copies)
    )

    reach = np.where(is_open, np.abs(flows).max(axis=1), 0.0)
    flow_unit = float(max(*(copy.flow_scale for copy in copies), 1e-3 * reach.max()) or 1.0)
    head_unit, datum = network.head_scale, float(heads[junctions:, 0].max())
    step = (reach * (1 + 2 * REACH_MARGIN) + 100 * MARGIN * flow_unit) / CELLS
    loss, error = np.empty((len(step), 2 * CELLS + 1)), np.empty(len(step))
    steepest = np.empty(len(step))
    for copy, own in zip(copies, options, strict=True):
        parts = copy.tables or _tables(network, copy, step[own], flows[own])
        step[own], loss[own], error[own], steepest[own] = parts
    error += 4 * EPSILON * np.abs(heads).max()
    steepest *= flow_unit / head_unit
    loss /= head_unit

    fixed_head = heads[:, 0] - datum
    fixed_head[:junctions] = 0.0
    series, sign, offset = series_of(start, end, demand, len(heads))
    apart = _apart(network, copies)
    if copies[0].tables:
        # The checker follows neither.
        series, sign, offset = np.arange(len(start)), np.ones(len(start)), np.zeros(len(start))
        apart[:] = np.inf
    watched = [copy.conditions[:, :2].astype(np.int64).T for copy in copies]
    conditions = [
        np.column_stack([o[k], n[at]])
        for o, n, (k, at) in zip(options, nodes, watched, strict=True)
    ]
    margin = MARGIN * _OUTWARD
    model = Model(
        start=start,
        end=end,
        lift=(fixed_head[start] - fixed_head[end]) / head_unit,
        series=series,
        series_sign=sign,
        series_offset=offset / flow_unit,
        demand=demand / flow_unit,
        pipe_of=pipe_of,
        extra_cost=np.pad(extra_cost, (0, len(flows) - sizes)),
        step=step / flow_unit,
        loss=loss,
        error=error / head_unit + TABLE_MARGIN,
        steepest=steepest,
        throttle=_joined(options, [copy.throttle for copy in copies]) / head_unit,
        conditions=np.vstack(conditions),
        condition_heads=(np.vstack([c.conditions[:, 2:] for c in copies]) - datum) / head_unit
        + margin,
        copy_of=_joined(nodes, [np.full(len(own), k) for k, own in enumerate(nodes)]),
        tie=tie,
        tie_entry=np.pad(tie_entry, (0, len(flows) - sized)),
        apart=apart / flow_unit + MARGIN,
        ties=int(is_tied.sum()),
        copies=len(copies),
        sized_pipes=pipes,
        sizes=sizes,
        base_cost=float(cheapest.sum()),
        dearest=float(np.maximum.reduceat(extra_cost, network.first[:-1]).sum()) * (1 + 1e-9),
        flow_unit=flow_unit,
        head_unit=head_unit,
        datum=datum,
    )
    flows = flows[is_open] / flow_unit
    flows += REACH_MARGIN * np.abs(flows) * _OUTWARD + margin
    return model, Box(np.flatnonzero(is_open), flows, (heads - datum) / head_unit + margin)


def _apart(network: PipeNetwork, copies: Sequence[Ranges]) -> Floats:
    """By two copies: the most by which a pipe's flows in them differ.

    With the same pipes and sources, a flow that rises loses more head. So the difference of the
    two flows has no cycle, even with all sources as one node, and no pipe carries more of it than
    all the demands that rise, or all that fall.
    """
    apart, junctions = np.full((len(copies), len(copies)), np.inf), len(network.junctions)
    for (i, one), (k, other) in product(enumerate(copies), repeat=2):
        is_gravity = len(one.start) == len(other.start) == len(network.pipes)
        if is_gravity and (one.heads[junctions:] == other.heads[junctions:]).all():
            change = one.demand - other.demand
            apart[i, k] = max(change.clip(min=0).sum(), -change.clip(max=0).sum())
    return apart * (1 + REACH_MARGIN)


def places_of(network: PipeNetwork, copies: Sequence[Ranges]) -> tuple[list[Ints], ...]:
    """Where each copy's nodes, links and options stand in the model."""
    return (
        _places([len(c.demand) for c in copies], [len(c.heads) for c in copies]),
        _places([len(network.pipes)] * len(copies), [len(c.start) for c in copies]),
        _places([len(network.cost)] * len(copies), [len(c.flows) for c in copies]),
    )


def _places(fronts: list[int], totals: list[int]) -> list[Ints]:
    """The first items of all copies come before the other items of any."""
    sizes = [*fronts, *(total - front for front, total in zip(fronts, totals, strict=True))]
    parts = np.split(np.arange(sum(totals)), np.cumsum(sizes)[:-1])
    return [np.concatenate(parts[k :: len(fronts)]) for k in range(len(fronts))]


def _joined(places: list[Ints], values: list[np.ndarray]) -> np.ndarray:
    return np.concatenate(values)[np.argsort(np.concatenate(places))]


def _tables(network: PipeNetwork, copy: Ranges, step: Floats, flows: Floats) -> tuple[Floats, ...]:
    """As `Ranges.tables`."""
    sizes = len(network.cost)
    pipes, others = (
        _pipe_tables(network, step[:sizes]),
        _curve_tables(copy.curves, step[sizes:], flows[sizes:]),
    )
    loss, error = map(np.concatenate, zip(pipes, others, strict=True))
    error += copy.head_error + TABLE_MARGIN * np.maximum(-loss[:, 0], loss[:, -1])
    return step, loss, error, np.diff(loss).max(axis=1) / step


def _pipe_tables(network: PipeNetwork, step: Floats) -> tuple[Floats, Floats]:
    """The losses at the cells' ends, and the error of straight lines between them."""
    losses, options = network.losses, np.arange(len(step))[:, None]
    grid = step[:, None] * np.arange(2 * CELLS + 1) / 2
    convex = losses.loss_and_slope(options, grid, convex=True)[0]
    loss = losses.loss(options, grid[:, ::2]) if losses.defect.any() else convex[:, ::2]
    # A convex function lies below its chord by at most twice as much as at the middle.
    sag = (convex[:, :-2:2] + convex[:, 2::2] - 2 * convex[:, 1::2]).max(axis=1)
    error = sag.clip(min=0) + losses.defect
    for option in np.flatnonzero(losses.defect > 1e-3 * network.head_scale).tolist():
        error[option] = min(error[option], _sampled_error(losses, option, step[option]))
    return np.hstack([-loss[:, :0:-1], loss]), error


def _curve_tables(curves: Floats, step: Floats, flows: Floats) -> tuple[Floats, Floats]:
    """The same for other links. Within a cell a curve is convex or concave.

    A table is flat outside the cells that its option's flows touch.
    """
    grid = step[:, None] * np.arange(-2 * CELLS, 2 * CELLS + 1) / 2
    cells = flows / step[:, None] + 1e-3 * _OUTWARD
    first, last = np.floor(cells[:, :1]) * step[:, None], np.ceil(cells[:, 1:]) * step[:, None]
    is_open = flows[:, :1] <= flows[:, 1:]
    loss = np.where(is_open, curve_losses(curves, np.clip(grid, first, last)), 0.0)
    sag = np.abs(loss[:, :-2:2] + loss[:, 2::2] - 2 * loss[:, 1::2]).max(axis=1)
    return loss[:, ::2], sag + TABLE_MARGIN * np.abs(loss).max(axis=1)


def _sampled_error(losses: Losses, option: int, step: float) -> float:
    """For a law that is far from convex. It rises, so fine samples hem it in."""
    exact = losses.loss(option, step * np.arange(_SAMPLES * CELLS + 1) / _SAMPLES)
    table = np.interp(np.arange(len(exact)) / _SAMPLES, np.arange(CELLS + 1), exact[::_SAMPLES])
    return float(max((exact[1:] - table[:-1]).max(), (table[1:] - exact[:-1]).max()))


def series_of(starts: Ints, ends: Ints, demand: Floats, nodes: int) -> tuple[Ints, Floats, Floats]:
    """Groups the pipes that lie on exactly the same loops. See `Model.series`."""
    reached, feeder, chords = forest(starts, ends, np.zeros(len(starts)), len(demand), nodes)
    start, end = starts.tolist(), ends.tolist()
    # Loop j carries 3^j, so a pipe's total spells out its loops and their directions.
    loops, through = [0] * len(start), [0] * nodes
    for j, chord in enumerate(chords.tolist()):
        loops[chord] = 3**j
        through[start[chord]] += loops[chord]
        through[end[chord]] -= loops[chord]
    offset, needed = np.zeros(len(start)), np.pad(demand, (0, nodes - len(demand)))
    for node, pipe in zip(reached[::-1], feeder[::-1], strict=True):
        way, parent = (1, start[pipe]) if end[pipe] == node else (-1, end[pipe])
        loops[pipe], offset[pipe] = way * through[node], way * needed[node]
        through[parent] += through[node]
        needed[parent] += needed[node]

    leaders = {0: -1}
    series = np.array([leaders.setdefault(abs(code), p) for p, code in enumerate(loops)], np.int64)
    sign = np.array([1.0 if loops[p] == loops[first] else -1.0 for p, first in enumerate(series)])
    sign[series < 0] = 0.0
    return series, sign, offset - sign * offset[series]
