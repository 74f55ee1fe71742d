"""Newton's method on flows and heads together, for links that have states. It is compiled.

It solves for the present states, lets the guards change some, and repeats. Each step corrects the
residuals, so its precision does not suffer from a shut link beside a lossless one.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Floats, Floats2, Ints, Ints2
from bnc.kernels.jit import compiled
from bnc.water.problem.laplacian import factor, substitute
from bnc.water.problem.loss_kernel import option_loss
from bnc.water.problem.states import DROP, FLOW, SHUT, THROTTLE
from bnc.water.problem.topology import Topology

STEADY, HUNTING, STALLED = range(3)
"""HUNTING: the controls keep switching. STALLED: this method found no answer."""

OPEN = 0
"""The first state is a plain, open pipe's. Most links are in it, so the loops ask for it first."""

# The columns of `Circuit.curves`, of `traits`, and of `guard_traits`.
BASE, LINEAR, FACTOR, EXPONENT, CENTRE, TARGET, FIRST_FLOW, LEAST_SLOPE = range(8)
IS_PIPE, REGULATED, FIRST_GUARD, LAST_GUARD = range(4)
QUANTITY, NODE, THEN, LATE = range(4)

DROOP = 1e-9
"""A regulated head yields by this share of the throttle, so that the equations are never singular.
"""
_NEAR = 1e-4
"""The relative error at which guards are first asked."""
_HASTY_ROUNDS, _JOINT_ROUNDS, _MOST_ROUNDS = 8, 20, 400
"""After the first, guards wait for an exact state. After the second, only some may act at once.
The count starts again whenever a control acts."""
_PATIENCE = 80
"""Steps with the same states."""


class Circuit(NamedTuple):
    """The laws: of the pipes by option, and of the other links by state."""

    table: Floats2
    samples: Floats2
    least_slope: Floats
    """By option. Stands in for the slope near zero flow, where the true one vanishes."""
    curves: Floats2
    traits: Ints2
    guard_ranges: Floats2
    guard_traits: Ints2
    control_rounds: int
    """After so many, the controls are taken to hunt."""
    head_scale: float
    flow_scale: float


class Solution(NamedTuple):
    """One loading under one design. The fixed heads are set once and never written."""

    flows: Floats
    heads: Floats
    states: Ints
    losses: Floats
    conductance: Floats
    links: Floats
    inverse_pivot: Floats
    """These three are the Laplacian and its factors."""
    regulators: Ints
    """The links that regulate a head now. The last entry is their number."""
    responses: Floats2
    """By regulator and node: the rise in head for one more unit of throttle."""
    coupling: Floats2
    """The inverse of those responses at the regulated nodes."""


class Scratch(NamedTuple):
    rise: Floats
    """By node."""
    step: Floats
    misses: Floats
    throttles: Floats
    """These two are by regulator."""


@compiled(inline=True)
def curve_loss(curves: Floats2, state: int, flow: float) -> tuple[float, float]:
    """The loss and its slope. Constant power goes on straight where it is as steep as `SHUT`."""
    slope, size, exponent = curves[state, LINEAR], curves[state, FACTOR], curves[state, EXPONENT]
    loss = curves[state, BASE] + slope * (flow - curves[state, CENTRE])
    if exponent < 0.0:
        at = max(flow, math.sqrt(-size / SHUT))
        slope = -size / (at * at)
        loss = size / at + slope * (flow - at)
    elif size != 0.0:
        ratio = size * max(abs(flow), 1e-20) ** (exponent - 1.0)
        loss, slope = loss + ratio * flow, slope + ratio * exponent
    return loss, slope


