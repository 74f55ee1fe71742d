"""Branch and bound on the conic relaxation, for programs that the LP cannot decide.

It is far slower than outer approximation. But each node is solved in units of its own, and is
closed only by propagation or by multipliers that have been checked.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from bnc.conic.methods.continuous.propagation import Box
from bnc.conic.methods.continuous.subproblems import SubproblemSolver
from bnc.conic.methods.parameters import LARGEST_INTEGER, OUTWARD, PARAMETERS
from bnc.conic.problem import ConicProgram
from bnc.conic.problem.scaled import ScaledProgram
from bnc.conic.problem.subproblems import Answer
from bnc.core.plugins import Point
from bnc.core.result import OPTIMAL_GAP
from bnc.core.run import Run
from bnc.cuts.conic import ConicLayout
from bnc.kernels.arrays import Floats, Ints
from bnc.search.brancher import Brancher, Node, Outcome, Reason
from bnc.search.callbacks import HeuristicSchedule
from bnc.search.driver import search
from bnc.search.tree import Tree
from bnc.search.workers import Team


class ConicSearch:
    """One tree, which the method advances in stages."""

    def __init__(
        self,
        run: Run,
        subproblems: SubproblemSolver,
        layout: ConicLayout,
        schedule: HeuristicSchedule,
        hint: Floats | None,
    ) -> None:
        self._layout, self._schedule, self._team = layout, schedule, Team()
        self._brancher = ConicBrancher(run, subproblems, hint)
        self._tree = Tree(self._brancher, [_node(Box(layout.scaled.lower, layout.scaled.upper))])

    @contextmanager
    def shared(self, team: Team) -> Iterator[None]:
        """Within this the workers search the tree, between the stages too."""
        brancher, self._team = self._brancher, team
        given = brancher.scaled.sizes, brancher.subproblems.proven, brancher.hint
        team.start(brancher.run, partial(_workers_brancher, *given))
        with team.sharing(self._tree):
            yield

    def advance(
        self, nodes: float = math.inf, watch: Callable[[Answer], None] | None = None
    ) -> None:
        """Goes on for at most so many nodes. `watch` is given each node's relaxation."""
        brancher, subproblems = self._brancher, self._brancher.subproblems
        if brancher.failures >= PARAMETERS.patience:
            return
        for count, _ in enumerate(search(self._tree, self._team), start=1):
            subproblems.proven = max(subproblems.proven, self._tree.bound)
            if (answer := brancher.latest) is not None:
                self._try_heuristics(answer)
                if watch is not None:
                    watch(answer)
            if count >= nodes or brancher.failures >= PARAMETERS.patience:
                break

    def _try_heuristics(self, answer: Answer) -> None:
        layout, run = self._layout, self._brancher.run
        if answer.x is None:
            return
        values = np.zeros(len(layout.lower))
        values[: len(answer.x)] = answer.x / layout.scaled.sizes
        integral = is_whole(answer.x[layout.problem.integer])
        point = Point(values, integral, run, layout.problem.objective(answer.x))
        rejected = integral and self._schedule.wants_rejected
        rejected = rejected and layout.problem.evaluate(answer.x) is None
        self._schedule.visit(lambda: point, self._brancher.work, rejected=rejected)


