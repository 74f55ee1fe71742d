"""A network's states and guards as the arrays that `steady_state` reads."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Bools, Floats, Ints
from bnc.water.problem.loadings import Loadings
from bnc.water.problem.losses import Losses
from bnc.water.problem.states import NO_LOSS, Curve, State
from bnc.water.problem.steady_state import Circuit, Scratch, Solution
from bnc.water.problem.topology import Topology


class StateTable(NamedTuple):
    """The states of all behaviours, one after another."""

    circuit: Circuit
    states: list[State]
    first: Ints
    """By behaviour: its first state."""
    faulty: Bools
    """By state."""
    regulators: int
    """The most links that regulate a head at once."""

    def solutions(self, topology: Topology, nodes: int, count: int) -> Solution:
        """Blank ones, stacked along a first axis."""
        links, most = len(topology.start), self.regulators
        return Solution(
            flows=np.zeros((count, links)),
            heads=np.zeros((count, nodes)),
            states=np.zeros((count, links), np.int64),
            losses=np.zeros((count, links)),
            conductance=np.zeros((count, links)),
            links=np.zeros((count, len(topology.link_node) + 1)),
            inverse_pivot=np.zeros((count, len(topology.pivots))),
            regulators=np.zeros((count, most + 1), np.int64),
            responses=np.zeros((count, most, nodes)),
            coupling=np.zeros((count, most, most)),
        )

    def scratch(self, topology: Topology, nodes: int) -> Scratch:
        sizes = nodes, len(topology.start), self.regulators, self.regulators
        return Scratch(*map(np.zeros, sizes))


def one_of(solutions: Solution, index: int) -> Solution:
    return Solution(*(array[index] for array in solutions))


def state_table(
    loadings: Loadings, losses: Losses, least_slope: Floats, head_scale: float, flow_scale: float
) -> StateTable:
    first = np.cumsum([0, *map(len, loadings.behaviours)])
    states = [state for behaviour in loadings.behaviours for state in behaviour]
    offsets = np.repeat(first[:-1], np.diff(first)).tolist()
    guards = [(g, offset) for s, offset in zip(states, offsets, strict=True) for g in s.guards]
    last_guard = np.cumsum([len(state.guards) for state in states])
    curves = [
        (*(state.curve or Curve()), state.target, state.first_flow, _least_slope(state, head_scale))
        for state in states
    ]
    traits = [
        (state.curve is None, state.regulated, last - len(state.guards), last)
        for state, last in zip(states, last_guard.tolist(), strict=True)
    ]
    guard_traits = [(g.quantity, g.node, offset + g.then, g.late) for g, offset in guards]
    late = loadings.controls + sum(bool(getattr(link, "power", None)) for link in loadings.links)
    circuit = Circuit(
        losses.table,
        losses.samples,
        least_slope,
        np.array(curves, float),
        np.array(traits, np.int64),
        np.array([(guard.low, guard.high) for guard, _ in guards], float).reshape(-1, 2),
        np.array(guard_traits, np.int64).reshape(-1, 4),
        control_rounds=4 + 2 * late,
        head_scale=head_scale,
        flow_scale=flow_scale,
    )
    faulty = np.array([state.fault is not None for state in states])
    regulators = sum(getattr(link, "kind", "") in ("PRV", "PSV") for link in loadings.links)
    return StateTable(circuit, states, first[:-1], faulty, regulators)


def _least_slope(state: State, head_scale: float) -> float:
    """A power law's slope where its loss is too small to matter."""
    curve = state.curve
    if curve is None or curve.exponent <= 1 or curve.factor <= 0:
        return NO_LOSS / 100
    loss = 1e-14 * head_scale
    return curve.exponent * loss / (loss / curve.factor) ** (1 / curve.exponent)
