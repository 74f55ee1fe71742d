"""A conic program without its integrality, solved by Clarabel."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from bnc.backends.clarabel import Status, minimise
from bnc.conic.methods.continuous import barrier
from bnc.conic.methods.continuous.dual_bound import DualBound
from bnc.conic.methods.continuous.flat import flat_cones
from bnc.conic.methods.continuous.form import ClarabelForm, dense_entries
from bnc.conic.methods.continuous.propagation import Box
from bnc.conic.methods.parameters import BARRIER, LARGEST, PARAMETERS
from bnc.conic.problem.cones import LINEAR
from bnc.conic.problem.program import TOLERANCE
from bnc.conic.problem.scaled import ScaledProgram
from bnc.conic.problem.scales import row_maxima
from bnc.conic.problem.subproblems import Answer
from bnc.core.plugins import SolveState
from bnc.kernels.arrays import Bools, Floats

_RETRIES: tuple[dict[str, Any], ...] = (
    {"tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9, "tol_feas": 1e-9},
    {
        "equilibrate_enable": False,
        "max_step_fraction": 0.9,
        "static_regularization_constant": 1e-10,
    },
)
"""Changes to Clarabel's settings, in the order to try them."""
_ROUGH = {"tol_gap_rel": 1e-6, "tol_feas": 1e-6, "iterative_refinement_enable": False}