class ConicBrancher(Brancher[Box]):
    """A node is a box of the scaled program. Bounds are objectives, negated for "max"."""

    def __init__(self, run: Run, subproblems: SubproblemSolver, hint: Floats | None) -> None:
        """`hint` is a point of the scaled program, whose sizes are tried where the box's fail."""
        super().__init__(run)
        self.subproblems, self.scaled, self.hint = subproblems, subproblems.scaled, hint
        self.frame = self.scaled.sizes.tolist()
        self.latest: Answer | None = None
        """The last node's relaxation. None if propagation alone closed it."""
        self.failures = 0
        """The nodes in a row whose relaxation proved nothing."""

    def cutoff(self) -> float:
        return math.inf if self.run.objective is None else self.run.sign * self.run.objective

    def objective_bound(self, bound: float, *, exhausted: bool) -> float:
        return self.run.sign * bound

    def expand(self, node: Node[Box], cutoff: float, pause: Callable[[], bool]) -> Outcome[Box]:
        box = self.subproblems.solver.proof.propagator.narrowed(node.state)
        self.latest = answer = None if box is None else self._relax(box)
        self.work += 1
        self.run.add_nodes(1)
        if box is None or answer is None:
            return Outcome(Reason.REFUTED)
        self.failures = self.failures + 1 if answer.bound == -math.inf else 0
        own = Answer(max(answer.bound, box.least(self.scaled.cost)), answer.x)
        bound = max(node.bound, self._figure(own))
        if closes(self.run, bound):
            return Outcome(Reason.REFUTED, unresolved=bound)
        if parts := split_integer(box, answer, self.scaled.program.integer):
            return Outcome(Reason.BRANCHED, [_node(part, bound) for part in parts])
        return Outcome(Reason.EVALUATED, unresolved=bound)

    def _relax(self, box: Box) -> Answer:
        """Bounds the node, and offers the designs that turn up."""
        scaled, solver, integer = self.scaled, self.subproblems.solver, self.scaled.program.integer
        is_leaf = (box.lower == box.upper)[integer].all()
        best = Answer()
        for near in self._guesses(box):
            answer = solver.solve(*box, None if near is None else near * scaled.sizes)
            if is_leaf or answer.bound == -math.inf:
                answer = solver.refine(answer, *box)
            if answer.x is not None:
                x = scaled.rounded(answer.x / scaled.sizes)
                if is_leaf:
                    self._offer(x, answer, best)
                elif is_whole(answer.x[integer]):
                    self.subproblems.settle(x / scaled.sizes)
            if answer.bound > best.bound or (best.bound == -math.inf and best.x is None):
                best = answer
            if answer.bound > -math.inf and (not is_leaf or closes(self.run, self._figure(answer))):
                return best
        # Where each row forces the next variable, the box's corner is a design but for its margin.
        corner = box.nearest_to_zero() * scaled.sizes
        if scaled.program.worst_violation(corner) <= 100 * OUTWARD:
            self._offer(corner, best)
        return best

    def _offer(self, x: Floats, *answers: Answer) -> None:
        if all(self.subproblems.admits(x, self.subproblems.in_units(each)) for each in answers):
            self.run.offer(x)

    def _guesses(self, box: Box) -> list[Floats | None]:
        """Points with the sizes to expect: the box's near corner, the hint, and its far corner."""
        corner = box.nearest_to_zero()
        guesses = [corner if np.abs(corner).max() > PARAMETERS.large else None]
        if self.hint is not None:
            guesses.append(np.clip(self.hint, *box))
        ends = np.where(corner == box.lower, box.upper, box.lower)
        if np.abs(ends := np.where(np.isfinite(ends), ends, corner)).max() > PARAMETERS.large:
            guesses.append(ends)
        return guesses

    def _figure(self, answer: Answer) -> float:
        """The answer's bound as an objective, to minimise."""
        return self.run.sign * self.subproblems.in_units(answer)


def _workers_brancher(sizes: Floats, proven: float, hint: Floats | None, run: Run) -> ConicBrancher:
    assert isinstance(run.problem, ConicProgram)
    subproblems = SubproblemSolver(ScaledProgram(run.problem, sizes), run, proven)
    return ConicBrancher(run, subproblems, hint)


def closes(run: Run, bound: float) -> bool:
    """Whether a node of this bound can be dropped and leave the status "optimal"."""
    if run.objective is None:
        return bound == math.inf
    slack = 0.5 * min(run.limits.gap, OPTIMAL_GAP) * (abs(run.objective) or 1.0)
    return bound >= run.sign * run.objective - slack


def _node(box: Box, bound: float = -math.inf) -> Node[Box]:
    return Node(bound, box, 2 * box.lower.nbytes)


def is_whole(values: Floats) -> bool:
    return bool((np.abs(values - np.round(values)) < PARAMETERS.fractional).all())


def split_integer(box: Box, answer: Answer, integer: Ints) -> list[Box]:
    """On the most fractional variable; without one, on the variable of least range."""
    x = np.clip(0.0 if answer.x is None else answer.x, *box)
    free = integer[((box.lower < box.upper) & (np.abs(x) < LARGEST_INTEGER))[integer]]
    if not len(free):
        return []
    fractions, ranges = np.abs(x - np.round(x))[free], (box.upper - box.lower)[free]
    is_guided = answer.bound > -math.inf and fractions.max() > PARAMETERS.fractional
    variable = free[fractions.argmax() if is_guided else ranges.argmin()]
    value = min(math.floor(x[variable]), box.upper[variable] - 1)
    down, up = (Box(box.lower.copy(), box.upper.copy()) for _ in range(2))
    down.upper[variable], up.lower[variable] = value, value + 1
    return [down, up]
