"""RNLP: the continuous relaxation of (4.6), at whose solution the first tangents are drawn."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bnc.backends.highs import LinearProgram
from bnc.backends.scip.conditioning import without_tiny_terms
from bnc.core.master import Master, lagrangian
from bnc.core.plugins import Row
from bnc.core.run import Run
from bnc.cuts.water import tangent_forms
from bnc.cuts.water.layout import PaperLayout
from bnc.cuts.water.tangents import steepest_contacts
from bnc.kernels.arrays import Floats

ROUNDS, TOLERANCE = 100, 1e-3
"""Tangents are added for so many rounds, while one is violated by more than this."""


def solve_relaxation(
    master: Master, rows: Sequence[Row], layout: PaperLayout, run: Run
) -> Floats | None:
    """Kelley's cutting planes on (4.4). Each LP's multipliers give the run a bound.

    None if not even the first LP is solved. Infeasibility is left for the search to prove.
    """
    lp = LinearProgram(run.should_stop)
    lp.add_columns(master.cost, master.lower, master.upper)
    values, new_rows = None, [*master.rows, *rows]
    bounds = np.array(master.lower), np.array(master.upper)
    held: list[Row] = []
    for _ in range(ROUNDS):
        if not new_rows or run.should_stop():
            break
        new_rows = [without_tiny_terms(row, *bounds) for row in new_rows]
        lp.add_rows(new_rows)
        held += new_rows
        if not lp.solve():
            break
        values = lp.values
        run.tighten(lagrangian(master, held, lp.multipliers))
        new_rows = [
            row
            for contact, violation in steepest_contacts(layout, values)
            if violation > TOLERANCE
            for row in tangent_forms.plain(layout, contact)
        ]
    return values
