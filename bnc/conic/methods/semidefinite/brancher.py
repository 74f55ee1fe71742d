"""One node of the semidefinite search: propagation, the relaxation, designs, and branching."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bnc.conic.methods.continuous.subproblems import SubproblemSolver
from bnc.conic.methods.parameters import LARGEST_INTEGER, PARAMETERS
from bnc.conic.methods.semidefinite.added_rows import AddedRows
from bnc.conic.methods.semidefinite.lattice import Lattice
from bnc.conic.methods.semidefinite.parameters import SEARCH
from bnc.conic.methods.semidefinite.relaxation import Relaxation, Solution
from bnc.conic.methods.semidefinite.rounding import Rounding, leans_down
from bnc.conic.problem import ConicProgram
from bnc.conic.problem.scaled import ScaledProgram
from bnc.core.plugins import Point
from bnc.core.result import OPTIMAL_GAP
from bnc.core.run import Run
from bnc.kernels.arrays import Floats, Floats2, Ints
from bnc.search.brancher import Brancher, Node, Outcome, Reason
from bnc.search.callbacks import ROOT_ROUNDS, HeuristicSchedule


class Region(NamedTuple):
    box: Floats2
    """The lower and the upper bounds of the scaled program's variables."""
    near: Solution | None
    """The parent's, from which the relaxation starts."""
    depth: int


