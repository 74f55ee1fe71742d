"""A first design from the values of some of the variables."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from bnc.conic.methods.auto import solve
from bnc.conic.methods.parameters import EXACT, PARAMETERS
from bnc.conic.problem import ConicProgram
from bnc.core.run import Run
from bnc.kernels.arrays import Floats
from bnc.search.choice import Choice


def start_from_values(problem: ConicProgram, run: Run, values: Floats) -> None:
    """Offers the values if they miss no row, or else the best design found that has their integers.

    Values within the tolerance are the last resort: those of a solve before a small change of the
    data would pass, and beat the new optimum. NaN stands for no value.
    """
    values = values.copy()
    values[problem.integer] = np.round(values[problem.integer])
    known = problem.integer[np.isfinite(values[problem.integer])]
    if problem.worst_violation(values) <= EXACT or not len(known):
        run.offer(values)
        return
    picks = sparse.eye_array(len(problem), format="csr")[known]
    fixed = problem.variant(more=(picks, -values[known], [("L=", len(known))]))
    # Not a part of the run: a start counts even under limits that allow no search at all.
    seconds = max(PARAMETERS.start_share * run.seconds_left, PARAMETERS.start_seconds)
    step = Run(fixed, replace(run.limits, seconds=seconds, nodes=PARAMETERS.start_nodes), run.seed)
    with step.until(lambda: run.interrupted):
        solve(fixed, step, Choice())
    if step.incumbent is not None:
        run.offer(step.incumbent)
    elif not step.settled:
        run.offer(values)
