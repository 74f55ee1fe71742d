"""A round of the commodity bound: ascend, prove the bound, discard, and refine the mesh."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Floats
from bnc.search.brancher import Stopped
from bnc.water.methods.auto.boxes import Box, Propagator, listing
from bnc.water.methods.auto.commodities import ascent as lbfgs
from bnc.water.methods.auto.commodities.certificate import (
    certify,
    discard_dear,
    empty_certificate,
)
from bnc.water.methods.auto.commodities.forks import ForkStates, fork_states
from bnc.water.methods.auto.commodities.knots import (
    APART,
    Knots,
    carry_messages,
    narrow_ranges,
)
from bnc.water.methods.auto.commodities.layout import Layout, layout_of
from bnc.water.methods.auto.commodities.mesh import Mesh, Samples, first_mesh, mesh_of
from bnc.water.methods.auto.commodities.prices import price_count
from bnc.water.methods.auto.commodities.refinement import refined
from bnc.water.methods.auto.commodities.smoothed import States, states_of
from bnc.water.methods.auto.model import Model
from bnc.water.methods.auto.parameters import COMMODITIES, CUTOFF_MARGIN
from bnc.water.problem.network import PipeNetwork
from bnc.water.problem.topology import topology_of


class Multipliers(NamedTuple):
    """They suit any part of the box that they come from, at the same cutoff or a lower one."""

    prices: Floats
    depth: Floats
    """That of the layout which the prices were found for."""
    mesh: Mesh
    messages: Floats
    unit: float
    """Of cost."""
    scale: float
    """Of the ascent's steps, over the warmth."""
    rounds: int


class Smoothed(NamedTuple):
    """The first arguments of `ascend`."""

    model: Model
    layout: Layout
    box: Box
    mesh: Mesh
    knots: Knots
    states: States
    forks: ForkStates


class Round(NamedTuple):
    bound: float
    box: Box
    multipliers: Multipliers
    mixture: Smoothed
    """With its solution."""


