"""A pipe network as the compiled search sees it: scaled, with every loss law as a table."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Floats, Floats2, Ints
from bnc.kernels.jit import compiled
from bnc.kernels.roundoff import EPSILON
from bnc.water.problem.analysis import ACCEPTED_ERROR
from bnc.water.problem.bounds import Bounds
from bnc.water.problem.losses import Losses
from bnc.water.problem.network import PipeNetwork

CELLS = 128
"""Cells of a loss table on each side of zero flow."""
_SAMPLES = 32
MARGIN = 1e-11
"""Every derived range is widened by this much, in scaled units, to absorb round-off. No flow is
above 1e3 of them, so it covers a hundred roundings. `Model.error` covers those of the heads."""
REACH_MARGIN = 1e-7
"""The share by which an option's greatest flow is raised, as an iteration found it."""


class Model(NamedTuple):
    """Flows are in units of `flow_unit`, and heads in `head_unit` above `datum`."""

    start: Ints
    end: Ints
    lift: Floats
    """By pipe: the head of a source at its start, less that of a source at its end."""
    series: Ints
    """By pipe: the first pipe of those whose flows determine each other, or -1 on a bridge."""
    series_sign: Floats
    series_offset: Floats
    """A pipe's flow is sign · that first pipe's flow + offset."""
    demand: Floats
    """By junction."""
    pipe_of: Ints
    extra_cost: Floats
    """By option: its cost above that of its pipe's cheapest."""
    step: Floats
    loss: Floats2
    """loss[k, CELLS + i] is option k's loss at flow i · step[k]."""
    error: Floats
    """By option: the true loss is within this of the table's straight lines."""
    steepest: Floats
    """By option: the greatest slope of those lines."""
    base_cost: float
    """The cost of every pipe's cheapest option."""
    dearest: float
    """No design's extra cost is as high."""
    flow_unit: float
    head_unit: float
    datum: float


def model_of(network: PipeNetwork, bounds: Bounds) -> Model:
    junctions, losses = len(network.junctions), network.losses
    reach = np.maximum(bounds.forward_flow, bounds.backward_flow)
    flow_unit = float(max(np.abs(network.demand).sum(), 1e-3 * reach.max()) or 1.0)
    head_unit, datum = network.head_scale, float(network.min_head[junctions:].max())

    step = (reach * (1 + 2 * REACH_MARGIN) + 100 * MARGIN * flow_unit) / CELLS
    options = np.arange(len(step))[:, None]
    grid = step[:, None] * np.arange(2 * CELLS + 1) / 2
    loss = losses.loss(options, grid[:, ::2])
    convex = losses.loss_and_slope(options, grid, convex=True)[0]
    # A convex function lies below its chord by at most twice as much as at the middle.
    sag = (convex[:, :-2:2] + convex[:, 2::2] - 2 * convex[:, 1::2]).max(axis=1)
    error = sag.clip(min=0) + losses.defect
    for option in np.flatnonzero(losses.defect > 1e-3 * head_unit).tolist():
        error[option] = min(error[option], _sampled_error(losses, option, step[option]))
    # An analysis, which decides what is feasible, leaves errors of its own in the heads.
    analysed = ACCEPTED_ERROR * max(network.accuracy_scale, bounds.farthest_head(datum))
    error += 1e-9 * loss[:, -1] + analysed + 4 * EPSILON * bounds.farthest_head()

    fixed_head = network.min_head - datum
    fixed_head[:junctions] = 0.0
    series, sign, offset = series_of(network)
    cheapest = np.minimum.reduceat(network.cost, network.first[:-1])
    extra_cost = network.cost - cheapest[network.pipe_of]
    return Model(
        start=network.start,
        end=network.end,
        lift=(fixed_head[network.start] - fixed_head[network.end]) / head_unit,
        series=series,
        series_sign=sign,
        series_offset=offset / flow_unit,
        demand=network.demand[:junctions] / flow_unit,
        pipe_of=network.pipe_of,
        extra_cost=extra_cost,
        step=step / flow_unit,
        loss=np.hstack([-loss[:, :0:-1], loss]) / head_unit,
        error=error / head_unit + 1e-9,
        steepest=np.diff(loss).max(axis=1) / step * (flow_unit / head_unit),
        base_cost=float(cheapest.sum()),
        dearest=float(np.maximum.reduceat(extra_cost, network.first[:-1]).sum()) * (1 + 1e-9),
        flow_unit=flow_unit,
        head_unit=head_unit,
        datum=datum,
    )


def _sampled_error(losses: Losses, option: int, step: float) -> float:
    """For a law that is far from convex. It rises, so fine samples hem it in."""
    exact = losses.loss(option, step * np.arange(_SAMPLES * CELLS + 1) / _SAMPLES)
    table = np.interp(np.arange(len(exact)) / _SAMPLES, np.arange(CELLS + 1), exact[::_SAMPLES])
    return float(max((exact[1:] - table[:-1]).max(), (table[1:] - exact[:-1]).max()))


def series_of(network: PipeNetwork) -> tuple[Ints, Floats, Floats]:
    """Groups the pipes that lie on exactly the same loops. See `Model.series`."""
    start, end, topology = network.start.tolist(), network.end.tolist(), network.topology
    # Loop j carries 3^j, so a pipe's total spells out its loops and their directions.
    loops, through = [0] * len(start), [0] * len(network.nodes)
    for j, chord in enumerate(topology.chords.tolist()):
        loops[chord] = 3**j
        through[start[chord]] += loops[chord]
        through[end[chord]] -= loops[chord]
    offset, needed = np.zeros(len(start)), network.demand.copy()
    for node, pipe in zip(topology.reached[::-1], topology.feeder[::-1], strict=True):
        way, parent = (1, start[pipe]) if end[pipe] == node else (-1, end[pipe])
        loops[pipe], offset[pipe] = way * through[node], way * needed[node]
        through[parent] += through[node]
        needed[parent] += needed[node]

    leaders = {0: -1}
    series = np.array([leaders.setdefault(abs(code), p) for p, code in enumerate(loops)], np.int64)
    sign = np.array([1.0 if loops[p] == loops[first] else -1.0 for p, first in enumerate(series)])
    sign[series < 0] = 0.0
    return series, sign, offset - sign * offset[series]


@compiled
def cell_of(model: Model, option: int, flow: float) -> int:
    """The table's last entry at or below this flow."""
    return min(max(int(flow / model.step[option] + CELLS), 0), 2 * CELLS - 1)


@compiled
def loss_at(model: Model, option: int, flow: float) -> float:
    cell = cell_of(model, option, flow)
    left, right = model.loss[option, cell], model.loss[option, cell + 1]
    return left + (right - left) * (flow / model.step[option] + (CELLS - cell))


@compiled
def flow_at(model: Model, option: int, loss: float) -> float:
    """The inverse of `loss_at`."""
    left, right = 0, 2 * CELLS
    while right - left > 1:
        middle = (left + right) // 2
        if model.loss[option, middle] <= loss:
            left = middle
        else:
            right = middle
    rise = max(model.loss[option, right] - model.loss[option, left], 1e-300)
    return (left - CELLS + (loss - model.loss[option, left]) / rise) * model.step[option]
