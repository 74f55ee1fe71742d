"""RNLP: the continuous relaxation of (4.6), at whose solution the first tangents are drawn."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from bnc.backends.scip.conditioning import without_tiny_terms
from bnc.core.master import Master
from bnc.core.plugins import Row
from bnc.core.run import Run
from bnc.cuts.water import tangent_forms
from bnc.cuts.water.layout import PaperLayout
from bnc.cuts.water.tangents import steepest_contacts
from bnc.kernels.arrays import Floats
from bnc.kernels.roundoff import EPSILON

ROUNDS = 100
TOLERANCE = 1e-3


def solve_relaxation(
    master: Master, rows: Sequence[Row], layout: PaperLayout, run: Run
) -> Floats | None:
    """Kelley's cutting planes on (4.4). Each LP's multipliers give the run a bound.

    None if not even the first LP is solved. Infeasibility is left for the search to prove.
    """
    import highspy

    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.addVars(len(master), np.array(master.lower), np.array(master.upper))
    solver.changeColsCost(len(master), np.arange(len(master)), np.array(master.cost))
    solver.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(run.should_stop()))
    values, new_rows = None, [*master.rows, *rows]
    bounds = np.array(master.lower), np.array(master.upper)
    held: list[Row] = []
    for _ in range(ROUNDS):
        if not new_rows or run.should_stop():
            break
        new_rows = [without_tiny_terms(row, *bounds) for row in new_rows]
        _add(solver, new_rows)
        held += new_rows
        solver.run()
        if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            break
        solution = solver.getSolution()
        values = np.array(solution.col_value)
        run.tighten(lagrangian(master, held, np.array(solution.row_dual)))
        new_rows = [
            row
            for contact, violation in steepest_contacts(layout, values)
            if violation > TOLERANCE
            for row in tangent_forms.plain(layout, contact)
        ]
    return values


def lagrangian(master: Master, rows: Sequence[Row], multipliers: Floats) -> float:
    """The least of cost · x − Σ yᵢ(rowᵢ · x − sideᵢ) within the variables' bounds, all finite.

    It is a bound for any multipliers y, so it does not rest on the solver's tolerances.
    """
    reduced, sizes = np.array(master.cost), np.abs(master.cost)
    bound = terms = 0.0
    for index in np.flatnonzero(multipliers).tolist():
        row, multiplier = rows[index], multipliers[index]
        side = row.lower if multiplier > 0 else row.upper
        if math.isfinite(side):
            bound, terms = bound + multiplier * side, terms + abs(multiplier * side)
            np.subtract.at(reduced, row.variables, multiplier * row.coefficients)
            np.add.at(sizes, row.variables, np.abs(multiplier * row.coefficients))
    rounding = (len(rows) + len(master) + 2) * EPSILON
    # Each variable is at one end, with its reduced cost off by as much as hurts there.
    ends = np.array([master.lower, master.upper])
    least = (reduced * ends - rounding * sizes * np.abs(ends)).min(axis=0)
    return float(master.offset + master.scale * (bound - rounding * terms + least.sum()))


def _add(solver: Any, rows: Sequence[Row]) -> None:
    starts = np.cumsum([0] + [len(row.variables) for row in rows])
    solver.addRows(
        len(rows),
        np.array([row.lower for row in rows]),
        np.array([row.upper for row in rows]),
        starts[-1],
        starts[:-1],
        np.concatenate([row.variables for row in rows]),
        np.concatenate([row.coefficients for row in rows]),
    )