@compiled
def _fill_losses(circuit: Circuit, options: Ints, solution: Solution) -> None:
    """Leaves the slopes in `conductance`."""
    flows, states = solution.flows, solution.states
    for link in range(len(flows)):
        state, flow = states[link], flows[link]
        if state == OPEN or circuit.traits[state, IS_PIPE]:
            option = options[link]
            loss, slope = option_loss(
                circuit.table, circuit.samples, option, abs(flow), np.bool_(False)
            )
            loss, slope = math.copysign(loss, flow), max(slope, circuit.least_slope[option])
        else:
            loss, slope = curve_loss(circuit.curves, state, flow)
            slope = max(slope, circuit.curves[state, LEAST_SLOPE])
        solution.losses[link], solution.conductance[link] = loss, slope


@compiled
def _residuals(
    topology: Topology, circuit: Circuit, demand: Floats, solution: Solution, scratch: Scratch
) -> tuple[float, float, float]:
    """The relative errors in the heads and in the flows, and a floor for the next step's slopes.

    Leaves each link's residual in `step`, and each node's surplus in `rise`.
    """
    start, end, surplus = topology.start, topology.end, scratch.rise
    flows, heads = solution.flows, solution.heads
    scale, largest = circuit.head_scale, circuit.flow_scale
    for node in range(len(heads)):
        surplus[node] = -demand[node]
        # Beside such a head, which no design may have, nothing smaller can be resolved.
        scale = max(scale, abs(heads[node]) if abs(heads[node]) > 1e10 * scale else 0.0)
    error = worst = 0.0
    for link in range(len(flows)):
        u, v, state = start[link], end[link], solution.states[link]
        surplus[u] -= flows[link]
        surplus[v] += flows[link]
        largest = max(largest, abs(flows[link]))
        miss = scratch.step[link] = heads[u] - heads[v] - solution.losses[link]
        size = max(scale, abs(heads[u]), abs(heads[v]))
        if state != OPEN:
            # A held flow is rounded, which its steep slope magnifies.
            size += 1e-3 * abs(circuit.curves[state, LINEAR] * circuit.curves[state, CENTRE])
            if circuit.traits[state, REGULATED] >= 0:
                miss = _regulation_miss(topology, circuit, solution, link)
                scratch.step[link] = 0.0
        if not abs(miss) <= error * size:
            error = abs(miss) / size
        if abs(miss) > 1e-13 * size:
            worst = max(worst, abs(miss))
    imbalance = 0.0
    for node in range(len(topology.pivots)):
        imbalance = max(imbalance, abs(surplus[node]))
    # Far from the answer, a link of almost no slope would magnify the round-off in the step.
    return error, imbalance / largest, 1e-8 * worst / largest


@compiled
def _regulation_miss(topology: Topology, circuit: Circuit, solution: Solution, link: int) -> float:
    heads, state = solution.heads, solution.states[link]
    node, u, v = circuit.traits[state, REGULATED], topology.start[link], topology.end[link]
    droop = DROOP * (heads[u] - heads[v] - solution.losses[link])
    return circuit.curves[state, TARGET] + (droop if node == v else -droop) - heads[node]


@compiled
def linearise(topology: Topology, circuit: Circuit, solution: Solution, floor: float) -> None:
    """Turns the slopes into conductances, and factors the network's equations."""
    conductance, regulators, count = solution.conductance, solution.regulators, 0
    for link in range(len(conductance)):
        conductance[link] = 1.0 / max(conductance[link], floor)
    for link in range(len(conductance) if len(regulators) > 1 else 0):
        if circuit.traits[solution.states[link], REGULATED] >= 0:
            # Its throttle makes up for any slope, so a typical one keeps the factors well scaled.
            conductance[link] = circuit.flow_scale / circuit.head_scale
            regulators[count] = link
            count += 1
    regulators[len(regulators) - 1] = count
    factor(topology, conductance, solution.links, solution.inverse_pivot)
    for j in range(count):
        link, response = regulators[j], solution.responses[j]
        for node in range(len(response)):
            response[node] = 0.0
        response[topology.start[link]] = conductance[link]
        response[topology.end[link]] = -conductance[link]
        substitute(topology, solution.links, solution.inverse_pivot, response)
        for i in range(count):
            node = circuit.traits[solution.states[regulators[i]], REGULATED]
            solution.coupling[i, j] = response[node]
            if i == j:
                solution.coupling[i, j] += -DROOP if node == topology.end[link] else DROOP
    _invert(solution.coupling, count)