class ContinuousSolver:
    def __init__(self, scaled: ScaledProgram, state: SolveState) -> None:
        self.scaled, self.state = scaled, state
        self.fits = dense_entries(scaled) <= PARAMETERS.most_dense_entries
        self.proof = DualBound(scaled)
        self._form = ClarabelForm(scaled)
        self._barrier_credit = (BARRIER.patience + BARRIER.head_start) * barrier.suits(scaled)
        """Rises with each bound that the barrier method proves, and falls with each failure."""
        self._cost_scale = float(np.abs(scaled.cost).max(initial=0.0)) or 1.0
        self._least_cost = np.abs(scaled.cost[scaled.cost != 0]).min(initial=self._cost_scale)

    def solve(
        self, lower: Floats, upper: Floats, near: Floats | None = None, cutoff: float = math.inf
    ) -> Answer:
        """Minimises the cost with the integer variables between these bounds, given for all.

        `near` is a design whose variables have the sizes to expect. Above `cutoff` no bound is
        worked out.
        """
        if (lower > upper)[self.scaled.program.integer].any():
            return Answer(math.inf)
        if not self.fits:
            return Answer()
        form = self._form if near is None else ClarabelForm(self.scaled, near)
        scale = float(np.abs(self.scaled.cost * form.sizes).max(initial=0.0)) or 1.0
        if self._barrier_credit > BARRIER.patience:
            # It has paid, so Clarabel's points are likely to owe much to their tolerance.
            rough = self._attempt(form, lower, upper, scale, {}, cutoff=-math.inf)
            if (found := self._by_barrier(rough, lower, upper)) is not None:
                return found
        return self._attempt(form, lower, upper, scale, {}, cutoff=cutoff)

    def estimate(self, lower: Floats, upper: Floats) -> Floats | None:
        """A rough solution in the scaled program's units, with no bound."""
        if not self.fits:
            return None
        x = self._attempt(self._form, lower, upper, self._cost_scale, _ROUGH, cutoff=-math.inf).x
        return None if x is None else x / self.scaled.sizes

    def refine(self, answer: Answer, lower: Floats, upper: Floats) -> Answer:
        """Tries other settings until the answer is feasible and proves its relative gap."""
        answer = self._recentred(answer, lower, upper)
        for settings in _RETRIES:
            if answer.x is None or self._is_exact(answer) or self.state.should_stop():
                break
            form, scale = ClarabelForm(self.scaled, answer.x), self._scale(answer.x)
            again = self._attempt(form, lower, upper, scale, settings)
            answer = self._better(self._recentred(again, lower, upper), answer)
        if answer.bound == -math.inf and 0 < self._barrier_credit <= BARRIER.patience:
            return self._by_barrier(answer, lower, upper) or answer
        return answer

    def _by_barrier(self, rough: Answer, lower: Floats, upper: Floats) -> Answer | None:
        """The barrier method's answer, if it proves a bound. Not tried where the box gives that."""
        if rough.x is None or (box := self.proof.within(lower, upper)) is None:
            return None
        value = self.scaled.cost @ (rough.x / self.scaled.sizes)
        if value - box.least(self.scaled.cost) <= TOLERANCE * self._cost_scale:
            return None
        for gap in BARRIER.last_gaps:
            found = self._attempt(
                self._form, lower, upper, self._scale(rough.x), {}, barrier_gap=gap
            )
            if found.bound > -math.inf:
                self._barrier_credit += 1
                return found
        self._barrier_credit -= 1
        return None

    def _recentred(self, answer: Answer, lower: Floats, upper: Floats) -> Answer:
        """Solves again with the origin at the answer, if that may owe much to the tolerance.

        Where large terms cancel, a point can be well outside a cone and still match a weak bound.
        """
        if (x := answer.x) is None:
            return answer
        harmless = (
            1e-13 if np.abs(x / self.scaled.sizes).max() > PARAMETERS.far else 0.1 * TOLERANCE
        )
        if not harmless < self._violation(x) < 100 * TOLERANCE:
            return answer
        again = self._attempt(self._form, lower, upper, self._scale(x), {}, x)
        # A stop leaves the point unchecked.
        return replace(answer, x=None) if self.state.should_stop() else self._better(again, answer)

    def _scale(self, x: Floats) -> float:
        """Clarabel's gap is absolute below 1, so a small objective needs a larger cost."""
        size = abs(self.scaled.program.objective(x)) or self._cost_scale
        return max(size, 1e-5 * self._cost_scale)

    def _better(self, new: Answer, old: Answer) -> Answer:
        """The better point, with the higher of the two bounds."""
        if new.x is None:
            return old
        bound = max(new.bound, old.bound)
        return max((replace(answer, bound=bound) for answer in (new, old)), key=self._merit)

    def _is_exact(self, answer: Answer) -> bool:
        return self._merit(answer) > (True, True, -0.2 * TOLERANCE)

    def _violation(self, x: Floats) -> float:
        return max((v.max() for v in self.scaled.program.violations(x).values()), default=0.0)

    def _merit(self, answer: Answer) -> tuple[bool, bool, float]:
        """Greater is better: a feasible point, then a proven bound, then a small gap."""
        assert answer.x is not None
        program = self.scaled.program
        worst = self._violation(answer.x)
        value = self.scaled.sign * (program.cost @ answer.x)
        gap = abs(value - answer.bound) / (abs(program.objective(answer.x)) or 1)
        return worst <= TOLERANCE, math.isfinite(answer.bound), -float(gap)

    def _attempt(
        self,
        form: ClarabelForm,
        lower: Floats,
        upper: Floats,
        scale: float,
        changes: dict[str, Any],
        origin: Floats | None = None,
        cutoff: float = math.inf,
        barrier_gap: float | None = None,
    ) -> Answer:
        """One call of Clarabel, with the cost divided by `scale` and x measured from `origin`.

        With a `barrier_gap`, the dense barrier method is called instead.
        """
        scaled, integer = self.scaled, self.scaled.program.integer
        free = np.ones(len(lower), dtype=bool)
        free[integer] = lower[integer] < upper[integer]
        x = np.where(free, 0.0, lower)
        shift = np.zeros(len(x)) if origin is None else origin / scaled.sizes
        shift[integer] = 0.0
        offset = form.offset + form.matrix @ (x + shift)
        kept, counts = self._rows_kept(form, free, lower, x)
        if kept is None:
            return Answer(math.inf)
        if not free.any():
            feasible = scaled.program.evaluate(x) is not None
            return Answer(float(scaled.cost @ x) if feasible else math.inf, x if feasible else None)
        # Where propagation has shown that there is no point, Clarabel still gives the cuts.
        proven = self.proof.within(lower, upper)
        box, box_offset = self._box(lower, upper, free)
        matrix = sparse.vstack([form.matrix[:, free][kept], box], format="csc")
        sizes, units = form.sizes[free], np.ones(matrix.shape[0])
        if origin is not None:
            # Each column's largest entry becomes 1, and so does the largest cost.
            peaks = row_maxima(matrix.T)
            sizes = 1 / np.where(peaks > 0, peaks, 1.0)
            zoom = float(np.abs(scaled.cost[free] * sizes).max()) / scale or 1.0
            sizes, units = sizes / zoom, units * zoom
        matrix.data *= np.repeat(sizes, np.diff(matrix.indptr))
        if origin is None and sizes.max() > PARAMETERS.large:
            # Clarabel's own scaling ends at 1e4.
            linear = np.r_[: sum(counts.values()), len(units) - len(box_offset) : len(units)]
            units[linear] = 1 / np.maximum(row_maxima(matrix)[linear], 1.0)
        matrix.data *= units[matrix.indices]
        cost = scaled.cost[free] * sizes / scale
        cones = [
            *counts.items(),
            *form.cones(flat_cones(scaled, proven)),
            ("L+", len(box_offset)),
        ]
        sides = units * np.append(offset[kept], box_offset)
        if "POW" in scaled.blocks and not changes and not free[integer].any():
            changes = dict.fromkeys(("tol_gap_abs", "tol_gap_rel"), PARAMETERS.power_accuracy)
        program = cost, matrix, sides, cones, self.state.should_stop
        central = barrier_gap is not None
        solution = (
            minimise(*program, changes)
            if barrier_gap is None
            else barrier.follow_barrier(*program, barrier_gap)
        )
        if solution.status in (Status.UNBOUNDED, Status.FAILED):
            return Answer(unbounded=solution.status is Status.UNBOUNDED)
        multipliers = np.zeros(len(offset))
        multipliers[kept] = scale * (units * solution.multipliers)[: kept.sum()]
        if not np.isfinite(multipliers).all():
            return Answer()
        duals = form.by_cone(multipliers)
        z = np.concatenate([[], *duals.values()])
        is_infeasible = solution.status is Status.INFEASIBLE
        if proven is None or (is_infeasible and self.proof.is_empty(z, proven)):
            return Answer(math.inf, None, duals)
        if is_infeasible:
            return Answer(duals=duals)
        fixed_cost = float(scaled.cost @ (x + shift))
        iterate = solution.x + shift[free] / sizes
        if not (np.abs(iterate) < LARGEST / sizes).all():
            return Answer(duals=duals)
        # A variable of huge cost gains much from a violation of its bound within the tolerance.
        low, high = (side[free] / sizes for side in scaled.bounds(free, x))
        x[free] = sizes * np.clip(iterate, low, high)
        if solution.status is not Status.SOLVED:
            return Answer(-math.inf, x * scaled.sizes, duals)
        value = fixed_cost + scale * solution.value
        if value > cutoff:
            return Answer(-math.inf, x * scaled.sizes, duals, deferred=True)
        bound = self._proven_bound(
            z, proven, x, value, is_leaf=not free[integer].any(), central=central
        )
        return Answer(bound, x * scaled.sizes, duals)

    def _proven_bound(
        self, z: Floats, box: Box, x: Floats, value: float, *, is_leaf: bool, central: bool
    ) -> float:
        """What the multipliers prove, or −∞ if that is far below the solver's `value` at x."""
        scaled = self.scaled
        objective = abs(scaled.sign * value + scaled.program.constant)
        slack = 0.1 * TOLERANCE * max(objective, 1e-2 * self._least_cost)
        bound = self.proof.bound(z, box, x, value, slack, central=central)
        if not is_leaf:
            # Propagation rounds the integers' bounds, and so may prove more than the relaxation.
            bound = min(bound, value)
        worth = max(abs(value), self._least_cost, float(np.abs(scaled.cost) @ np.abs(x)))
        return bound if value - bound < 1e-4 * worth else -math.inf

    def _rows_kept(
        self, form: ClarabelForm, free: Bools, lower: Floats, x: Floats
    ) -> tuple[Bools | None, dict[str, int]]:
        """Leaves out the linear rows that hold no free variable. None if one of those fails."""
        moves = form.magnitudes @ free.astype(float) > 0
        kept, counts, start = np.ones(len(moves), dtype=bool), dict.fromkeys(LINEAR, 0), 0
        for cone in LINEAR:
            if (block := self.scaled.blocks.get(cone)) is None:
                continue
            rows = slice(start, start + len(block.offset))
            applies = self.scaled.applying(block, lower)
            fixed = applies & ~moves[rows]
            if fixed.any() and self.scaled.program.violation(cone, x)[fixed].max() > TOLERANCE:
                return None, counts
            kept[rows] = applies & moves[rows]
            counts[cone], start = int(kept[rows].sum()), rows.stop
        return kept, counts

    def _box(self, lower: Floats, upper: Floats, free: Bools) -> tuple[sparse.csr_array, Floats]:
        """Rows for the bounds of the free integer variables."""
        is_integer = np.zeros(len(free), dtype=bool)
        is_integer[self.scaled.program.integer] = True
        lower, upper, is_integer = lower[free], upper[free], is_integer[free]
        above = np.flatnonzero(is_integer & np.isfinite(lower))
        below = np.flatnonzero(is_integer & np.isfinite(upper))
        signs = np.repeat([1.0, -1.0], [len(above), len(below)])
        places = (np.arange(len(signs)), np.append(above, below))
        box = sparse.csr_array((signs, places), shape=(len(signs), len(lower)))
        return box, np.append(-lower[above], upper[below])
