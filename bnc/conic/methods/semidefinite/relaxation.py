"""Solves a box's relaxation: the compiled steps in their order, with the checks between them."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bnc.conic.methods.continuous.dual_bound import DualBound
from bnc.conic.methods.continuous.propagation import Box
from bnc.conic.methods.parameters import WIDE
from bnc.conic.methods.semidefinite import interior
from bnc.conic.methods.semidefinite.bound import PULL, prove
from bnc.conic.methods.semidefinite.coefficients import factorise
from bnc.conic.methods.semidefinite.interior import BOUND, GAP, INFEASIBILITY, VALUE, Goal, advance
from bnc.conic.methods.semidefinite.iterate import Iterate, start
from bnc.conic.methods.semidefinite.model import build, with_rows
from bnc.conic.methods.semidefinite.newton import correct, curvatures
from bnc.conic.methods.semidefinite.parameters import BOLD, CAREFUL, SEARCH, Pace
from bnc.conic.methods.semidefinite.propagation import propagate, round_within
from bnc.conic.methods.semidefinite.reduction import Reduced, reduce
from bnc.core.result import OPTIMAL_GAP
from bnc.kernels.arrays import Floats, Floats2, Ints


class Solution(NamedTuple):
    """In the units of the scaled program."""

    bound: float
    """Proven, for the box's designs that cost at most the cutoff."""
    value: float
    """About the relaxation's optimum, from above. ∞ if the method ended far from feasible."""
    x: Floats
    z: Floats
    """By row of the model."""

    def is_beyond(self, cutoff: float) -> bool:
        return self.bound > cutoff or self.bound == math.inf