class CommodityBound:
    """For a model that `has_commodities`. It counts its work, as `Relaxation` does."""

    def __init__(
        self, network: PipeNetwork, model: Model, box: Box, should_stop: Callable[[], bool]
    ) -> None:
        self.model, self._should_stop, self.work = model, should_stop, 0
        lengths = np.array([pipe.length for pipe in network.pipes])
        lengths = np.pad(lengths, (0, len(model.start) - len(lengths)), "median")
        self._lengths = np.maximum(lengths / lengths.mean(), 0.1)
        self.layout = layout_of(model, box, self._lengths)
        self._topology = topology_of(model.start, model.end, len(model.demand), len(box.heads))
        self._propagator = Propagator(model)
        self._has_fork = np.zeros((len(self.layout.is_fixed), 2))
        self._has_fork.flat[self.layout.forks] = 1.0

    def start(self, box: Box, unit: float) -> Multipliers:
        """`unit` should be about the best design's extra cost."""
        model, layout = self.model, self.layout
        prices, energy = (
            np.zeros(price_count(model, layout)),
            len(model.demand) * len(layout.supply),
        )
        prices[energy : energy + len(layout.supply)] = COMMODITIES.first_energy_price
        ranges = np.tile([-np.inf, np.inf], (len(layout.is_fixed), 1))
        if not narrow_ranges(model, layout, box, listing(model, box), ranges):
            ranges[:] = 0.0, APART  # The box is empty.
        mesh = first_mesh(layout, ranges, float(model.demand.mean()))
        return Multipliers(
            prices,
            layout.depth,
            mesh,
            np.zeros(2 * mesh.is_knot.sum()),
            unit,
            1 / len(model.start),
            0,
        )

    def improve(
        self, box: Box, start: Multipliers, cutoff: float, warmth: float, evaluations: int
    ) -> Round | None:
        """None if every design in the box costs more than `cutoff`.

        The `warmth` is in units of cost, and about what the smoothing gives away.
        """
        model, unit, listed = self.model, start.unit, listing(self.model, box)
        supply = np.append(self.layout.supply[:-1], np.abs(box.flows).max() + self.layout.slack)
        layout, ranges, old = (
            self.layout._replace(supply=supply, depth=start.depth),
            start.mesh.ranges,
            start.mesh,
        )
        if not narrow_ranges(model, layout, box, listed, ranges):
            return None
        samples = Samples(old.chains, old.flows, old.is_knot, np.ones(len(old.flows)))
        mesh, knots = _moved(old.knots(start.messages), samples, ranges)
        states, forks = (
            states_of(model, layout, box, listed, mesh, unit),
            fork_states(layout.forks, knots),
        )
        problem = Smoothed(model, layout, box, mesh, knots, states, forks)
        warmth = max(warmth / unit, COMMODITIES.coldest)
        limit = cutoff / unit * (1 + CUTOFF_MARGIN) + CUTOFF_MARGIN
        ascent = self._ascend(problem, start, warmth, evaluations, limit)
        vector = ascent.vector
        if not np.abs(vector).max() < COMMODITIES.greatest_multiplier:
            vector[:] = 0.0
        prices, messages = np.split(vector, [len(start.prices)])
        knots = mesh.knots(messages)
        # Where a chain ends at no fork, nothing would pay a message back.
        knots.messages[:] *= self._has_fork[mesh.chains[mesh.is_knot]]

        self._stop_if_due()
        proof = empty_certificate(model, layout, box, listed, knots)
        bound = certify(model, layout, box, knots, forks, vector, unit, warmth, proof)
        if bound > limit:
            self.work += int(proof.work[0])
            return None
        self._stop_if_due()
        samples = refined(layout, box, mesh, knots, states, forks, proof, warmth / len(model.start))
        left = box.copy()
        given = model, layout, box, knots, vector, unit, warmth, proof
        discard_dear(*given, limit - bound, left, ranges)
        self.work += int(proof.work[0]) + COMMODITIES.work_per_round
        count = self._propagator.narrow(left, len(left.options))
        if not count or (ranges[:, 0] > ranges[:, 1]).any():
            return None
        scale = float(np.clip(ascent.figures[lbfgs.SCALE] / warmth, 1e-6, 1e3))
        mesh, knots = _moved(knots, samples, ranges)
        after = Multipliers(
            prices.copy(), start.depth, mesh, knots.messages.ravel(), unit, scale, start.rounds + 1
        )
        return Round(bound * unit, left.first(count), after, problem)

    def _ascend(
        self, problem: Smoothed, start: Multipliers, warmth: float, evaluations: int, limit: float
    ) -> lbfgs.Ascent:
        """Stops once the smoothed value is past the limit: the proven one is higher, as a rule."""
        commodities, nodes = len(problem.layout.supply), len(problem.box.heads)
        vector, has_forks = np.append(start.prices, problem.knots.messages), start.rounds > 0
        ascent = lbfgs.ascent_from(vector, self._topology, commodities, nodes, COMMODITIES.memory)
        given, batch = (*problem, self._topology, ascent, warmth), 0
        ascent.figures[lbfgs.SCALE] = warmth * start.scale
        if start.rounds == 1:
            lbfgs.ascend(*given, False, 0)
            vector[len(start.prices) :] = self._shared_costs(problem).flat
        while True:
            self._stop_if_due()
            work = lbfgs.ascend(*given, has_forks, batch)
            self.work, evaluations = self.work + work, evaluations - batch
            if evaluations <= 0 or ascent.figures[lbfgs.VALUE] > limit:
                return ascent
            if not batch:
                self._guess_hessian(problem, ascent, has_forks=has_forks)
            batch = max(min(COMMODITIES.work_per_call * (batch or 3) // work, evaluations, 20), 1)

    def _stop_if_due(self) -> None:
        if self._should_stop():
            raise Stopped

    def _guess_hessian(self, problem: Smoothed, ascent: lbfgs.Ascent, *, has_forks: bool) -> None:
        """A soft minimum's curvature is the variance of its mixture."""
        states, knots = problem.states, problem.knots
        supply = np.maximum(problem.layout.supply, 0.2 / len(problem.layout.supply))
        supply[-1] = min(supply[-1], COMMODITIES.rest)
        carried = np.minimum(np.abs(states.carried), supply)
        floor = COMMODITIES.least_variance / len(self._lengths) / self._lengths[:, None]
        variance = carried * (1.2 * supply - carried) + floor * supply
        lbfgs.set_laplacians(self._topology, variance.T / COMMODITIES.offset_step, ascent)
        energy, losses, messages = np.split(ascent.diagonal, [len(supply), -knots.messages.size])
        energy[:], losses[:] = COMMODITIES.energy_step / supply, COMMODITIES.loss_step
        passed = np.bincount(states.knot, states.shares * states.along)
        own = np.bincount(states.knot, states.shares) - passed + np.roll(passed, 1)
        shares = 2 * own[:, None] - ascent.gradient[-len(messages) :].reshape(-1, 2)
        is_free = has_forks * np.repeat(self._has_fork, np.diff(knots.first), axis=0)
        messages[:] = (is_free * COMMODITIES.message_step / (shares + COMMODITIES.least_share)).flat

    def _shared_costs(self, problem: Smoothed) -> Floats:
        """The first messages pass a third of each chain's costs to each of its forks."""
        mesh, states = problem.mesh, problem.states
        excess = (states.due - states.least[mesh.chains]).clip(0, 1)
        after = np.minimum.reduceat(excess, np.flatnonzero(mesh.is_knot))
        third = np.minimum(after, np.roll(after, 1))[:, None] / 3
        return -third * self._has_fork[mesh.chains[mesh.is_knot]]


def _moved(old: Knots, samples: Samples, ranges: Floats) -> tuple[Mesh, Knots]:
    """A mesh for these ranges, with the same messages."""
    mesh = mesh_of(samples, ranges)
    knots = mesh.knots(np.empty(2 * mesh.is_knot.sum()))
    carry_messages(old, knots)
    return mesh, knots