@compiled
def _invert(matrix: Floats2, order: int) -> None:
    """In place, by Gauss-Jordan. It is an M-matrix but for signs, so the diagonal will do."""
    for k in range(order):
        inverse, matrix[k, k] = 1.0 / matrix[k, k], 1.0
        for j in range(order):
            matrix[k, j] *= inverse
        for i in range(order):
            share = matrix[i, k]
            if i != k and share != 0.0:
                matrix[i, k] = 0.0
                for j in range(order):
                    matrix[i, j] -= share * matrix[k, j]


@compiled
def respond(
    topology: Topology, circuit: Circuit, solution: Solution, scratch: Scratch, is_step: bool
) -> bool:
    """Turns the inflows in `rise` into rises of head, with the regulated heads moved by `misses`.

    Leaves the throttles that this takes in `throttles`. A valve that has no hold on its head asks
    for a vast one, so in a step they are limited. Returns whether one was.
    """
    rise, misses, regulators = scratch.rise, scratch.misses, solution.regulators
    substitute(topology, solution.links, solution.inverse_pivot, rise)
    count, limited = regulators[len(regulators) - 1], False
    for i in range(count):
        misses[i] -= rise[circuit.traits[solution.states[regulators[i]], REGULATED]]
    for i in range(count):
        throttle = 0.0
        for j in range(count):
            throttle += solution.coupling[i, j] * misses[j]
        if is_step:
            link, scale = regulators[i], circuit.head_scale
            now = solution.heads[topology.start[link]] - solution.heads[topology.end[link]]
            now -= solution.losses[link]
            least, most = -0.01 * scale - now, 3.0 * abs(now) + 2.0 * scale
            limited |= not least <= throttle <= most
            throttle = min(max(throttle, least), most)
        scratch.throttles[i] = throttle
        for node in range(len(rise)):
            rise[node] += throttle * solution.responses[i, node]
    return limited


@compiled
def _step(
    topology: Topology,
    circuit: Circuit,
    options: Ints,
    solution: Solution,
    scratch: Scratch,
    searches: bool,
) -> bool:
    """Follows `_residuals` and `linearise`, and leaves the new losses and slopes.

    Returns whether a throttle was limited.
    """
    start, end, rise, step = topology.start, topology.end, scratch.rise, scratch.step
    flows, heads, conductance = solution.flows, solution.heads, solution.conductance
    regulators, states = solution.regulators, solution.states
    for link in range(len(flows)):
        rise[start[link]] -= conductance[link] * step[link]
        rise[end[link]] += conductance[link] * step[link]
    for i in range(regulators[len(regulators) - 1]):
        scratch.misses[i] = _regulation_miss(topology, circuit, solution, regulators[i])
    limited = respond(topology, circuit, solution, scratch, np.bool_(True))
    for i in range(regulators[len(regulators) - 1]):
        step[regulators[i]] = -scratch.throttles[i]
    for node in range(len(heads)):
        heads[node] += rise[node]
    descent = 0.0
    for link in range(len(flows)):
        state, miss = states[link], step[link] + (rise[start[link]] - rise[end[link]])
        step[link] = conductance[link] * miss
        if state == OPEN or circuit.traits[state, REGULATED] < 0:
            descent += step[link] * miss
        # Constant power is concave, and its tangent leads far past zero flow.
        if state != OPEN and circuit.curves[state, EXPONENT] < 0.0 and conductance[link] > 2 / SHUT:
            step[link] = max(step[link], -0.75 * flows[link])
    # Shorten the step while the network's content climbs steeply at its far end.
    taken, length = 0.0, 1.0
    for _ in range(30):
        for link in range(len(flows)):
            flows[link] += (length - taken) * step[link]
        taken, climb = length, 0.0
        _fill_losses(circuit, options, solution)
        for link in range(len(flows) if searches else 0):
            if states[link] == OPEN or circuit.traits[states[link], REGULATED] < 0:
                climb += step[link] * (
                    solution.losses[link] - heads[start[link]] + heads[end[link]]
                )
        if not climb > 0.5 * descent:
            break
        length *= min(0.6, max(0.01, np.sqrt(descent / (descent + climb))))
    return limited