class Relaxation:
    def __init__(self, proof: DualBound, should_stop: Callable[[], bool], spare: int = 0) -> None:
        """`spare` is the number of rows that `set_rows` takes."""
        self.scaled, self._proof, self._should_stop = proof.scaled, proof, should_stop
        self.model, self.origins = model, _ = build(self.scaled, spare)
        self._coefficients = factorise(model)
        self._node = Reduced.allocate(model, self._coefficients, spare)
        _, vectors, dense = np.diff(self._coefficients.starts, axis=0).T
        side = np.maximum(model.orders + vectors // model.orders, dense).max(initial=0)
        self._state = Iterate.allocate(self._node, model.equalities, int(side))
        width = len(model.cost)
        self._ends, self._sums = np.zeros((2, len(model.offset))), np.zeros((5, width))
        self._saved = np.zeros((2, width))
        self._constant = self.scaled.sign * self.scaled.program.constant
        costs = np.abs(model.cost[model.cost != 0])
        self._least_cost = float(costs.min()) if len(costs) else 1.0
        self._pass_work = 2e3 + 8.0 * (int(model.starts[model.linear]) + 4 * len(model.minors))
        self._step_work = self.work = 0.0
        self.steps = 0

    def narrow(self, box: Floats2, cutoff: float) -> bool:
        """Propagates in place. False if no design in the box costs at most the cutoff."""
        self.work += 2 * self._pass_work
        return bool(propagate(self.model, box, cutoff, self._ends))

    def round(self, box: Floats2, cutoff: float, plan: Floats2) -> bool:
        """See `round_within`."""
        self.work += plan.shape[1] * self._pass_work
        return bool(round_within(self.model, box, cutoff, self._ends, plan, self._saved))

    def set_rows(self, rows: sparse.csr_array, offset: Floats) -> None:
        """The spare inequalities become `rows · x + offset ≥ 0`."""
        self.model = with_rows(self.model, rows, offset)

    def curvatures(self, variables: Ints) -> Floats:
        """See `newton.curvatures`. They are of the last solve."""
        curvatures(self._node, self._state, variables, out := np.empty(len(variables)))
        return out

    def solve(
        self, box: Floats2, cutoff: float, near: Solution | None = None, *, exact: bool = False
    ) -> Solution:
        """Narrows the box in place by dual fixing. Unless `exact`, it stops once it must branch."""
        floor = 1e-3 * OPTIMAL_GAP * self._least_cost
        if exact:
            goal = Goal(cutoff, 0.0, 0.05 * OPTIMAL_GAP, floor, self._constant, 1e-9)
        else:
            relative = SEARCH.blind_gap if cutoff == math.inf else 0.05 * OPTIMAL_GAP
            goal = Goal(
                cutoff, SEARCH.enough_gap, relative, floor, self._constant, SEARCH.infeasibility
            )
        x = np.zeros(box.shape[1]) if near is None else near.x.copy()
        self._step_work = reduce(self.model, self._coefficients, box, x, self._node)
        self.work += 5e4 + 3.0 * len(self.model.values)
        narrowed = box.copy()
        solution, is_done = self._attempt(box, narrowed, x.copy(), near, goal, BOLD)
        if not is_done and not self._should_stop():
            again, is_done = self._attempt(box, narrowed, x, None, goal, CAREFUL)
            better = again if is_done or again.value <= solution.value else solution
            solution = better._replace(bound=max(again.bound, solution.bound))
        box[:] = narrowed
        return solution

    def _attempt(
        self,
        box: Floats2,
        narrowed: Floats2,
        x: Floats,
        near: Solution | None,
        goal: Goal,
        pace: Pace,
    ) -> tuple[Solution, bool]:
        """One run of the method, and whether it met the goal."""
        model, node, state, cutoff = self.model, self._node, self._state, goal.cutoff
        if near is None or near.bound == -math.inf or near.value == math.inf:
            x[node.places >= 0] = 0.0
            z, inset = np.zeros(len(model.offset) - 1), 0.5
            gap = float(np.abs(model.cost) @ np.minimum(box[1] - box[0], 2.0)) or 1.0
            gap *= 1.0 if pace is BOLD else 100.0
        else:
            z, inset = near.z.copy(), SEARCH.warm_inset
            reach = min(
                cutoff - near.bound,
                SEARCH.blind_reach * abs(near.value + self._constant) + self._least_cost,
            )
            gap = SEARCH.warm_gap * max(reach, near.value - near.bound, goal.absolute)
        start(node, state, model.cost, box, x, z, inset, gap)
        state.figures[INFEASIBILITY] = 1.0
        step_work, left, bound = self._step_work, SEARCH.most_iterations, -math.inf
        while True:
            steps = min(left, 1 + int(SEARCH.call_work / step_work))
            status, taken = advance(node, state, model.cost, box, x, z, goal, pace, steps)
            left, self.work = left - taken, self.work + (taken + 1) * step_work
            self.steps += taken
            if status == interior.RUNNING and left and not self._should_stop():
                continue
            estimate, value = float(state.figures[BOUND]), float(state.figures[VALUE])
            if estimate == -math.inf and status == interior.STALLED:
                estimate = value - float(state.figures[GAP])
            bound = max(bound, self._prove(z, box, narrowed, x, cutoff, estimate))
            if status != interior.PRUNED or bound > cutoff or estimate == math.inf or not taken:
                break
            # The estimate was too hopeful, so the next one must pass the cutoff by more.
            goal = goal._replace(cutoff=estimate + min(2 * (estimate - bound), abs(estimate)))
        if not state.figures[INFEASIBILITY] <= SEARCH.infeasibility or math.isnan(value):
            value = math.inf
        solution = Solution(bound, value, x, z)
        return solution, solution.is_beyond(cutoff) or status == interior.ENOUGH

    def _prove(
        self, z: Floats, box: Floats2, narrowed: Floats2, x: Floats, cutoff: float, estimate: float
    ) -> float:
        """Over a wide range a residual may have to be corrected first.

        If the Newton system cannot do that, a slower correction finds which duals must be 0.
        """
        model, state, bound = self.model, self._state, -math.inf
        slack = 0.1 * OPTIMAL_GAP * max(abs(estimate + self._constant), 1e-2 * self._least_cost)
        if not estimate > -math.inf:
            return bound
        gap = state.figures[VALUE] - estimate
        enough = (
            cutoff if estimate > cutoff or estimate == math.inf else estimate - max(slack, gap / 4)
        )
        for left in range(SEARCH.corrections, -1, -1):
            if not (np.isfinite(z).all() and np.isfinite(x).all()):
                return bound
            bound = max(bound, prove(model, z, x, narrowed, cutoff, self._sums, state.scratch[0]))
            if bound >= enough or (box[1] - box[0] <= WIDE).all():
                return bound
            if left:
                residuals = (estimate < math.inf) * model.cost - self._sums[PULL]
                correct(self._node, state, residuals, box, x, z)
                self.work += 0.2 * self._step_work + 3.0 * len(model.values)
        if estimate < math.inf and bound >= estimate - abs(gap):
            return bound
        self.work += 1e7 + 1e3 * len(model.values)
        multipliers = self.origins.multipliers(z, len(self.scaled.offset))
        if estimate == math.inf:
            return math.inf if self._proof.is_empty(multipliers, Box(*box)) else bound
        return max(bound, self._proof.bound(multipliers, Box(*box), x, estimate, slack))
