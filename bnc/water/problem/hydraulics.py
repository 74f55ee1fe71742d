"""Newton's method on the equations of a gravity network, compiled. It copes with any scale.

The flows minimise the strictly convex content of CVXNLP (section 3 of Raghunathan's paper). The
unknowns are the chords' flows: the forest's flows and all heads follow from them exactly, so the
residual is the true one however roughly a step is solved.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Floats, Floats2, Ints
from bnc.kernels.jit import compiled
from bnc.water.problem.laplacian import factor, substitute
from bnc.water.problem.loss_kernel import fill_losses
from bnc.water.problem.topology import Topology


class Physics(NamedTuple):
    table: Floats2
    samples: Floats2
    least_slope: Floats
    """By option. Stands in for the slope near zero flow, where the true one vanishes."""
    demand: Floats
    head_scale: float


class Workspace(NamedTuple):
    """One design's state. The sources' heads are set once and never written."""

    flows: Floats
    heads: Floats
    losses: Floats
    slopes: Floats
    conductance: Floats
    """By pipe, as of the last factorisation."""
    links: Floats
    inverse_pivot: Floats
    by_node: Floats
    step: Floats


def workspace_for(topology: Topology, heads: Floats) -> Workspace:
    pipes = len(topology.start)
    return Workspace(
        flows=np.zeros(pipes),
        heads=heads.copy(),
        losses=np.zeros(pipes),
        slopes=np.zeros(pipes),
        conductance=np.zeros(pipes),
        links=np.zeros(len(topology.link_node) + 1),
        inverse_pivot=np.zeros(len(topology.pivots)),
        by_node=np.zeros(len(heads)),
        step=np.zeros(len(topology.chords)),
    )


@compiled
def follow_chords(topology: Topology, physics: Physics, options: Ints, work: Workspace) -> float:
    """Sets every other flow, loss and head. Returns the worst loop's error over the head scale."""
    start, end, reached, feeder = topology.start, topology.end, topology.reached, topology.feeder
    flows, heads, losses, needed = work.flows, work.heads, work.losses, work.by_node
    for node in range(len(needed)):
        needed[node] = physics.demand[node]
    for pipe in topology.chords:
        needed[start[pipe]] += flows[pipe]
        needed[end[pipe]] -= flows[pipe]
    for turn in range(len(reached) - 1, -1, -1):
        node, pipe = reached[turn], feeder[turn]
        flows[pipe] = needed[node] if end[pipe] == node else -needed[node]
        needed[start[pipe] + end[pipe] - node] += needed[node]
    fill_losses(
        physics.table, physics.samples, options, flows, np.bool_(False), losses, work.slopes
    )
    scale = physics.head_scale
    for turn in range(len(reached)):
        node, pipe = reached[turn], feeder[turn]
        if end[pipe] == node:
            heads[node] = heads[start[pipe]] - losses[pipe]
        else:
            heads[node] = heads[end[pipe]] + losses[pipe]
        scale = max(scale, abs(heads[node]))
    worst = 0.0
    for pipe in topology.chords:
        worst = max(worst, abs(heads[start[pipe]] - heads[end[pipe]] - losses[pipe]))
    return worst / scale


@compiled(entry=True)
def balance(
    topology: Topology, physics: Physics, options: Ints, work: Workspace, tolerance: float
) -> float:
    """Iterates from the workspace's flows, and returns the relative error that is left."""
    start, end, chords = topology.start, topology.end, topology.chords
    flows, heads, losses, rise, step = work.flows, work.heads, work.losses, work.by_node, work.step
    error = follow_chords(topology, physics, options, work)
    for _ in range(200):
        if error <= tolerance:
            break
        worst, largest = 0.0, 0.0
        for i in range(len(chords)):
            pipe = chords[i]
            step[i] = heads[start[pipe]] - heads[end[pipe]] - losses[pipe]
            worst = max(worst, abs(step[i]))
        for flow in flows:
            largest = max(largest, abs(flow))
        # Far from the answer, a pipe of almost no slope would magnify the round-off in the step.
        floor = 1e-8 * worst / largest if largest > 0.0 else 0.0
        for pipe in range(len(options)):
            slope = max(work.slopes[pipe], physics.least_slope[options[pipe]], floor)
            work.conductance[pipe] = 1.0 / slope
        factor(topology, work.conductance, work.links, work.inverse_pivot)
        for node in range(len(rise)):
            rise[node] = 0.0
        for i in range(len(chords)):
            pipe = chords[i]
            rise[start[pipe]] -= work.conductance[pipe] * step[i]
            rise[end[pipe]] += work.conductance[pipe] * step[i]
        substitute(topology, work.links, work.inverse_pivot, rise)
        descent = 0.0
        for i in range(len(chords)):
            pipe, residual = chords[i], step[i]
            step[i] = work.conductance[pipe] * (residual + rise[start[pipe]] - rise[end[pipe]])
            descent += step[i] * residual
        # Shorten the step while the content climbs steeply at its far end.
        taken, length = 0.0, 1.0
        for _ in range(40):
            for i in range(len(chords)):
                flows[chords[i]] += (length - taken) * step[i]
            taken = length
            error = follow_chords(topology, physics, options, work)
            climb = 0.0
            for i in range(len(chords)):
                pipe = chords[i]
                climb -= step[i] * (heads[start[pipe]] - heads[end[pipe]] - losses[pipe])
            if climb <= 0.5 * descent or error <= tolerance or descent <= 0.0:
                break
            length *= min(0.6, max(0.01, np.sqrt(descent / (descent + climb))))
    return error