@compiled
def _next_state(
    topology: Topology, circuit: Circuit, solution: Solution, link: int, late: int
) -> int:
    state, heads = solution.states[link], solution.heads
    for guard in range(circuit.traits[state, FIRST_GUARD], circuit.traits[state, LAST_GUARD]):
        quantity = circuit.guard_traits[guard, QUANTITY]
        if quantity == FLOW:
            value = solution.flows[link]
        elif quantity == DROP or quantity == THROTTLE:  # noqa: SIM109 (compiled)
            value = heads[topology.start[link]] - heads[topology.end[link]]
            value -= solution.losses[link] if quantity == THROTTLE else 0.0
        else:
            value = heads[circuit.guard_traits[guard, NODE]]
        holds = circuit.guard_ranges[guard, 0] <= value <= circuit.guard_ranges[guard, 1]
        if not holds and circuit.guard_traits[guard, LATE] == late:
            return circuit.guard_traits[guard, THEN]
    return state


@compiled
def _switch(
    topology: Topology, circuit: Circuit, solution: Solution, late: int, rounds: int
) -> bool:
    """Whether some guard fails. Switching all at once can cycle, so later rounds toss a coin."""
    states, failed = solution.states, False
    for link in range(len(states) if len(circuit.guard_ranges) else 0):
        new = _next_state(topology, circuit, solution, link, late)
        if new != states[link]:
            failed = True
            coin = ((link + 1) * 7919 + rounds * 104729) ** 2 % 1000003
            if late or rounds < _JOINT_ROUNDS or coin % 2:
                states[link] = new
                if circuit.curves[new, EXPONENT] < 0.0:
                    solution.flows[link] = circuit.curves[new, FIRST_FLOW]
    return failed


@compiled(entry=True)
def settle(
    topology: Topology,
    circuit: Circuit,
    demand: Floats,
    options: Ints,
    solution: Solution,
    scratch: Scratch,
    tolerance: float,
) -> int:
    """Iterates from the solution's flows, heads and states, and leaves it linearised.

    In a STEADY answer every guard holds, and the equations do to 100 times the tolerance at worst.
    """
    rounds = control_rounds = steps = limited = 0
    outcome = STALLED
    _fill_losses(circuit, options, solution)
    while rounds < _MOST_ROUNDS:
        error, imbalance, floor = _residuals(topology, circuit, demand, solution, scratch)
        allowed = tolerance if steps < _PATIENCE // 2 else 100 * tolerance
        exact = error <= allowed and imbalance <= 0.01 * tolerance
        near = rounds < _HASTY_ROUNDS and error <= _NEAR and imbalance <= _NEAR
        if exact or near or steps >= _PATIENCE or limited > 3 + rounds // 2:
            switched = _switch(topology, circuit, solution, 0, rounds)
            if exact and not switched:
                if not _switch(topology, circuit, solution, 1, rounds):
                    outcome = STEADY
                    break
                switched, control_rounds, rounds = True, control_rounds + 1, 0
                if control_rounds > circuit.control_rounds:
                    outcome = HUNTING
                    break
            if switched:
                rounds, steps, limited = rounds + 1, 0, 0
                _fill_losses(circuit, options, solution)
                continue
        if steps >= 3 * _PATIENCE or not error < np.inf:
            break
        linearise(topology, circuit, solution, floor)
        # Near the answer the content's slope is all rounding, and would cut every step short.
        searches = imbalance <= 1e-9 and error > 1e-10
        is_limited = _step(topology, circuit, options, solution, scratch, searches)
        steps, limited = steps + 1, limited + 1 if is_limited else 0
    linearise(topology, circuit, solution, 0.0)
    return outcome
