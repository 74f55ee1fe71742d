"""Designs from a node's point: rounding with propagation, and then the continuous variables."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bnc.conic.methods.continuous.subproblems import SubproblemSolver
from bnc.conic.methods.semidefinite.parameters import SEARCH
from bnc.conic.methods.semidefinite.relaxation import Relaxation, Solution
from bnc.core.run import Run
from bnc.kernels.arrays import Floats, Floats2, Ints


class Rounding:
    """The variables that lean furthest from the crowd are fixed first, since they decide most.

    Unless `is_wanted`, it takes only the points that are all but whole already.
    """

    def __init__(
        self, run: Run, relaxation: Relaxation, subproblems: SubproblemSolver, *, is_wanted: bool
    ) -> None:
        self._run, self._relaxation, self._subproblems = run, relaxation, subproblems
        self._integer = subproblems.scaled.program.integer
        self._is_wanted, self._work = is_wanted, 0.0
        self._tried: set[int] = set()

    def visit(self, box: Floats2, near: Solution, cutoff: float) -> None:
        run, relaxation, integer = self._run, self._relaxation, self._integer
        free = integer[(box[0] < box[1])[integer]]
        x, before = near.x[free], relaxation.work
        share = SEARCH.rounding_share * (4 if run.objective is None else 1)
        if (np.abs(x - np.round(x)) <= SEARCH.nearly_whole).all():
            for design in self._round(box, near, cutoff, np.array([free, x])):
                run.offer(design)
        elif self._is_wanted and self._work <= share * before and np.isfinite(x).all():
            plan = self._random_plan(free, x)
            run.draw("rounding", lambda: self._round(box, near, cutoff, plan))
            self._work += relaxation.work - before

    def design(self, leaf: Solution) -> Floats | None:
        """The point of a box whose integers are fixed, if it may be offered."""
        scaled = self._subproblems.scaled
        design, bound = scaled.rounded(leaf.x), scaled.sign * leaf.bound + scaled.program.constant
        return design if self._subproblems.admits(design, bound) else None

    def _random_plan(self, free: Ints, x: Floats) -> Floats2:
        rng, rarer = self._run.rng, 1 if leans_down(x) else -1
        noisy = x + SEARCH.noise * rng.random() * rng.normal(size=len(x))
        pushed = noisy + rarer * SEARCH.most_push * rng.uniform(-0.2, 1)
        order = np.argsort(rarer * (np.floor(x) - noisy))
        return np.array([free, np.clip(pushed, np.floor(x), np.ceil(x))])[:, order]

    def _round(
        self, box: Floats2, near: Solution, cutoff: float, plan: Floats2
    ) -> Iterator[Floats]:
        """`plan` has the variables in their order, and the values to round."""
        relaxation, box, nearest = self._relaxation, box.copy(), np.round(plan[1])
        others = nearest + np.where(nearest > near.x[plan[0].astype(int)], -1, 1)
        if not relaxation.round(box, cutoff, np.array([plan[0], nearest, others])):
            return
        if (key := hash(tuple(box[0, self._integer]))) in self._tried:
            return
        if len(self._tried) >= SEARCH.remembered:
            self._tried.clear()
        self._tried.add(key)
        leaf = relaxation.solve(box, cutoff, near, exact=True)
        if not leaf.is_beyond(cutoff) and (design := self.design(leaf)) is not None:
            yield design


def leans_down(x: Floats) -> bool:
    """Whether most of the values are just above a whole number, as in a sparse choice."""
    return bool((x - np.floor(x)).sum() <= len(x) / 2)
