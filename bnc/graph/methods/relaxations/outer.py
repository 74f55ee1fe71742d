"""The semidefinite relaxation by outer approximation, which needs no dense matrix."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from bnc.core.plugins import Point
from bnc.core.run import Run
from bnc.cuts.graph import CutsetCuts
from bnc.graph.methods.master import RANGE, formulate
from bnc.graph.methods.relaxations.linear import LinearRelaxation
from bnc.graph.methods.screening import ceiling, floor
from bnc.graph.problem import GraphProblem
from bnc.kernels.arrays import Floats

_VECTORS = 4
_IDLE = 15


def relax(
    problem: GraphProblem,
    run: Run,
    *,
    rounds: int,
    tolerance: float,
    vectors: Iterable[Floats] = (),
    share: float = 1.0,
) -> Floats | None:
    """Tightens the run's bound towards (2.11), and returns the best fractional design met.

    Cutting at the LP's own point zigzags, so each round cuts at a point between it and the best
    one so far. Cutset cuts stand for the flow rows. `vectors` give the first eigenvector cuts,
    and `share` is how much of the remaining time it may take.
    """
    deadline = run.seconds + share * run.seconds_left
    top = ceiling(problem)
    master, layout = formulate(problem, max(run.objective or floor(problem), top / RANGE), top)
    lp, matrix, cutsets = LinearRelaxation(master), layout.matrix, CutsetCuts(layout)
    lp.add([*cutsets.initial(), *map(matrix.row, vectors)])
    lp.add(map(matrix.row, layout.spectrum(np.ones(len(master)), _VECTORS).vectors.T))
    best, reached, reach = None, 0.0, 0.3
    for round in range(rounds):
        if run.should_stop() or run.seconds > deadline:
            break
        values, bound = lp.solve(run.seconds_left)
        run.tighten(bound)
        if values is None or bound <= reached * (1 + tolerance):
            break
        if round % 5 == 0:
            lp.forget(_IDLE)
        if lp.add(cutsets.separate(Point(values, False, run))):
            continue
        probe = values if best is None else best + reach * (values - best)
        eigenvalues, directions = layout.spectrum(probe, _VECTORS)
        rows = [row for row in map(matrix.row, directions.T) if row.violation(values) > 0]
        lp.add(rows)
        if eigenvalues[0] > reached:
            best, reached, reach = probe, eigenvalues[0], min(1.5 * reach, 1.0)
        else:
            reach = max(0.7 * reach, 0.1)
    return best
