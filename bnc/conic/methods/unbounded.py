"""Decides a program whose relaxation is unbounded, where a certificate can be found."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bnc.conic.problem import ConicProgram
from bnc.conic.problem.derived import recession_program, without_objective
from bnc.core.problem import Design
from bnc.core.run import Run

RAY_NODES = 2000
STEPS = (1e4, 1e8, 1e16, 1e32)
TRACES = (0.0, 1e-7, 1e-3)
"""Parts of a ray this far below its largest may be the conic solver's errors."""


def settle_unbounded(
    problem: ConicProgram, run: Run, solve: Callable[[ConicProgram, Run], None]
) -> None:
    """Unbounded needs a design and an improving ray that is whole in the integer variables.

    The relaxation's own ray is not enough: the integers may have no feasible value at all.
    """
    feasibility = without_objective(problem)
    solve(feasibility, point := run.part(feasibility))
    if point.incumbent is None:
        if point.settled:
            run.exhaust()
        return
    run.offer(point.incumbent)
    # An irrational direction has no whole multiple, and the search for one would never end.
    recession = recession_program(problem)
    solve(recession, ray := run.part(recession, nodes=RAY_NODES))
    run.unbounded = ray.incumbent is not None and _leads_on(problem, point.incumbent, ray.incumbent)


def _leads_on(problem: ConicProgram, start: Design, ray: Design) -> bool:
    """Whether far steps along the ray stay feasible. What is only nearly a ray fails this."""
    parts = np.abs(ray) / problem.sizes
    sign = 1 if problem.sense == "min" else -1
    return any(
        sign * problem.cost @ direction < 0
        and all(problem.evaluate(start + step * direction) is not None for step in STEPS)
        for direction in (np.where(parts > trace * parts.max(), ray, 0.0) for trace in TRACES)
    )
