"""Maximises the smoothed Lagrangian by L-BFGS.

The first guess at the Hessian is a Laplacian for each commodity, strong where it may flow, so that
one step moves its potentials along whole paths. For the other multipliers it is diagonal.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Floats, Floats2
from bnc.kernels.jit import compiled
from bnc.kernels.simd import add_multiple, dot
from bnc.water.methods.auto.boxes import Box
from bnc.water.methods.auto.commodities.forks import ForkStates
from bnc.water.methods.auto.commodities.knots import Knots
from bnc.water.methods.auto.commodities.layout import Layout
from bnc.water.methods.auto.commodities.mesh import Mesh
from bnc.water.methods.auto.commodities.smoothed import States, smoothed
from bnc.water.methods.auto.model import Model
from bnc.water.problem.laplacian import factor, substitute
from bnc.water.problem.topology import Topology

# The entries of `Ascent.figures`.
VALUE, SCALE, PAIRS = range(3)


class Ascent(NamedTuple):
    vector: Floats
    gradient: Floats
    figures: Floats
    """The value there, the multiple of the first guess that is taken, and the steps so far."""
    steps: Floats2
    changes: Floats2
    """The latest steps, and by how much each lowered the gradient, in a ring."""
    products: Floats2
    trial: Floats2
    """A direction, and the vector and gradient along it."""
    links: Floats2
    pivots: Floats2
    """By commodity: its Laplacian's factors."""
    diagonal: Floats
    """The inverse of the guess, for the multipliers after the offsets."""
    by_node: Floats


def ascent_from(
    vector: Floats, topology: Topology, commodities: int, nodes: int, memory: int
) -> Ascent:
    junctions = len(topology.pivots)
    return Ascent(
        vector,
        np.empty(len(vector)),
        np.zeros(3),
        np.empty((memory, len(vector))),
        np.empty((memory, len(vector))),
        np.zeros((2, memory)),
        np.empty((3, len(vector))),
        np.empty((commodities, len(topology.link_node) + 1)),
        np.empty((commodities, junctions)),
        np.zeros(len(vector) - commodities * junctions),
        np.zeros(nodes),
    )


@compiled(entry=True)
def set_laplacians(topology: Topology, conductances: Floats2, ascent: Ascent) -> None:
    for c in range(len(conductances)):
        factor(topology, conductances[c], ascent.links[c], ascent.pivots[c])


@compiled
def _precondition(topology: Topology, ascent: Ascent, vector: Floats) -> None:
    count, junctions, column = len(ascent.links), len(topology.pivots), ascent.by_node
    for c in range(count):
        for node in range(junctions):
            column[node] = vector[node * count + c]
        substitute(topology, ascent.links[c], ascent.pivots[c], column)
        for node in range(junctions):
            vector[node * count + c] = column[node]
    rest = vector[count * junctions :]
    for k in range(np.uint64(len(rest))):
        rest[k] *= ascent.diagonal[k]


@compiled(inline=True)
def _set_sum(target: Floats, first: Floats, second: Floats, multiple: float) -> None:
    for k in range(np.uint64(len(target))):
        target[k] = first[k] + multiple * second[k]


@compiled(entry=True)
def ascend(
    model: Model,
    layout: Layout,
    box: Box,
    mesh: Mesh,
    knots: Knots,
    states: States,
    forks: ForkStates,
    topology: Topology,
    ascent: Ascent,
    warmth: float,
    has_forks: bool,
    evaluations: int,
) -> int:
    """Returns the work. With no `evaluations` it only finds the value and the gradient."""
    vector, gradient, figures = ascent.vector, ascent.gradient, ascent.figures
    direction, there, slopes = ascent.trial[0], ascent.trial[1], ascent.trial[2]
    size, memory, work, stride, rise = len(vector), len(ascent.steps), 0, 0.0, 0.0
    while True:
        if stride == 0.0 and evaluations:
            pairs = int(figures[PAIRS])
            oldest = max(pairs - memory, 0)
            _set_sum(direction, gradient, gradient, 0.0)
            for pair in range(pairs - 1, oldest - 1, -1):
                k = pair % memory
                along = dot(ascent.steps[k], direction, size) / ascent.products[0, k]
                add_multiple(direction, ascent.changes[k], -along, size)
                ascent.products[1, k] = along
            _precondition(topology, ascent, direction)
            _set_sum(direction, direction, direction, figures[SCALE] - 1)
            for pair in range(oldest, pairs):
                k = pair % memory
                along = dot(ascent.changes[k], direction, size) / ascent.products[0, k]
                add_multiple(direction, ascent.steps[k], ascent.products[1, k] - along, size)
            stride, rise, work = 1.0, dot(gradient, direction, size), work + 3 * size
        _set_sum(there, vector, direction if stride else vector, stride)
        value, spent = smoothed(
            model, layout, box, mesh, knots, states, forks, there, warmth, has_forks, slopes
        )
        work, evaluations, gain = work + spent, evaluations - 1, value - figures[VALUE]
        if stride and not gain >= 1e-4 * stride * rise:
            # The top of the parabola, within reason. A state that was skipped can spoil any step.
            shrink = 0.5 * stride * rise / (stride * rise - gain)
            stride *= min(shrink, 0.6) if shrink > 0.1 else 0.1
            if stride < 1e-4 or not rise > 0.0:
                stride, figures[PAIRS], evaluations = 0.0, 0, 0
            evaluations = max(evaluations, 0)
            continue
        if stride:
            k = int(figures[PAIRS]) % memory
            _set_sum(ascent.steps[k], there, vector, -1.0)
            _set_sum(ascent.changes[k], gradient, slopes, -1.0)
            product = ascent.products[0, k] = dot(ascent.steps[k], ascent.changes[k], size)
            figures[PAIRS] = figures[PAIRS] + 1 if product > 0.0 else 0
            if product > 0.0 and figures[PAIRS] % 3 == 1:
                _set_sum(direction, gradient, slopes, -1.0)
                _precondition(topology, ascent, direction)
                figures[SCALE] = product / (dot(direction, ascent.changes[k], size) + 1e-300)
        _set_sum(vector, there, there, 0.0)
        _set_sum(gradient, slopes, slopes, 0.0)
        figures[VALUE], stride = value, 0.0
        if evaluations <= 0:
            return work
