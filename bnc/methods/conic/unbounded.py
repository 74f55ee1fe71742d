"""Decides a program whose relaxation is unbounded, where a certificate can be found."""

from __future__ import annotations

from collections.abc import Callable

from bnc.engine.run import Run
from bnc.problems.conic import ConicProgram
from bnc.problems.conic.derived import recession_program, without_objective

RAY_NODES = 2000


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
    run.unbounded = ray.incumbent is not None
