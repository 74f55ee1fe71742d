import numpy as np
import pytest

from bnc.conic.methods.continuous.subproblems import SubproblemSolver
from bnc.conic.problem.scaled import ScaledProgram
from bnc.conic.problem.subproblems import Answer
from bnc.core.plugins import Point
from bnc.core.run import Run
from bnc.cuts.cones.extended import ExtendedCuts
from bnc.cuts.conic import FAMILIES, ConicLayout
from tests.support.conic import CONES, POWER_CONES, assemble, optimal_points, random_parts


def lifted(layout, x):
    """The design with the least shares π that its small cones allow."""
    values = np.append(x, np.zeros(len(layout.lower) - len(x)))
    for cone in layout.cones:
        if isinstance(cone, ExtendedCuts):
            u, _, w = cone.pieces.values(Point(values, True, None)).reshape(-1, 3).T
            values[cone.variables] = w**2 / np.maximum(2 * u, 1e-7)
    return values


@pytest.mark.parametrize("seed", range(24))
def test_no_family_cuts_off_a_design(seed):
    """Rows from random points, and from multipliers that are mere noise, keep every design.

    A no-good cut need keep only those better than the incumbent.
    """
    parts, rng = (
        random_parts(seed, cones=CONES if seed < 16 else POWER_CONES),
        np.random.default_rng(seed),
    )
    problem = assemble(*parts)
    run = Run(problem)
    scaled = ScaledProgram(problem)
    subproblems = SubproblemSolver(scaled, run)
    root = subproblems.relax(scaled.lower, scaled.upper)
    layout = ConicLayout(subproblems, root, extended=seed % 2)
    noise = {cone: rng.normal(size=len(block.offset)) for cone, block in scaled.blocks.items()}
    rows = list(layout.conditioned(layout.from_dual(Answer(duals=noise))))
    designs, no_goods = optimal_points(*parts), []
    for make in FAMILIES.values():
        family = make(layout)
        rows += family.initial()
        for integral in [True, False] * 4:
            values = np.clip(rng.uniform(-2, 2, len(layout.lower)), layout.lower, layout.upper)
            values = (
                np.append(scaled.rounded(values), values[len(problem) :]) if integral else values
            )
            if integral or family.fractional:
                bounds = lambda chosen: (np.zeros(len(chosen)), np.ones(len(chosen)))  # noqa: E731
                kept = no_goods if family.name == "no-good" else rows
                kept += family.separate(Point(values, integral, run, depth=1, bounds=bounds))
    assert len(rows) > 10
    for design in designs:
        values = lifted(layout, design)
        best = np.inf if run.objective is None else run.sign * run.objective
        due = rows + no_goods * bool(run.sign * problem.objective(design) < best - 1e-6)
        assert all(row.violation(values) <= 1e-5 * np.abs(row.coefficients).max() for row in due)
