"""A conic program without its integrality, solved by Clarabel."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from bnc.conic.problem.clarabel_form import ClarabelForm, dense_entries
from bnc.conic.problem.cones import LINEAR
from bnc.conic.problem.dual_bound import DualBound
from bnc.conic.problem.program import TOLERANCE
from bnc.conic.problem.scaled import ScaledProgram
from bnc.conic.problem.yardstick import row_maxima
from bnc.core.plugins import SolveState
from bnc.kernels.arrays import Bools, Floats

MOST_DENSE_ENTRIES = 3e8
"""Clarabel ends the whole process when it cannot allocate, so it is not asked for more."""
LARGE = 1e5
"""Past this size of a variable, Clarabel needs to be told what to expect."""
FAR = 1e3
"""Past this size of a variable, Clarabel's relative tolerance may be too coarse for the gap."""


@dataclass(frozen=True)
class Answer:
    """What one solve showed. Figures are of the cost to minimise, without the constant."""

    bound: float = -math.inf
    """Proven: +∞ if there is no point, and −∞ if the duals prove nothing near the cost of `x`."""
    x: Floats | None = None
    """The last iterate, feasible or not, in the units of a design."""
    duals: dict[str, Floats] = field(default_factory=dict)
    """By kind of cone, a multiplier for each scaled row. Cuts from them are valid in any case."""
    unbounded: bool = False
    """Whether there is a ray along which the cost falls for ever."""


