"""The steps of a proof that show one design to meet a loading, or to fail it.

Each gives flows and heads, around which the checker encloses the true steady state.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache

import numpy as np

from bnc.checker.water import dropping
from bnc.checker.water.network import Copy, Network
from bnc.checker.water.steady import is_refuted
from bnc.core.problem import Design
from bnc.core.proof import step
from bnc.kernels.arrays import Floats, Ints
from bnc.water.methods.auto.parameters import PROOF
from bnc.water.problem import steady_state
from bnc.water.problem.circuit import one_of
from bnc.water.problem.network import PipeNetwork


def design_steps(network: PipeNetwork, design: Design) -> Iterator[bytes]:
    for loading in range(len(network.loadings)):
        yield step("meets", real=_analysed(network, design, loading))


def _analysed(network: PipeNetwork, design: Design, loading: int) -> Floats:
    analysis = network.analyse(design, loading)
    return _centre(network, loading, analysis.link_flows, analysis.heads, analysis.states)


def _gated(network: PipeNetwork, loading: int) -> Ints:
    return np.flatnonzero(network.conditions[loading].behaviour[: len(network.pipes)])


def _centre(
    network: PipeNetwork, loading: int, flows: Floats, heads: Floats, states: Ints
) -> Floats:
    """With the checker's gates. Before a shut one, a pipe has no drop."""
    gated = _gated(network, loading)
    is_open = [network.analyser.table.states[state].curve is None for state in states[gated]]
    between = heads[np.where(is_open, network.end[gated], network.start[gated])]
    return np.concatenate([flows, flows[gated], heads[: len(network.junctions)], between])


class Refuter:
    """It asks the checker whether each enclosure will do, as a design may fail by a hair."""

    def __init__(self, checked: Network) -> None:
        self._network, self._copy = checked.problem, lru_cache(64)(checked.copy)
        self._cases_left = 0

    @np.errstate(all="ignore")
    def steps(self, design: Design, loadings: Sequence[int]) -> bytes | None:
        """Those that rule the design out under one of these loadings, if any are found."""
        network, self._cases_left = self._network, PROOF.most_cases
        others = np.delete(np.arange(len(network.cost)), network.chosen(design))
        for loading in loadings:
            if self._cases_left and not network.analyse(design, loading).feasible:
                copy = dropping(self._copy(loading), others)
                # The pieces of a constant-power pump are one state.
                is_piece = copy.laws[:, 0, 4] < 0
                count = np.cumsum(~(is_piece & np.roll(is_piece, 1)))
                positions: Ints = count - count[copy.link_of.searchsorted(copy.link_of)]
                if steps := self._by_cases(design, loading, copy, positions, {}):
                    return step("design", [loading]) + steps
        return None

    def _by_cases(
        self, design: Design, loading: int, copy: Copy, positions: Ints, held: dict[int, int]
    ) -> bytes | None:
        """Where another state of a link might give other heads, it is ruled out on its own.

        `positions` are those of the options' states in their links' lists.
        """
        if not self._cases_left:
            return None
        self._cases_left -= 1
        centre = (
            self._held(design, loading, held) if held else _analysed(self._network, design, loading)
        )
        if not np.abs(centre).max() < 1e99:
            return None
        fails, misses = is_refuted(copy, centre)
        if fails:
            return step("fails", real=centre)
        borders = np.flatnonzero((np.diff(copy.link_of) == 0) & (np.diff(positions) > 0))[::-1]
        if not (misses[copy.link_of[borders]] > 0).any():
            return None
        last = borders[misses[copy.link_of[borders]].argmax()]
        link, parts = int(copy.link_of[last]), [step("states", [last])]
        own = np.flatnonzero(copy.link_of == link)
        for kept, lost in (own[own <= last], own[own > last]), (own[own > last], own[own <= last]):
            is_one = positions[kept[0]] == positions[kept[-1]]
            now = held | {link: int(positions[kept[0]])} if is_one else held
            part = dropping(copy, lost), np.delete(positions, lost), now
            if (steps := self._by_cases(design, loading, *part)) is None:
                return None
            parts.append(steps)
        return b"".join(parts)

    def _held(self, design: Design, loading: int, held: dict[int, int]) -> Floats:
        """The steady state if these links keep these states, whatever their guards say."""
        network, table = self._network, self._network.analyser.table
        conditions, shape = (
            network.conditions[loading],
            (network.topology, network.conditions.nodes),
        )
        solution = one_of(table.solutions(*shape, 1), 0)
        network.analyser.copy_into(solution, design, loading)
        originals = np.append(np.arange(len(solution.flows)), _gated(network, loading))
        for link, position in zip(originals[list(held)], held.values(), strict=True):
            state = table.first[conditions.behaviour[link]] + position
            if solution.states[link] != state:
                solution.flows[link] = table.circuit.curves[state, steady_state.FIRST_FLOW]
            solution.states[link] = len(table.states) + state
        given = self._unguarded, conditions.demand, network.chosen(design), solution
        steady_state.settle(network.topology, *given, table.scratch(*shape), 1e-12)
        states = solution.states % len(table.states)
        return _centre(network, loading, solution.flows, solution.heads, states)

    @cached_property
    def _unguarded(self) -> steady_state.Circuit:
        """Every state, and then each again without its guards."""
        circuit = self._network.analyser.table.circuit
        bare = circuit.traits.copy()
        bare[:, steady_state.LAST_GUARD] = bare[:, steady_state.FIRST_GUARD]
        return circuit._replace(
            curves=np.tile(circuit.curves, (2, 1)), traits=np.vstack([circuit.traits, bare])
        )
