"""The search tree as the plug-ins see it: its points, its cutoff and its bound."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from bnc.backends.scip.conditioning import LARGEST_NUMBER
from bnc.backends.scip.host import SCIP_INFINITY, Host, finite_or_none
from bnc.backends.scip.resolution import BLUR, Resolution
from bnc.core.plugins import Point, Row
from bnc.core.result import OPTIMAL_GAP
from bnc.core.run import Run
from bnc.kernels.arrays import Floats, Ints

T = TypeVar("T")


class Tree:
    """SCIP never holds a solution. Designs go to the run, which evaluates them from scratch, and
    come back as an objective limit. So SCIP's tolerances never decide what is feasible.

    Figures here are in SCIP's units, to minimise.
    """

    def __init__(self, host: Host, run: Run, resolution: Resolution, *, whole: bool) -> None:
        self.host = host
        self.model = host.model
        self.run = run
        self.error: BaseException | None = None
        self.dropped = SCIP_INFINITY
        """The least bound among the nodes that were closed without reaching the cutoff."""
        self._resolution = resolution
        self._whole = whole
        self._cutoff = SCIP_INFINITY
        self._nodes = 0
        self._transformed: list[Any] = []

    @property
    def variables(self) -> list[Any]:
        if not self._transformed:
            self._transformed = [self.model.getTransformedVar(v) for v in self.host.variables]
        return self._transformed

    def guard(self, step: Callable[[], T], fallback: T) -> T:
        """Runs a callback's body. SCIP would swallow an exception, so it waits in `error`."""
        if self.error is None:
            try:
                return step()
            except BaseException as error:
                self.error = error
        self.model.interruptSolve()
        return fallback

    def point(self, *, integral: bool, round: int = 0) -> Point:
        node = self.model.getCurrentNode()
        return Point(
            np.array([variable.getLPSol() for variable in self.variables]),
            integral,
            self.run,
            self.host.from_scip(self.lp_value()),
            node.getDepth(),
            node.getNumber(),
            round,
            self.local_bounds,
        )

    def lp_value(self) -> float:
        return float(self.model.getSolObjVal(None))

    def local_bounds(self, indices: Ints) -> tuple[Floats, Floats]:
        variables = self.variables
        chosen = [variables[index] for index in np.asarray(indices).tolist()]
        return (
            np.array([variable.getLbLocal() for variable in chosen]),
            np.array([variable.getUbLocal() for variable in chosen]),
        )

    def add_cut(self, row: Row, *, lp: bool, force: bool, pool: bool) -> bool:
        """Adds the row to the LP, the pool or both. True if it shows the node to be empty."""
        model, variables = self.model, self.variables
        cut = model.createEmptyRowUnspec(
            lhs=finite_or_none(row.lower), rhs=finite_or_none(row.upper), local=row.local
        )
        model.cacheRowExtensions(cut)
        for index, value in zip(row.variables.tolist(), row.coefficients.tolist(), strict=True):
            model.addVarToRow(cut, variables[index], value)
        model.flushRowExtensions(cut)
        empty = lp and model.addCut(cut, forcecut=force)
        if pool and not row.local and not empty:
            model.addPoolCut(cut)
        model.releaseRow(cut)
        return bool(empty)

    def cut_off(self, value: float = SCIP_INFINITY) -> None:
        """Has SCIP prune whatever cannot beat the value, or the incumbent."""
        if self.run.objective is not None:
            value = min(value, self.host.to_scip(self.run.objective))
        # At a limit of minus infinity SCIP would prune everything.
        value = max(value, -LARGEST_NUMBER)
        if value < self._cutoff:
            self._cutoff = value
            self.model.setObjlimit(value)

    def within_gap(self, value: float) -> bool:
        """Whether a node of this bound can be dropped and leave the status "optimal"."""
        objective = self.run.objective
        if objective is None:
            return False
        slack = 0.5 * min(self.run.limits.gap, OPTIMAL_GAP) * (abs(objective) or 1.0)
        return value >= self.host.to_scip(objective - self.run.sign * slack)

    def drop(self, value: float) -> None:
        """Records the bound of a node that is being closed, so that the final bound covers it."""
        # What is left of a tie after rounding is no gap.
        if not math.isclose(value, self._cutoff, rel_tol=1e-11):
            self.dropped = min(self.dropped, value)

    def bound(self) -> float:
        """In the problem's units: no design in the master beats both this and the incumbent."""
        status = self.model.getStatus()
        if status in ("unbounded", "inforunbd"):
            return self.host.from_scip(-SCIP_INFINITY)
        open_nodes = SCIP_INFINITY if status == "infeasible" else self.model.getDualbound()
        least = min(open_nodes, self.dropped)
        if self._resolution.blurs(self.host.from_scip(min(least, self._cutoff))):
            least = min(least, self._cutoff) - BLUR
        return self.host.from_scip(least)

    def report(self, *, node_finished: bool) -> None:
        """Passes the bound and the node count to the run."""
        if self._whole:
            self.run.tighten(self.bound())
        if node_finished:
            nodes = self.model.getNTotalNodes()
            self.run.add_nodes(nodes - self._nodes)
            self._nodes = nodes

    def poll(self, *, node_finished: bool = False) -> bool:
        """Reports, and stops SCIP if the run says so or the search must start again."""
        self.report(node_finished=node_finished)
        stop = self.run.should_stop() or self._resolution.is_too_coarse(self.run.objective)
        if stop:
            self.model.interruptSolve()
        return stop
