"""The flows and heads that a design gives, and whether they are within limits."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from bnc.core.problem import Design
from bnc.kernels.arrays import Floats, Ints
from bnc.water.problem import hydraulics, steady_state
from bnc.water.problem.circuit import StateTable, one_of, state_table
from bnc.water.problem.elements import Junction
from bnc.water.problem.loadings import Loadings
from bnc.water.problem.losses import Losses
from bnc.water.problem.states import GREATEST_FLOW
from bnc.water.problem.topology import Topology, replanted

CACHE_BYTES = 30_000_000
TARGET_ERROR = 1e-13
ACCEPTED_ERROR = 1e-10
"""Relative errors in the heads: an analysis stops at the first, and fails above the second."""
_FIRST_VELOCITY = 0.3048
"""In m/s. An analysis of links with states starts from it, as EPANET's does."""


@dataclass(frozen=True, slots=True)
class Analysis:
    """One loading's steady state. The arrays are shared between callers, and read-only."""

    flows: Floats
    """By pipe."""
    heads: Floats
    """By node."""
    cost: float
    feasible: bool
    link_flows: Floats
    """By link of `Loadings`: the pipes' again, and then the others'."""
    states: Ints
    """By link: a position in the `StateTable`."""
    trouble: str | None = None
    """Why the design fails, whatever its heads."""
    is_decided: bool = True
    """False if the method found no steady state. The design then is not known to fail."""


class Network(Protocol):
    """What an analysis reads of a `PipeNetwork`, which owns its analyser."""

    topology: Topology
    losses: Losses
    junctions: tuple[Junction, ...]
    conditions: Loadings
    is_plain: bool
    demand: Floats
    min_head: Floats
    max_head: Floats
    cost: Floats
    flow_limit: Floats
    head_scale: float
    accuracy_scale: float
    head_tolerance: float
    head_doubt: float
    flow_tolerance: float

    def chosen(self, design: Design) -> Ints: ...
    def flow_at_velocity(self, velocity: float) -> Floats: ...


