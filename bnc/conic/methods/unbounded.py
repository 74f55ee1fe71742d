"""Decides a program whose relaxation is unbounded, where a certificate can be found."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from bnc.conic.methods.parameters import PARAMETERS, RAY_STEPS
from bnc.conic.problem import ConicProgram
from bnc.conic.problem.scales import row_maxima
from bnc.core.problem import Design
from bnc.core.run import Run
from bnc.search.choice import DEFAULT, Choice, Method

TRACES = (0.0, 1e-7, 1e-3)
"""Parts of a ray this far below its largest may be the conic solver's errors."""


def settle_unbounded(problem: ConicProgram, run: Run, choice: Choice, solve: Method) -> None:
    """Unbounded needs a design and an improving ray that is whole in the integer variables.

    The relaxation's own ray is not enough: the integers may have no feasible value at all.
    """
    feasibility = problem.variant(cost=np.zeros(len(problem)))
    point = run.part(feasibility)
    # It has the same designs, so the design to check and the user's heuristics apply to it.
    point.checked_design = run.checked_design
    added = [pick for pick in choice.heuristics or () if callable(pick)]
    solve(feasibility, point, Choice(heuristics=(*added, DEFAULT)))
    if point.incumbent is None:
        if point.settled:
            run.exhaust()
        return
    run.offer(point.incumbent)
    recession = _recession_program(problem)
    solve(recession, ray := run.part(recession, nodes=PARAMETERS.ray_nodes), Choice())
    run.unbounded = ray.incumbent is not None and _leads_on(problem, point.incumbent, ray.incumbent)


def _recession_program(program: ConicProgram) -> ConicProgram:
    """Its designs d improve the objective, and x + k·d is a design for each design x and k ∈ ℕ."""
    matrix, offset, cones = program.stacked()
    gain = sparse.csr_array([program.cost * (1 if program.sense == "max" else -1)])
    switches = [indicator.variable for indicator in program.indicators]
    held = sparse.eye_array(len(program), format="csr")[switches]
    step = row_maxima(gain @ sparse.diags_array(program.sizes))
    return ConicProgram(
        np.zeros(len(program)),
        sparse.vstack([matrix, held, gain]),
        np.append(np.zeros(len(offset) + len(switches)), -step),
        [*cones, ("L=", len(switches)), ("L+", 1)],
        integer=program.integer,
    )


def _leads_on(problem: ConicProgram, start: Design, ray: Design) -> bool:
    """Whether far steps along the ray stay feasible. What is only nearly a ray fails this."""
    parts = np.abs(ray) / problem.sizes
    sign = 1 if problem.sense == "min" else -1
    return any(
        sign * problem.cost @ direction < 0
        and all(problem.evaluate(start + step * direction) is not None for step in RAY_STEPS)
        for direction in (np.where(parts > trace * parts.max(), ray, 0.0) for trace in TRACES)
    )
