"""Bounds from ever larger districts, for as long as that pays."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from bnc.core.run import Run
from bnc.graph.methods.districts.bound import DistrictBound
from bnc.graph.methods.districts.parameters import PARAMETERS
from bnc.graph.methods.districts.partition import Partitioner
from bnc.graph.problem import GraphProblem
from bnc.graph.problem.spectrum import lowest
from bnc.kernels.arrays import Floats2
from bnc.kernels.jit import are_ready, kernels_in


def bound_by_districts(problem: GraphProblem, run: Run) -> None:
    """Does nothing where few edges exist, or in a run with a proof, which has no rule for it."""
    if run.proof is not None or not (run.objective and run.bound and _fits(problem)):
        return
    deadline = run.seconds + PARAMETERS.time_share * run.seconds_left
    with run.until(lambda: run.seconds > deadline or (run.gap or 0.0) < PARAMETERS.least_gap):
        if not run.should_stop() and are_ready(kernels_in(__package__)):
            _climb(problem, run)


def _fits(problem: GraphProblem) -> bool:
    count = len(problem.candidates)
    return (
        problem.size >= PARAMETERS.least_nodes
        and len(problem.existing) >= PARAMETERS.least_existing * problem.size
        and PARAMETERS.least_choice * problem.budget <= count
        and count <= min(PARAMETERS.most_candidates, PARAMETERS.most_density * problem.size)
    )


def _climb(problem: GraphProblem, run: Run) -> None:
    count, partitioner, modes = len(problem.candidates), Partitioner(problem), None
    size = max(min(PARAMETERS.first_size, count / 4), count / PARAMETERS.most_districts, 1)
    work, failures = PARAMETERS.first_work, 0
    while size <= min(PARAMETERS.most_size, count) and failures < PARAMETERS.patience:
        border, gap = partitioner.border(int(size)), run.gap or 0.0
        most = min(PARAMETERS.most_border, PARAMETERS.most_entries / problem.size, problem.size - 1)
        if border.sum() <= most:
            modes = _load_shapes(problem, run) if modes is None else modes
            # Where rounding takes over, there is no bound.
            with (
                suppress(FloatingPointError, np.linalg.LinAlgError),
                np.errstate(all="raise", under="ignore"),
            ):
                DistrictBound(problem, run, border, modes).tighten(work)
        if run.should_stop():
            return
        failures = 0 if (run.gap or 0.0) < gap * (1 - PARAMETERS.least_gain) else failures + 1
        size = size * PARAMETERS.growth
        work = min(work * PARAMETERS.work_growth, PARAMETERS.most_work)


def _load_shapes(problem: GraphProblem, run: Run) -> Floats2:
    """The low modes of the incumbent, of the budget spread evenly, and of a graph between."""
    design = np.asarray(run.incumbent, np.float64)
    even = np.full(len(design), problem.budget / len(design))
    graphs = map(problem.graph, (design, even, design / 2 + even / 20))
    modes = np.hstack([lowest(graph, PARAMETERS.modes).vectors for graph in graphs])
    vectors, values, _ = np.linalg.svd(modes, full_matrices=False)
    return np.asarray(vectors[:, values > 1e-6])