class Analyser:
    """Remembers the most recent answers.

    It starts from the last analysis's flows, unless a link has several states. A design can then
    have several steady states, and which one counts must not depend on what was analysed before.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        losses, everything = network.losses, np.arange(len(network.cost))
        trickle = losses.flow(everything, TARGET_ERROR / 10 * network.accuracy_scale)
        self._least_slope = losses.loss_and_slope(everything, trickle)[1]
        self._cache: OrderedDict[tuple[bytes, int], Analysis] = OrderedDict()
        self._capacity = 1 + CACHE_BYTES // (32 * len(network.topology.start) + 900)
        self._order = list(range(len(network.conditions)))
        """The loadings, with those that failed last in front."""
        self._cut_off: dict[int, str | None] = {}
        self._is_warm = False

    def analyse(self, design: Design) -> Analysis:
        """The first loading's state, which is `feasible` only if the design meets them all."""
        first = self.under(design, 0)
        if first.feasible and len(self._order) > 1 and self.failed_loading(design) is not None:
            return replace(first, feasible=False)
        return first

    def failed_loading(self, design: Design, order: Iterable[int] | None = None) -> int | None:
        """The first that the design fails. Without an order, any."""
        for loading in self._order if order is None else order:
            if not self.under(design, loading).feasible:
                if order is None:
                    self._order.insert(0, self._order.pop(self._order.index(loading)))
                return loading
        return None

    def under(self, design: Design, loading: int) -> Analysis:
        key = np.asarray(design, dtype=np.int64).tobytes(), loading
        if key in self._cache:
            self._cache.move_to_end(key)
            return self._cache[key]
        options = self._network.chosen(design)
        plain = self._network.is_plain
        analysis = self._balance(options) if plain else self._settle(options, loading)
        for array in analysis.flows, analysis.heads, analysis.link_flows, analysis.states:
            array.flags.writeable = False
        self._cache[key] = analysis
        if len(self._cache) > self._capacity:
            self._cache.popitem(last=False)
        return analysis

    def copy_into(self, solution: steady_state.Solution, design: Design, loading: int) -> None:
        """As a start for `settle`."""
        analysis = self.under(design, loading)
        solution.heads[:] = self._network.conditions[loading].min_head
        solution.heads[: len(analysis.heads)] = analysis.heads
        solution.flows[:], solution.states[:] = analysis.link_flows, analysis.states

    def head_ranges(self, loading: int) -> tuple[Floats, Floats]:
        """The heads that a loading allows, by node of `Loadings`, without the tolerance."""
        network = self._network
        if network.is_plain:
            return network.min_head, network.max_head
        return network.conditions.head_ranges(loading, network.head_scale)

    def cut_off(self, loading: int) -> str | None:
        """Which demands no water can reach in this loading, as a clause."""
        if loading not in self._cut_off:
            conditions, text = self._network.conditions, None
            if not conditions.is_gravity(loading) and len(dry := conditions.cut_off(loading)):
                more = f" and of {len(dry) - 1:,} more" if len(dry) > 1 else ""
                text = (
                    f"the demand of junction {self._network.junctions[dry[0]].id}{more} is cut off"
                )
            self._cut_off[loading] = text
        return self._cut_off[loading]

    @cached_property
    def table(self) -> StateTable:
        network = self._network
        flow_scale = float(np.abs(network.conditions[0].wanted).sum())
        flow_scale = flow_scale or 1e-2 * float(np.median(self._first_flows))
        return state_table(
            network.conditions, network.losses, self._least_slope, network.head_scale, flow_scale
        )

    @cached_property
    def _first_flows(self) -> Floats:
        return self._network.flow_at_velocity(_FIRST_VELOCITY)

    @cached_property
    def _gravity(self) -> tuple[hydraulics.Physics, hydraulics.Workspace, float, Ints]:
        network, losses = self._network, self._network.losses
        physics = hydraulics.Physics(
            losses.table, losses.samples, self._least_slope, network.demand, network.accuracy_scale
        )
        # From the highest source, so that errors are relative to the losses and not to the datum.
        datum = float(network.min_head[len(network.junctions) :].max())
        work = hydraulics.workspace_for(network.topology, network.min_head - datum)
        return physics, work, datum, np.zeros(len(work.flows), np.int64)

    @cached_property
    def _general(self) -> tuple[steady_state.Solution, steady_state.Scratch]:
        shape = self._network.topology, self._network.conditions.nodes
        return one_of(self.table.solutions(*shape, 1), 0), self.table.scratch(*shape)

    def _balance(self, options: Ints) -> Analysis:
        network, (physics, work, datum, states) = self._network, self._gravity
        error = hydraulics.balance(network.topology, physics, options, work, TARGET_ERROR)
        if error > TARGET_ERROR:
            # A forest pipe's flow is a difference of others, too coarse if that pipe is very steep.
            gentle = replanted(network.topology, work.slopes, len(network.demand))
            error = hydraulics.balance(gentle, physics, options, work, TARGET_ERROR)
        if not (error <= ACCEPTED_ERROR and np.isfinite(work.heads).all()):
            # Calling the design infeasible could hide the optimum.
            work.flows[:] = 0
            raise ArithmeticError(f"the network analysis stalled at a relative error of {error:g}")
        flows, heads = work.flows.copy(), work.heads + datum
        heads[len(network.junctions) :] = network.min_head[len(network.junctions) :]
        feasible = self._is_within_limits(options, flows, heads, 0)
        return Analysis(flows, heads, float(network.cost[options].sum()), feasible, flows, states)

    def _settle(self, options: Ints, loading: int) -> Analysis:
        network, table, (solution, scratch) = self._network, self.table, self._general
        conditions, junctions = network.conditions[loading], len(network.junctions)
        given = network.topology, table.circuit, conditions.demand, options, solution, scratch
        for is_warm in (True, False) if self._is_warm else (False,):
            solution.states[:] = table.first[conditions.behaviour]
            solution.heads[junctions:] = conditions.min_head[junctions:]
            if not is_warm:
                solution.heads[:junctions] = conditions.min_head[junctions:].max()
                solution.flows[:] = table.circuit.curves[solution.states, steady_state.FIRST_FLOW]
                solution.flows[: len(options)] += (
                    self._first_flows[options]
                    * (table.circuit.traits[solution.states[: len(options)], steady_state.IS_PIPE])
                )
            outcome = steady_state.settle(*given, ACCEPTED_ERROR / 100)
            if outcome != steady_state.STALLED:
                break
        trouble = self.cut_off(loading) or self._trouble(outcome, solution.states)
        if not trouble and solution.flows[len(options) :].max(initial=0.0) > GREATEST_FLOW:
            trouble = "a pump or valve has nothing to limit its flow"
        flows, heads = solution.flows.copy(), solution.heads.copy()
        feasible = not trouble and self._is_within_limits(options, flows, heads, loading)
        is_sane = bool(np.ptp(heads) < 1e3 * network.head_scale)
        self._is_warm = is_sane and not len(table.circuit.guard_ranges)
        return Analysis(
            flows[: len(options)],
            heads[: len(network.min_head)],
            float(network.cost[options].sum()),
            feasible,
            flows,
            solution.states.copy(),
            trouble,
            is_decided=outcome != steady_state.STALLED or bool(self.cut_off(loading)),
        )

    def _trouble(self, outcome: int, states: Ints) -> str | None:
        if outcome == steady_state.HUNTING:
            return "the controls keep switching, so that there is no steady state"
        if outcome == steady_state.STALLED:
            return "the analysis finds no steady state"
        for link in np.flatnonzero(self.table.faulty[states]).tolist():
            element = self._network.conditions.links[link]
            fault = self.table.states[states[link]].fault
            return f"{type(element).__name__.lower()} {element.id} {fault}"
        return None

    def _is_within_limits(self, options: Ints, flows: Floats, heads: Floats, loading: int) -> bool:
        network, (lowest, highest) = self._network, self.head_ranges(loading)
        slack = network.head_tolerance + network.head_doubt * np.abs(heads).max()
        most = network.flow_limit[options] * (1 + network.flow_tolerance)
        return bool(
            (heads >= lowest - slack).all()
            and (heads <= highest + slack).all()
            and (np.abs(flows[: len(options)]) <= most).all()
        )