class ContinuousSolver:
    def __init__(self, scaled: ScaledProgram) -> None:
        self.scaled = scaled
        self.fits = dense_entries(scaled) <= MOST_DENSE_ENTRIES
        self.proof = DualBound(scaled)
        self._form = ClarabelForm(scaled)
        self._cost_scale = float(np.abs(scaled.cost).max(initial=0.0)) or 1.0
        self._least_cost = np.abs(scaled.cost[scaled.cost != 0]).min(initial=self._cost_scale)

    def solve(
        self, lower: Floats, upper: Floats, state: SolveState, near: Floats | None = None
    ) -> Answer:
        """Minimises the cost with the integer variables between these bounds, given for all.

        `near` is a design whose variables have the sizes to expect.
        """
        if (lower > upper)[self.scaled.program.integer].any():
            return Answer(math.inf)
        if not self.fits:
            return Answer()
        form = self._form if near is None else ClarabelForm(self.scaled, near)
        scale = float(np.abs(self.scaled.cost * form.sizes).max(initial=0.0)) or 1.0
        return self._attempt(form, lower, upper, state, scale, {})

    def refine(self, answer: Answer, lower: Floats, upper: Floats, state: SolveState) -> Answer:
        """Tries other settings until the answer is feasible and proves its relative gap."""
        answer = self._recentred(answer, lower, upper, state)
        for settings in _RETRIES:
            if answer.x is None or self._is_exact(answer) or state.should_stop():
                break
            form, scale = ClarabelForm(self.scaled, answer.x), self._scale(answer.x)
            again = self._attempt(form, lower, upper, state, scale, settings)
            answer = self._better(self._recentred(again, lower, upper, state), answer)
        return answer

    def _recentred(self, answer: Answer, lower: Floats, upper: Floats, state: SolveState) -> Answer:
        """Solves again with the origin at the answer, if that may owe much to the tolerance.

        Where large terms cancel, a point can be well outside a cone and still match a weak bound.
        """
        if (x := answer.x) is None:
            return answer
        harmless = 1e-13 if np.abs(x / self.scaled.sizes).max() > FAR else 0.1 * TOLERANCE
        if not harmless < self._violation(x) < 100 * TOLERANCE:
            return answer
        again = self._attempt(self._form, lower, upper, state, self._scale(x), {}, x)
        # A stop leaves the point unchecked.
        return replace(answer, x=None) if state.should_stop() else self._better(again, answer)

    def _scale(self, x: Floats) -> float:
        """Clarabel's gap is absolute below 1, so a small objective needs a larger cost."""
        size = abs(self.scaled.program.objective(x)) or self._cost_scale
        return max(size, 1e-5 * self._cost_scale)

    def _better(self, new: Answer, old: Answer) -> Answer:
        """Both are held to the better bound: a point below it has only used the tolerance."""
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
        state: SolveState,
        scale: float,
        changes: dict[str, Any],
        origin: Floats | None = None,
    ) -> Answer:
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
        if origin is None and sizes.max() > LARGE:
            # Clarabel's own scaling ends at 1e4.
            linear = np.r_[: sum(counts.values()), len(units) - len(box_offset) : len(units)]
            units[linear] = 1 / np.maximum(row_maxima(matrix)[linear], 1.0)
        matrix.data *= units[matrix.indices]
        cost = scaled.cost[free] * sizes / scale
        cones = [
            clarabel.ZeroConeT(counts["L="]),
            clarabel.NonnegativeConeT(counts["L+"]),
            *form.cones,
            clarabel.NonnegativeConeT(len(box_offset)),
        ]
        size = int(free.sum())
        solver = clarabel.DefaultSolver(
            sparse.csc_array((size, size)),
            cost,
            -matrix,
            units * np.append(offset[kept], box_offset),
            cones,
            _settings(changes),
        )
        solution = _run(solver, state)
        if solution is None:
            return Answer()
        status = str(solution.status)
        if "DualInfeasible" in status:
            return Answer(unbounded=status == "DualInfeasible")
        multipliers = np.zeros(len(offset))
        multipliers[kept] = scale * (units * np.array(solution.z))[: kept.sum()]
        if not np.isfinite(multipliers).all():
            return Answer()
        duals = form.by_cone(multipliers)
        z = np.concatenate([[], *duals.values()])
        if proven is None or ("PrimalInfeasible" in status and self.proof.is_empty(z, proven)):
            return Answer(math.inf, None, duals)
        if "PrimalInfeasible" in status:
            return Answer(duals=duals)
        fixed_cost = float(scaled.cost @ (x + shift))
        iterate = np.array(solution.x) + shift[free] / sizes
        if not (np.abs(iterate) < 1e100 / sizes).all():
            return Answer(duals=duals)
        # A trace beyond a bound would pass for feasible, and at a high price it would pay.
        low, high = (side[free] / sizes for side in scaled.bounds(free, x))
        x[free] = sizes * np.clip(iterate, low, high)
        if "Solved" not in status:
            return Answer(-math.inf, x * scaled.sizes, duals)
        value = fixed_cost + scale * min(solution.obj_val_dual, solution.obj_val)
        objective = abs(scaled.sign * value + scaled.program.constant)
        slack = 0.1 * TOLERANCE * max(objective, 1e-2 * self._least_cost)
        bound = self.proof.bound(z, proven, x, value, slack)
        if free[integer].any():
            # Propagation rounds the integers' bounds, and so may prove more than the relaxation.
            bound = min(bound, value)
        worth = max(abs(value), self._least_cost, float(np.abs(scaled.cost) @ np.abs(x)))
        return Answer(bound if value - bound < 1e-4 * worth else -math.inf, x * scaled.sizes, duals)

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


_TIGHT = {"tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9, "tol_feas": 1e-9}
_RETRIES: tuple[dict[str, Any], ...] = (
    _TIGHT,
    {
        "equilibrate_enable": False,
        "max_step_fraction": 0.9,
        "static_regularization_constant": 1e-10,
    },
)


def _settings(changes: dict[str, Any]) -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    for name, value in changes.items():
        setattr(settings, name, value)
    return settings


def _run(solver: Any, state: SolveState) -> Any:
    """None if Clarabel breaks down: it reports that as a Rust panic, which is no Exception."""
    raised: list[BaseException] = []

    def should_stop(_: object) -> bool:
        try:
            return state.should_stop()
        except BaseException as error:
            raised.append(error)
            return True

    solver.set_termination_callback(should_stop)
    try:
        solution = solver.solve()
    except BaseException as error:
        if type(error).__name__ != "PanicException":
            raise
        solution = None
    if raised:
        raise raised[0]
    return solution
