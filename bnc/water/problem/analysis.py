"""The flows and heads that a design gives, and whether they are within limits."""

from __future__ import annotations

from collections import OrderedDict
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bnc.core.problem import Design
from bnc.kernels.arrays import Floats, Ints
from bnc.water.problem import hydraulics
from bnc.water.problem.elements import Junction
from bnc.water.problem.losses import Losses
from bnc.water.problem.topology import Topology, replanted

CACHE_BYTES = 30_000_000
TARGET_ERROR = 1e-13
ACCEPTED_ERROR = 1e-10
"""Relative errors in the heads: an analysis stops at the first, and fails above the second."""


@dataclass(frozen=True, slots=True)
class Analysis:
    """The arrays are shared between callers, and read-only."""

    flows: Floats
    """By pipe."""
    heads: Floats
    """By node."""
    cost: float
    feasible: bool


class Network(Protocol):
    """What an analysis reads of a `PipeNetwork`, which owns its analyser."""

    topology: Topology
    losses: Losses
    junctions: tuple[Junction, ...]
    demand: Floats
    min_head: Floats
    max_head: Floats
    cost: Floats
    flow_limit: Floats
    accuracy_scale: float
    head_tolerance: float
    head_doubt: float
    flow_tolerance: float

    def chosen(self, design: Design) -> Ints: ...


class Analyser:
    """Starts each analysis from the last one's flows, and remembers the most recent answers."""

    def __init__(self, network: Network) -> None:
        self._network = network
        losses, everything = network.losses, np.arange(len(network.cost))
        trickle = losses.flow(everything, TARGET_ERROR / 10 * network.accuracy_scale)
        least_slope = losses.loss_and_slope(everything, trickle)[1]
        self.physics = hydraulics.Physics(
            losses.table, losses.samples, least_slope, network.demand, network.accuracy_scale
        )
        # From the highest source, so that errors are relative to the losses and not to the datum.
        self._datum = float(network.min_head[len(network.junctions) :].max())
        self._work = hydraulics.workspace_for(network.topology, network.min_head - self._datum)
        self._cache: OrderedDict[bytes, Analysis] = OrderedDict()
        self._capacity = 1 + CACHE_BYTES // (24 * len(network.topology.start) + 600)

    def workspace(self) -> hydraulics.Workspace:
        return hydraulics.workspace_for(self._network.topology, self._network.min_head)

    def analyse(self, design: Design) -> Analysis:
        key = np.asarray(design, dtype=np.int64).tobytes()
        if key in self._cache:
            self._cache.move_to_end(key)
            return self._cache[key]
        analysis = self._cache[key] = self._compute(design)
        if len(self._cache) > self._capacity:
            self._cache.popitem(last=False)
        return analysis

    def _compute(self, design: Design) -> Analysis:
        network, work = self._network, self._work
        options = network.chosen(design)
        error = hydraulics.balance(network.topology, self.physics, options, work, TARGET_ERROR)
        if error > TARGET_ERROR:
            # A forest pipe's flow is a difference of others, too coarse if that pipe is very steep.
            gentle = replanted(network.topology, work.slopes, len(network.demand))
            error = hydraulics.balance(gentle, self.physics, options, work, TARGET_ERROR)
        if not (error <= ACCEPTED_ERROR and np.isfinite(work.heads).all()):
            # Calling the design infeasible could hide the optimum.
            work.flows[:] = 0
            raise ArithmeticError(f"the network analysis stalled at a relative error of {error:g}")
        flows, heads = work.flows.copy(), work.heads + self._datum
        heads[len(network.junctions) :] = network.min_head[len(network.junctions) :]
        slack = network.head_tolerance + network.head_doubt * np.abs(heads).max()
        flows.flags.writeable = heads.flags.writeable = False
        feasible = (
            (heads >= network.min_head - slack).all()
            and (heads <= network.max_head + slack).all()
            and (np.abs(flows) <= network.flow_limit[options] * (1 + network.flow_tolerance)).all()
        )
        return Analysis(flows, heads, float(network.cost[options].sum()), bool(feasible))
