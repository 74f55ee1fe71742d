"""The semidefinite relaxation by outer approximation, which needs no dense matrix."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from bnc.backends.highs import LinearProgram
from bnc.core.master import Master, lagrangian
from bnc.core.plugins import Point, Row
from bnc.core.run import Run
from bnc.cuts.graph import CutsetCuts
from bnc.graph.methods.master import RANGE, formulate, node_vectors
from bnc.graph.methods.parameters import PARAMETERS, ROW_MARGIN
from bnc.graph.methods.relaxations.resizing import resize
from bnc.graph.methods.relaxations.witness import Witness
from bnc.graph.methods.screening import ceiling, floor
from bnc.graph.problem import GraphProblem
from bnc.kernels.arrays import Floats, Ints

_PRIMAL_SIMPLEX = 4


def relax(
    problem: GraphProblem,
    run: Run,
    *,
    rounds: int,
    tolerance: float,
    vectors: Iterable[Floats] = (),
    share: float = 1.0,
    closeness: float = 0.0,
) -> Floats | None:
    """Tightens the run's bound towards (2.11), and returns the best fractional design met.

    Cutting at the LP's own point zigzags, so each round cuts at a point between it and the best
    one so far. Cutset cuts stand for the flow rows. `vectors` give the first eigenvector cuts,
    and `share` is how much of the remaining time it may take. It ends early once it could close
    only the share `closeness` of the run's gap.
    """
    deadline = run.seconds + share * run.seconds_left
    top = ceiling(problem)
    reference = max(run.objective or floor(problem), top / RANGE)
    master, layout = formulate(problem, reference, top, with_nodes=False)
    witness = Witness(run, master, layout)
    master.add_rows(map(witness.row, node_vectors(problem)))
    lp = LinearRelaxation(master)
    # A proof has no rule for a cutset.
    cutsets = None if run.proof else CutsetCuts(layout)
    lp.add([*(cutsets.initial() if cutsets else ()), *map(witness.row, vectors)])
    lp.add(map(witness.row, layout.spectrum(np.ones(len(master)), PARAMETERS.vectors).vectors.T))
    best, reached, reach = None, 0.0, 0.3
    if problem.size > PARAMETERS.resized_nodes and problem.has_only_budget:
        with run.until(lambda: run.seconds > deadline):
            amounts, reached, soft = resize(problem, run)
        best = np.append(amounts, reached / layout.scale)
        lp.add(map(witness.row, soft))
    for round in range(rounds):
        if run.should_stop() or run.seconds > deadline:
            break
        values, bound = lp.solve(run.seconds_left)
        run.tighten(bound)
        if values is not None:
            witness.offer(lp.rows, lp.multipliers)
        if values is None or bound <= reached * (1 + tolerance):
            break
        if run.objective and bound - reached < closeness * (bound - run.objective):
            break
        if round % 5 == 0:
            lp.forget(PARAMETERS.idle_rounds)
        if cutsets and lp.add(cutsets.separate(Point(values, False, run))):
            continue
        probe = values if best is None else best + reach * (values - best)
        eigenvalues, directions = layout.spectrum(probe, PARAMETERS.vectors)
        rows = [row for row in map(witness.row, directions.T) if row.violation(values) > 0]
        lp.add(rows)
        if eigenvalues[0] > reached:
            best, reached, reach = probe, eigenvalues[0], min(1.5 * reach, 1.0)
        else:
            reach = max(0.7 * reach, 0.1)
    witness.claim()
    return best


class LinearRelaxation:
    """For a master that maximises, and whose variables lie between 0 and a finite bound."""

    def __init__(self, master: Master) -> None:
        self._master = master
        self.rows: list[Row] = []
        self._lp = LinearProgram(presolve="off")
        if len(master) > PARAMETERS.most_dual_columns:
            self._lp.set(simplex_strategy=_PRIMAL_SIMPLEX)
        self._lp.add_columns(np.negative(master.cost), master.lower, master.upper)
        self._idle: Ints = np.zeros(0, np.int64)
        """For how many solves running each row has not been binding."""
        self.add(master.rows)

    def add(self, rows: Iterable[Row]) -> int:
        """Returns how many rows there were."""
        new = list(rows)
        self._lp.add_rows(new)
        self.rows += new
        return len(new)

    def solve(self, seconds: float) -> tuple[Floats | None, float]:
        """The optimal point, if it was reached, and a bound in the problem's units."""
        if not self._lp.solve(seconds):
            return None, math.inf
        multipliers = self.multipliers = self._lp.multipliers
        self._idle = np.where(
            multipliers, 0, 1 + np.pad(self._idle, (0, len(multipliers) - len(self._idle)))
        )
        return self._lp.values, lagrangian(self._master, self.rows, multipliers) * (1 + ROW_MARGIN)

    def forget(self, idle: int) -> None:
        """Drops the cuts that have not been binding for so many solves. Dense rows are slow."""
        stale = np.flatnonzero(self._idle >= idle)
        stale = stale[stale >= len(self._master.rows)]
        self._lp.delete_rows(stale)
        self._idle = np.delete(self._idle, stale)
        for index in stale[::-1]:
            del self.rows[index]
