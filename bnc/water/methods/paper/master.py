"""The linear part of Raghunathan's master (4.6): rows (4.1) to (4.3), and conservation.

The paper takes I^max from the velocity limits, which a network need not have. Here it is the least
of that limit, the flow that the heads can drive and, where it is a limit, the total demand.
"""

from __future__ import annotations

import numpy as np

from bnc.core.master import Master
from bnc.cuts.water.layout import PaperLayout
from bnc.water.methods.precision import cost_unit
from bnc.water.problem.bounds import bounds_of
from bnc.water.problem.network import PipeNetwork

MARGIN = 1e-6
"""Widens every range, so that a design on its limits is not lost to the LP's round-off."""


def build_master(network: PipeNetwork) -> tuple[Master, PaperLayout]:
    bounds, pipes, options = bounds_of(network), len(network.pipes), len(network.cost)
    junctions, head_unit = len(network.junctions), network.head_scale / 10
    margin = MARGIN * (np.arange(len(network.nodes)) < junctions)
    lowest = (bounds.lowest_head - network.min_head) / head_unit - margin
    highest = np.maximum((bounds.highest_head - network.min_head) / head_unit + margin, lowest)
    fall = (network.min_head[network.start] - network.min_head[network.end]) / head_unit
    most_forward = highest[network.start] - lowest[network.end] + fall
    most_backward = highest[network.end] - lowest[network.start] - fall
    most_drop = np.stack([most_forward, most_backward]).clip(min=0)

    # Only what a pipe costs above its cheapest option enters the LP.
    cheapest = np.minimum.reduceat(network.cost, network.first[:-1])
    extra = network.cost - cheapest[network.pipe_of]
    scale = float(np.median(extra[extra > 0])) / 100 if extra.any() else 1.0
    # The LP's error on a reduced cost adds up over a head's range: a vast one needs dearer costs.
    scale /= float(np.clip(most_drop.max() / 100, 1.0, 1e5))
    scale = cost_unit(network, scale, float(most_drop.max()))
    master = Master("min", scale, float(cheapest.sum()))
    reach = np.stack([bounds.forward_flow, bounds.backward_flow]) * (1 + MARGIN)
    layout = PaperLayout(
        network,
        share=master.add_variables(options, cost=extra / scale, integer=True),
        direction=master.add_variables(pipes, integer=True),
        flow=master.add_variables(2 * options, upper=reach.ravel() > 0).reshape(2, -1),
        reach=reach,
        drop=master.add_variables(2 * pipes, upper=most_drop.ravel()).reshape(2, -1),
        head=master.add_variables(len(network.nodes), lowest, highest),
        head_unit=head_unit,
    )
    for pipe, direction in enumerate(layout.direction):
        own = layout.options(pipe)
        master.add_row(layout.share[own], 1.0, 1.0, 1.0)
        for share, forward, backward in zip(layout.share[own], *layout.flow[:, own], strict=True):
            master.add_row([forward, share], [1, -1], upper=0)
            master.add_row([backward, share], [1, -1], upper=0)
            master.add_row([forward, direction], [1, -1], upper=0)
            master.add_row([backward, direction], [1, 1], upper=1)
        (forward, backward), most = layout.drop[:, pipe], most_drop[:, pipe]
        master.add_row([forward, direction], [1, -most[0]], upper=0)
        master.add_row([backward, direction], [1, most[1]], upper=most[1])
        ends = layout.head[[network.start[pipe], network.end[pipe]]]
        master.add_row([forward, backward, *ends], [1, -1, -1, 1], fall[pipe], fall[pipe])
    _conserve_flow(master, layout)
    return master, layout


def _conserve_flow(master: Master, layout: PaperLayout) -> None:
    network = layout.network
    touching: list[list[tuple[int, float]]] = [[] for _ in network.nodes]
    for pipe, (start, end) in enumerate(zip(network.start, network.end, strict=True)):
        touching[start].append((pipe, -1.0))
        touching[end].append((pipe, 1.0))
    unit = float(np.abs(network.demand).mean() or layout.reach.mean() or 1.0)
    signed = layout.reach * [[1.0], [-1.0]] / unit
    for node in range(len(network.junctions)):
        parts = [(layout.options(pipe), sign) for pipe, sign in touching[node]]
        variables = np.concatenate([layout.flow[:, own].ravel() for own, _ in parts])
        weights = np.concatenate([sign * signed[:, own].ravel() for own, sign in parts])
        demand = network.demand[node] / unit
        master.add_row(variables, weights, demand, demand)
