"""What resizing one pipe would do, from one factorisation: that pipe exact, the rest linear."""

from __future__ import annotations

import math

import numpy as np

from bnc.kernels.arrays import Floats
from bnc.kernels.jit import compiled
from bnc.water.problem.hydraulics import Physics, Workspace, substitute
from bnc.water.problem.loss_kernel import option_loss
from bnc.water.problem.topology import Topology


@compiled(entry=True)
def predict(
    topology: Topology,
    physics: Physics,
    work: Workspace,
    pipe: int,
    option: int,
    flows: Floats,
    heads: Floats,
) -> None:
    """Fills in the flows and heads expected under the option. The workspace must be factored."""
    start, end, response = topology.start, topology.end, work.by_node
    for node in range(len(response)):
        response[node] = 0.0
    response[start[pipe]], response[end[pipe]] = 1.0, -1.0
    substitute(topology, work, response)
    # Seen from this pipe, the rest is one linear resistance: across / bypassed.
    across = response[start[pipe]] - response[end[pipe]]
    bypassed = max(1.0 - work.conductance[pipe] * across, 0.0)
    old_flow, old_loss = work.flows[pipe], work.losses[pipe]
    flow, loss = old_flow, old_loss
    for _ in range(8):
        loss, slope = option_loss(
            physics.table, physics.samples, option, abs(flow), np.bool_(False)
        )
        loss = math.copysign(loss, flow)
        error = bypassed * (loss - old_loss) + across * (flow - old_flow)
        step = error / (bypassed * max(slope, physics.least_slope[option]) + across)
        flow, loss = flow - step, loss - slope * step
        if abs(step) <= 0.02 * abs(flow):
            break
    diverted = flow - old_flow - work.conductance[pipe] * (loss - old_loss)
    for node in range(len(response)):
        heads[node] = work.heads[node] - diverted * response[node]
    for other in range(len(start)):
        fall = diverted * (response[end[other]] - response[start[other]])
        flows[other] = work.flows[other] + work.conductance[other] * fall
    flows[pipe] = flow
