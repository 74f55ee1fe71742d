"""What resizing one pipe would do, from one factorisation: that pipe exact, the rest linear."""

from __future__ import annotations

import math

import numpy as np

from bnc.kernels.arrays import Floats
from bnc.kernels.jit import compiled
from bnc.water.problem.loss_kernel import option_loss
from bnc.water.problem.steady_state import IS_PIPE, Circuit, Scratch, Solution, respond
from bnc.water.problem.topology import Topology


@compiled(entry=True)
def predict(
    topology: Topology,
    circuit: Circuit,
    solution: Solution,
    scratch: Scratch,
    pipe: int,
    option: int,
    flows: Floats,
    heads: Floats,
) -> None:
    """Fills in the flows and heads expected under the option, if no link changes its state."""
    start, end, response = topology.start, topology.end, scratch.rise
    conductance, regulators = solution.conductance, solution.regulators
    for node in range(len(response)):
        response[node] = 0.0
    for i in range(len(scratch.misses)):
        scratch.misses[i] = 0.0
    response[start[pipe]], response[end[pipe]] = 1.0, -1.0
    respond(topology, circuit, solution, scratch, np.bool_(False))
    # Seen from this pipe, the rest is one linear resistance: across / bypassed.
    across = max(response[start[pipe]] - response[end[pipe]], 0.0)
    bypassed = max(1.0 - conductance[pipe] * across, 0.0)
    old_flow, old_loss = solution.flows[pipe], solution.losses[pipe]
    flow, loss = old_flow, old_loss
    for _ in range(8 * circuit.traits[solution.states[pipe], IS_PIPE]):
        loss, slope = option_loss(
            circuit.table, circuit.samples, option, abs(flow), np.bool_(False)
        )
        loss = math.copysign(loss, flow)
        error = bypassed * (loss - old_loss) + across * (flow - old_flow)
        step = error / (bypassed * max(slope, circuit.least_slope[option]) + across)
        flow, loss = flow - step, loss - slope * step
        if abs(step) <= 0.02 * abs(flow):
            break
    diverted = flow - old_flow - conductance[pipe] * (loss - old_loss)
    for node in range(len(response)):
        heads[node] = solution.heads[node] - diverted * response[node]
    for other in range(len(start)):
        fall = diverted * (response[end[other]] - response[start[other]])
        flows[other] = solution.flows[other] + conductance[other] * fall
    for i in range(regulators[len(regulators) - 1]):
        flows[regulators[i]] += diverted * conductance[regulators[i]] * scratch.throttles[i]
    flows[pipe] = flow