class SemidefiniteBrancher(Brancher[Region]):
    """Bounds are costs of the scaled program."""

    def __init__(self, run: Run, *, rounds: bool = True, spare_rows: int = 0) -> None:
        super().__init__(run)
        assert isinstance(run.problem, ConicProgram)
        self.program, self.scaled = run.problem, ScaledProgram(run.problem)
        self.subproblems = SubproblemSolver(self.scaled, run)
        proof = self.subproblems.solver.proof
        self.relaxation = Relaxation(proof, run.should_stop, spare_rows)
        self.box = np.array(proof.box or (self.scaled.lower, self.scaled.upper))
        self.dive_share = SEARCH.dive_share
        self.failures = 0
        """The nodes in a row whose relaxation proved nothing."""
        self.schedule = HeuristicSchedule(run, ())
        self.added: AddedRows | None = None
        self._lattice = Lattice.of(self.scaled.cost, self.relaxation.model.is_integer, self.box)
        self._rounding = Rounding(run, self.relaxation, self.subproblems, is_wanted=rounds)

    def cutoff(self) -> float:
        run = self.run
        if run.objective is None:
            return math.inf
        gap = min(run.limits.gap, 1.0) * (0.5 if run.limits.gap <= OPTIMAL_GAP else 0.99)
        cost = self._cost(run.objective)
        level = cost - max(gap, 0.1 * OPTIMAL_GAP) * (abs(run.objective) or 1.0)
        return level if self._lattice is None else min(level, self._lattice.below(cost))

    def objective_bound(self, bound: float, *, exhausted: bool) -> float:
        if self._lattice is not None:
            bound = self._lattice.raised(bound)
        return self.run.sign * bound + self.program.constant

    def expand(
        self, node: Node[Region], cutoff: float, pause: Callable[[], bool]
    ) -> Outcome[Region]:
        outcome = self._expand(node.state._replace(box=node.state.box.copy()), node.bound, cutoff)
        self.run.add_nodes(1)
        self.work = int(self.relaxation.work)
        return outcome

    def _expand(self, region: Region, bound: float, cutoff: float) -> Outcome[Region]:
        """Solves again for as long as a new design, dual fixing or added rows call for it."""
        relaxation, integer, (box, near, depth) = self.relaxation, self.program.integer, region
        rounds = 0
        while relaxation.narrow(box, cutoff):
            is_leaf = bool((box[0] == box[1])[integer].all())
            given = box.copy()
            near = relaxation.solve(box, cutoff, near, exact=is_leaf)
            # The relaxation leaves out far bounds, and says little if it needed one.
            has_strayed = _overshoot(given, near.x, integer) > SEARCH.stale
            self.failures = self.failures + 1 if near.bound == -math.inf or has_strayed else 0
            bound, region = max(bound, near.bound), Region(box, near, depth)
            if near.is_beyond(cutoff):
                break
            if self.run.should_stop():
                return Outcome(Reason.BRANCHED, [make_node(region, bound)])
            if is_leaf:
                return self._close_leaf(region, near, bound)
            # Rounding solves too, so the branching must read the Newton system first.
            children = self._split(region, near, bound)
            self._rounding.visit(box, near, cutoff)
            has_new_rows = self._call_plugins(region, near, rounds)
            rounds += 1
            before, cutoff = cutoff, min(cutoff, self.cutoff())
            if bound > cutoff:
                break
            is_stale = not has_strayed and _overshoot(box, near.x, integer) > SEARCH.stale
            if has_new_rows or is_stale or cutoff < min(before, near.value):
                continue
            if children:
                return Outcome(Reason.BRANCHED, children)
            if (box[0] < box[1])[integer].any():
                return Outcome(Reason.EVALUATED, unresolved=bound)
        return Outcome(Reason.REFUTED)

    def _close_leaf(self, region: Region, leaf: Solution, bound: float) -> Outcome[Region]:
        """Clarabel has a try at what the compiled method leaves open."""
        if (design := self._rounding.design(leaf)) is not None:
            self.run.offer(design)
        self._call_plugins(region, leaf, 0)
        if bound <= self.cutoff():
            point = np.clip(np.nan_to_num(leaf.x), *region.box)
            bound = max(bound, self._cost(self.subproblems.settle(point)))
        return Outcome(Reason.EVALUATED, unresolved=bound)

    def _call_plugins(self, region: Region, near: Solution, rounds: int) -> bool:
        """Users' heuristics and cut families. True if the relaxation has gained rows."""
        run, nodes, (lower, upper) = self.run, self.run.statistics.nodes, region.box
        if (self.added is None and not self.schedule.heuristics) or not np.isfinite(near.x).all():
            return False
        x, whole = near.x * self.scaled.sizes, near.x[self.program.integer]
        point = Point(
            near.x.copy(),
            bool((np.abs(whole - np.round(whole)) < PARAMETERS.fractional).all()),
            run,
            self.program.objective(x),
            region.depth,
            nodes,
            rounds,
            lambda variables: (lower[variables], upper[variables]),
        )
        rejected = point.integral and self.schedule.wants_rejected
        rejected = rejected and self.program.evaluate(self.scaled.rounded(near.x)) is None
        self.schedule.visit(lambda: point, nodes, rejected=rejected)
        if self.added is None or rounds >= (1 if region.depth else ROOT_ROUNDS):
            return False
        is_due = point.integral or not region.depth or nodes >= self.added.separation.due
        return is_due and self.added.separate(point, near)

    def _split(self, region: Region, near: Solution, bound: float) -> list[Node[Region]]:
        """On the variable that is far from whole, and costs the barrier most to move.

        The rarer direction weighs more and is searched first: one member of a sparse choice settles
        more than leaving one out.
        """
        box, integer = region.box, self.program.integer
        x = np.minimum(np.maximum(near.x, box[0]), box[1])
        x = np.clip(0.0, *box) if np.isnan(x.sum()) else x
        free = integer[((box[0] < box[1]) & (np.abs(x) < LARGEST_INTEGER))[integer]]
        if not len(free):
            return []
        below = np.minimum(np.floor(x[free]), box[1, free] - 1)
        parts, is_down = x[free] - below, leans_down(x[free])
        leans = parts if is_down else 1 - parts
        scores = (parts * (1 - parts) * leans) ** 2
        best = np.argsort(-scores)[: SEARCH.candidates]
        best = best[(scores[best] * self.relaxation.curvatures(free[best])).argmax()]
        down, up = box.copy(), box.copy()
        down[1, free[best]], up[0, free[best]] = below[best], below[best] + 1
        sides = (down, up) if (leans[best] > SEARCH.least_lean) == is_down else (up, down)
        return [make_node(Region(side, near, region.depth + 1), bound) for side in sides]

    def _cost(self, objective: float) -> float:
        return self.run.sign * (objective - self.program.constant)


def _overshoot(box: Floats2, x: Floats, variables: Ints) -> float:
    return float(np.maximum(box[0] - x, x - box[1])[variables].max())


def make_node(region: Region, bound: float) -> Node[Region]:
    start = 0 if region.near is None else region.near.x.nbytes + region.near.z.nbytes
    return Node(bound, region, 500 + region.box.nbytes + start)
