"""RNLP: the continuous relaxation of (4.6), at whose solution the first tangents are drawn."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from bnc.cuts.water import tangent_forms
from bnc.cuts.water.layout import PaperLayout
from bnc.cuts.water.tangents import steepest_contacts
from bnc.engine.conditioning import without_tiny_terms
from bnc.engine.master import Master
from bnc.engine.resolution import BLUR, Resolution
from bnc.engine.run import Run
from bnc.problems.base import Floats
from bnc.problems.plugins import Row

ROUNDS = 100
TOLERANCE = 1e-3


def solve_relaxation(
    master: Master, rows: Sequence[Row], layout: PaperLayout, run: Run
) -> Floats | None:
    """Kelley's cutting planes on (4.4). Each LP's value is a bound, which the run is given.

    None if not even the first LP is solved. Infeasibility is left for the search to prove.
    """
    import highspy

    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.addVars(len(master), np.array(master.lower), np.array(master.upper))
    solver.changeColsCost(len(master), np.arange(len(master)), np.array(master.cost))
    solver.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(run.should_stop()))
    values, new_rows = None, [*master.rows, *rows]
    resolution, bounds = Resolution(master), (np.array(master.lower), np.array(master.upper))
    for _ in range(ROUNDS):
        if not new_rows or run.should_stop():
            break
        _add(solver, [without_tiny_terms(row, *bounds) for row in new_rows])
        solver.run()
        if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            break
        values = np.array(solver.getSolution().col_value)
        bound = master.offset + master.scale * solver.getObjectiveValue()
        run.tighten(bound - BLUR * master.scale * resolution.blurs(bound))
        new_rows = [
            row
            for contact, violation in steepest_contacts(layout, values)
            if violation > TOLERANCE
            for row in tangent_forms.plain(layout, contact)
        ]
    return values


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
