"""The hull master: each pipe is a mixture of pieces, each with a flow and a loss of its own."""

from __future__ import annotations

import numpy as np

from bnc.core.master import Master
from bnc.cuts.water.hull.layout import HullLayout, Pieces
from bnc.kernels.arrays import Floats, Ints
from bnc.water.methods.hull.parameters import FLOW_MARGIN, HEAD_MARGIN, PIECE_MARGIN, SMALL_FLOW
from bnc.water.methods.precision import cost_unit
from bnc.water.problem.bounds import bounds_of
from bnc.water.problem.network import PipeNetwork


def whole_pieces(network: PipeNetwork) -> Pieces:
    """Those of every feasible design."""
    bounds = bounds_of(network)
    options = np.arange(len(network.cost))
    return pieces_of(network, options, -bounds.backward_flow, bounds.forward_flow)


def pieces_of(network: PipeNetwork, options: Ints, low: Floats, high: Floats) -> Pieces:
    """Cuts each option's signed range at zero, which goes with the forward piece."""
    bounds = bounds_of(network)
    reach = np.maximum(bounds.forward_flow, bounds.backward_flow)[options]
    margin = PIECE_MARGIN * np.where(
        reach > 0, reach, network.losses.flow(options, network.head_scale)
    )
    kept = np.concatenate([high >= 0, low < 0])
    least, most = np.concatenate([low, -high]), np.concatenate([high, -low])
    margin = np.tile(margin, 2)
    return Pieces(
        np.tile(options, 2)[kept],
        np.repeat([1.0, -1.0], len(options))[kept],
        (least - margin).clip(min=0)[kept],
        (most + margin)[kept],
    )


def build_master(network: PipeNetwork, pieces: Pieces) -> tuple[Master, HullLayout]:
    """Holds every feasible design whose flows lie in the pieces."""
    master, layout = master_variables(network, pieces)
    owner = network.pipe_of[pieces.option]
    for pipe, own in enumerate(_groups(owner, len(network.pipes))):
        _add_pipe(master, layout, pipe, own)
    for option, own in enumerate(_groups(pieces.option, len(network.cost))):
        variables = [layout.share[option], *layout.piece_share[own]]
        master.add_row(variables, [-1.0] + [1.0] * len(own), 0.0, 0.0)
    slopes, intercepts = network.losses.over(pieces.option, pieces.low, pieces.high)
    for piece, least in enumerate(pieces.low / pieces.high):
        variables = [layout.piece_flow[piece], layout.piece_share[piece]]
        master.add_row(variables, [1.0, -1.0], upper=0.0)
        if least > 0:
            master.add_row(variables, [1.0, -least], lower=0.0)
        master.add_rows([layout.loss_row(piece, slopes[piece], intercepts[piece], above=False)])
    arriving, leaving = (_groups(ends, len(network.nodes)) for ends in (network.end, network.start))
    for node, demand in enumerate(network.demand[: len(network.junctions)] / layout.flow_unit):
        signs = [1.0] * len(arriving[node]) + [-1.0] * len(leaving[node])
        master.add_row(layout.flow[[*arriving[node], *leaving[node]]], signs, demand, demand)
    return master, layout


def master_variables(network: PipeNetwork, pieces: Pieces) -> tuple[Master, HullLayout]:
    """The master without its rows and binaries."""
    cheapest = np.minimum.reduceat(network.cost, network.first[:-1])
    extra = network.cost - cheapest[network.pipe_of]
    scale = float(extra[pieces.option].max(initial=0.0)) / 100 or 1.0
    bounds = bounds_of(network)
    widest = float((bounds.highest_head - bounds.lowest_head).max()) / network.head_scale
    scale = cost_unit(network, scale, widest)
    master = Master("min", scale, float(cheapest.sum()))
    count, pipes = len(pieces.option), len(network.pipes)
    # What runs from source to source can dwarf the demand.
    flow_unit = float(max(np.abs(network.demand).sum(), pieces.high.max(initial=0.0) / 10) or 1.0)
    owner = network.pipe_of[pieces.option]
    least, most = np.full(pipes, np.inf), np.full(pipes, -np.inf)
    for end in pieces.low, pieces.high:
        np.minimum.at(least, owner, pieces.way * end / flow_unit)
        np.maximum.at(most, owner, pieces.way * end / flow_unit)
    margin = np.where(np.arange(len(network.nodes)) < len(network.junctions), HEAD_MARGIN, 0.0)
    lowest, highest = ((head - network.min_head.min()) / network.head_scale for head in bounds[:2])
    losses = network.losses.loss(pieces.option, pieces.high) + network.losses.defect[pieces.option]
    return master, HullLayout(
        network,
        pieces,
        flow_unit,
        share=master.add_variables(len(extra), cost=extra / scale),
        flow=master.add_variables(pipes, least, most),
        head=master.add_variables(len(margin), lowest - margin, highest + margin),
        piece_share=master.add_variables(count),
        piece_flow=master.add_variables(count),
        piece_loss=master.add_variables(count, upper=losses / network.head_scale + HEAD_MARGIN),
    )


def _add_pipe(master: Master, layout: HullLayout, pipe: int, own: Ints) -> None:
    network, pieces = layout.network, layout.pieces
    shares, way = layout.piece_share[own], pieces.way[own]
    master.add_row(shares, 1.0, 1.0, 1.0)
    sizes = way * pieces.high[own] / layout.flow_unit
    slack = FLOW_MARGIN if np.abs(sizes).min() < SMALL_FLOW else 0.0
    master.add_row([layout.flow[pipe], *layout.piece_flow[own]], [-1.0, *sizes], -slack, slack)
    ends = layout.head[[network.start[pipe], network.end[pipe]]]
    master.add_row([*ends, *layout.piece_loss[own]], [-1.0, 1.0, *way], 0.0, 0.0)

    # "At least this size" divides a pipe's options far more evenly than "this size" does.
    subsets = [pieces.option[own] >= option for option in np.unique(pieces.option[own])[1:]]
    if way.min() < way.max():
        subsets.append(way > 0)
    for subset in subsets:
        binary = master.add_variables(1, integer=True)
        master.add_row([*binary, *shares[subset]], [-1.0] + [1.0] * subset.sum(), 0.0, 0.0)


def _groups(labels: Ints, count: int) -> list[Ints]:
    """For each label from 0 up, the positions that have it."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.searchsorted(labels[order], np.arange(1, count)))
