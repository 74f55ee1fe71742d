"""Branches on orbits of edges until few are left to add, and then scans for those."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnc.core.run import Run
from bnc.graph.methods.additions import scan
from bnc.graph.methods.additions.scan import DEPTH, NODES, STEPS
from bnc.graph.methods.additions.vectors import Demand, sharpest_demand
from bnc.graph.methods.levels import LevelBrancher, target
from bnc.graph.problem import Edges, GraphProblem
from bnc.graph.problem.modes import Modes
from bnc.graph.problem.symmetry import Symmetry
from bnc.kernels.arrays import Bools, Floats, Floats2, Ints
from bnc.kernels.roundoff import EPSILON
from bnc.search.brancher import Node, Outcome, Reason


@dataclass(frozen=True)
class AdditionParameters:
    """None of these changes what is proven."""

    steps_a_unit: int = 5000
    """Of the compiled search, in a unit of work."""
    turn: int = 10_000
    """The least work in a scan. It grows with the cost of setting one up."""
    scanned: int = 3
    """So many edges are left to the scan."""
    soft_vectors: int = 4
    """The lowest modes, from which test vectors are made."""
    most_nodes: int = 5000
    """It takes every eigenpair, in one step that cannot be interrupted."""
    most_edges: int = 5
    """With a larger budget the covering search is the faster, where it has room."""
    small: int = 200
    """Above so many nodes that holds for any budget beyond the scan's, and for any at all with
    fewer than two candidates for each node."""
    modes_bytes: float = 200e6
    """For the eigenvectors that are kept along a path. Those of the nearest graphs stay."""
    most_listed: int = 50_000
    """With more free edges, an open node keeps a bit for each candidate in place of their list."""


PARAMETERS = AdditionParameters()

_COST_SLACK = 1 + 1e-12
"""For the rounding in sums of costs. The problem judges each design itself."""


class Additions(NamedTuple):
    """The designs with these edges, and otherwise only free ones."""

    taken: tuple[int, ...]
    free: Ints
    leading: int = 0
    """If not 0, only the designs with one of so many first free edges."""
    has_symmetry: bool = True
    """False once none is worth looking for."""
    bits: NDArray[np.uint8] | None = None
    """In an open node, packed by candidate, they may stand for `free`."""


def is_short(problem: GraphProblem) -> bool:
    """Whether the search may well end soon."""
    is_small = problem.size <= PARAMETERS.small
    return problem.budget <= (PARAMETERS.most_edges if is_small else PARAMETERS.scanned)


def suits(problem: GraphProblem, level: float, *, has_rival: bool) -> bool:
    """It has no rule for a hub or a cycle, and rounding must leave it the level."""
    size, edges = problem.size, problem.candidates
    heaviest = problem.existing.strengths().max() + problem.budget * edges.weights.max()
    return bool(
        len(problem.existing)
        and size <= PARAMETERS.most_nodes
        and (size <= PARAMETERS.small or len(edges) >= 2 * size)
        and (is_short(problem) or not has_rival)
        and not problem.is_cycle
        and problem.hub_degree <= 1
        and size * EPSILON * heaviest < 1e-6 * level
    )


def node_work(problem: GraphProblem) -> int:
    """Of an eigendecomposition, and a pass over the candidates."""
    return 30 + len(problem.candidates) // 50 + problem.size**3 // 200_000


def graph_with(problem: GraphProblem, taken: tuple[int, ...]) -> Edges:
    return problem.existing + problem.candidates[np.array(taken, np.int64)]


def design_with(problem: GraphProblem, taken: tuple[int, ...]) -> Bools:
    design = np.zeros(len(problem.candidates), dtype=bool)
    design[list(taken)] = True
    return design


class AdditionSearch(LevelBrancher[Additions]):
    def __init__(self, run: Run, level: float | None = None) -> None:
        super().__init__(run, level)
        self._setting_up = node_work(self.problem)
        self.turn = PARAMETERS.turn * (1 + self._setting_up // 1000)
        self._symmetry = Symmetry(self.problem)
        self._modes: dict[int, tuple[tuple[int, ...], float, Modes]] = {}
        """By the number of edges taken: the last such edges, their ceiling and their modes."""

    def roots(self, ceiling: float) -> list[Node[Additions]]:
        return [Node(-ceiling, Additions((), np.arange(len(self.problem.candidates))))]

    def expand(
        self, node: Node[Additions], cutoff: float, pause: Callable[[], bool]
    ) -> Outcome[Additions]:
        problem, state = self.problem, node.state
        if state.bits is not None:
            state = state._replace(free=np.flatnonzero(np.unpackbits(state.bits)), bits=None)
        self.work += self._setting_up
        self.run.add_nodes(1)
        left, graph = problem.budget - len(state.taken), graph_with(self.problem, state.taken)
        modes = self._modes_of(state.taken, graph, self.raise_level(cutoff))
        if not modes.count_below(self.level - modes.error):
            self.run.offer(design_with(self.problem, state.taken))
        level = self.raise_level(cutoff) - modes.error
        below, bound = modes.count_below(level), node.bound
        if below > left or not left:
            return Outcome(Reason.REFUTED)
        if left < problem.size - 1:
            # Interlacing: k more edges cannot lift λ₂ past the k-th next eigenvalue.
            bound = max(bound, -float(modes.values[left] + modes.error))

        resolvent, magnitude = modes.resolvent(level)
        error = scan.first_error(problem.size, left, magnitude)
        spare, money = self._room(state.taken)
        edges = problem.candidates[state.free]
        pivots = _pivots(edges, resolvent)
        useful = (pivots <= error) | (below < left)
        useful &= (spare[edges.tails] > 0) & (spare[edges.heads] > 0)
        useful &= problem.costs[state.free] <= money
        if not useful.any():
            return Outcome(Reason.REFUTED)
        soft = modes.vectors[:, : min(below, PARAMETERS.soft_vectors)]
        demand = sharpest_demand(graph, edges[useful], soft, self.level, left)
        order, orbits, leading, has_symmetry = self._arrange(
            state, useful, pivots[useful] > error, demand, left
        )
        if not leading:
            return Outcome(Reason.REFUTED)
        free = state.free[useful][order]
        leads = (np.diff(orbits, prepend=-1) != 0) & (np.arange(len(free)) < leading)
        if left > PARAMETERS.scanned:
            others = int((orbits == orbits[0]).sum())
            states = [Additions((*state.taken, int(free[0])), free[1:], 0, has_symmetry)]
            if others < leading:
                states.insert(0, Additions(state.taken, free[others:], 0, has_symmetry))
            return _branched(bound, states)

        edges, energies = problem.candidates[free], demand.energies[order]
        later = np.append(np.maximum.accumulate(energies[::-1])[::-1], 0.0)
        choices = scan.Choices(
            edges.tails, edges.heads, problem.costs[free], energies, later, leads
        )
        pivots = pivots[useful][order]
        stack = scan.new_stack(pivots, error, below, demand.deficit, money, spare, left)
        here = Additions(state.taken, free, leading, has_symmetry)
        if self._scan(here, stack, choices, resolvent, pause):
            return Outcome(Reason.SEARCHED)
        return _branched(bound, _remainder(here, stack, leads))

    def _arrange(
        self, state: Additions, useful: Bools, is_idle: Bools, demand: Demand, left: int
    ) -> tuple[Ints, Ints, int, bool]:
        """Orders the useful edges orbit by orbit, so that every design has one of the first.

        Returns the order, the orbits in it, how many those first are, and whether any symmetry is
        left. An idle edge lifts no eigenvalue past the level. Those come early: their subtrees are
        small, and the others' are smaller without them.
        """
        free, energies = state.free[useful], demand.energies
        if state.leading:
            is_leading = (np.arange(len(state.free)) < state.leading)[useful]
        else:
            # A design with none of these has at most the `left` next energies.
            ranks = np.argsort(-energies, kind="stable")
            falling = np.append(energies[ranks], np.zeros(left))
            reach = sum(falling[k : k + len(free)] for k in range(left))
            is_leading = np.zeros(len(free), dtype=bool)
            is_leading[ranks] = reach >= demand.deficit
        orbits, has_symmetry = np.arange(len(free)), False
        if state.has_symmetry and left > 1 and is_leading.any():
            marks = np.zeros(len(self.problem.candidates), np.int64)
            marks[state.free], marks[list(state.taken)] = 1, 3
            marks[state.free[: state.leading]] = 2
            group = self._symmetry.group(marks)
            self.work += 3 * self._setting_up
            if has_symmetry := not group.is_trivial:
                orbits = self._symmetry.orbits(group)[free]

        def largest(values: Floats | Bools) -> Floats:
            by_orbit = np.zeros(orbits.max() + 1)
            np.maximum.at(by_orbit, orbits, values.astype(np.float64))
            return by_orbit[orbits]

        is_leading = largest(is_leading) > 0
        order = np.lexsort(
            (orbits, -largest(energies), -largest(is_idle & is_leading), ~is_leading)
        )
        return order, orbits[order], int(is_leading.sum()), has_symmetry

    def _scan(
        self,
        state: Additions,
        stack: scan.Stack,
        choices: scan.Choices,
        resolvent: Floats2,
        pause: Callable[[], bool],
    ) -> bool:
        """True if it came to its end. It breaks off when a design raises the level."""
        run, counters, last = self.run, stack.counters, self.work + self.turn
        while True:
            counters[NODES] = counters[STEPS] = 0
            steps = min(
                min(last - self.work, PARAMETERS.turn) * PARAMETERS.steps_a_unit, run.nodes_left
            )
            status = scan.advance(stack, choices, resolvent, max(int(steps), 1))
            self.work += 1 + int(counters[STEPS]) // PARAMETERS.steps_a_unit
            run.add_nodes(counters[NODES])
            if status == scan.EXHAUSTED:
                return True
            if status == scan.DESIGN:
                self.work += self._setting_up
                run.offer(design_with(self.problem, _taken(state, stack, counters[DEPTH])))
            if self.work >= last or target(run) > self.level or run.should_stop() or pause():
                return False

    def _modes_of(self, taken: tuple[int, ...], graph: Edges, level: float) -> Modes:
        known = self._modes.get(len(taken))
        if known is None or known[0] != taken or known[1] < level:
            self._modes.pop(len(taken), None)
            while self._modes and 8 * graph.size**2 * len(self._modes) >= PARAMETERS.modes_bytes:
                del self._modes[min(self._modes, key=lambda depth: (depth <= len(taken), depth))]
            known = self._modes[len(taken)] = taken, 1.5 * level, Modes(graph, 1.5 * level)
            self.work += graph.size**2 // 80
        return known[2]

    def _room(self, taken: tuple[int, ...]) -> tuple[Ints, float]:
        """The degrees and the money that are left."""
        problem, chosen = self.problem, np.array(taken, np.int64)
        money = problem.cost_limit * _COST_SLACK - problem.costs[chosen].sum()
        return problem.spare_degrees - problem.candidates[chosen].degrees(), float(money)


def _pivots(edges: Edges, resolvent: Floats2) -> Floats:
    """1/w + bᵀRb, with 1/w lowered for its share of the rounding."""
    return (1 - 64 * EPSILON) / edges.weights + edges.quadratic_forms(resolvent)


def _taken(state: Additions, stack: scan.Stack, depth: int) -> tuple[int, ...]:
    places = stack.places[np.arange(depth), stack.cursors[:depth] - 1]
    return (*state.taken, *state.free[places].tolist())


def _remainder(state: Additions, stack: scan.Stack, leads: Bools) -> list[Additions]:
    """What a scan has left. Its first depth comes in two halves, which workers can share."""
    starts = np.flatnonzero(leads)
    starts = starts[starts >= stack.cursors[0]]
    cuts = sorted({*starts[:1].tolist(), *starts[len(starts) // 2 :][:1].tolist(), state.leading})
    states = [
        state._replace(free=state.free[start:], leading=end - start)
        for start, end in zip(cuts[-2::-1], cuts[:0:-1], strict=True)
    ]
    for depth in range(1, stack.counters[DEPTH] + 1):
        places = stack.places[depth, stack.cursors[depth] : stack.lengths[depth]]
        if len(places):
            states.append(Additions(_taken(state, stack, depth), state.free[places], 0, False))
    return states


def _branched(bound: float, states: list[Additions]) -> Outcome[Additions]:
    return Outcome(Reason.BRANCHED, [_node(bound, state) for state in states])


def _node(bound: float, state: Additions) -> Node[Additions]:
    if state.leading or len(state.free) <= PARAMETERS.most_listed:
        return Node(bound, state, state.free.nbytes)
    bits = np.packbits(np.bincount(state.free) > 0)
    return Node(bound, state._replace(free=np.zeros(0, np.int64), bits=bits), bits.nbytes)
