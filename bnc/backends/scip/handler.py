"""The one constraint handler: it runs any list of cut families."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from enum import Enum, auto
from typing import Any

import numpy as np
from pyscipopt import SCIP_LPSOLSTAT, SCIP_RESULT, Conshdlr

from bnc.backends.scip.tree import Tree
from bnc.core.plugins import CutFamily, Point, Row
from bnc.core.problem import Design
from bnc.kernels.arrays import Floats


class Goal(Enum):
    """What becomes of an integer point that no family cuts and that is not what the LP says."""

    DESIGN = auto()
    """The integers decide the design: branch on, and close the node once all are fixed."""
    MIXED_DESIGN = auto()
    """Continuous variables matter too: likewise, but a closed node stays in the bound."""
    RELAXATION = auto()
    """Accept it: the search ends at the optimum of the master with its families."""


class CutHandler(Conshdlr):
    def __init__(
        self,
        tree: Tree,
        decode: Callable[[Floats], Design],
        families: Sequence[CutFamily],
        goal: Goal,
        *,
        pool: bool,
        leaf_bound: Callable[[Floats], float] | None = None,
    ) -> None:
        self.tree = tree
        self.decode = decode
        self.families = families
        self.goal = goal
        self.pool = pool
        self.leaf_bound = leaf_bound
        self.listeners: list[deque[Point]] = []
        """Each receives the integer points whose designs are infeasible."""
        self._node = -1
        self._round = 0
        self._recent: deque[bytes] = deque(maxlen=8)

    def include(self) -> None:
        model = self.tree.model
        separates = any(family.fractional for family in self.families)
        # Negative priorities put the handler after integrality, so it enforces at integer points.
        model.includeConshdlr(
            self,
            "bnc",
            "",
            enfopriority=-10,
            chckpriority=-9_000_000,
            sepafreq=1 if separates else -1,
        )
        # Some presolvers take a handler without a constraint for no handler at all.
        model.addPyCons(model.createCons(self, "designs"))

    def constrans(self, source: Any) -> dict[str, Any]:
        # The default shares the constraint and then frees it twice.
        return {"targetcons": self.model.createCons(self, "designs")}

    def conslock(self, constraint: Any, locktype: int, positive: int, negative: int) -> None:
        locks = positive + negative
        original = constraint is None or constraint.isOriginal()
        for variable in self.tree.host.variables if original else self.tree.variables:
            self.model.addVarLocksType(variable, locktype, locks, locks)

    def conscheck(self, constraints: Any, solution: Any, *_: Any) -> dict[str, Any]:
        tree = self.tree
        tree.guard(lambda: tree.run.offer(self.decode(tree.host.values(solution))), False)
        return {"result": SCIP_RESULT.INFEASIBLE}

    def conssepalp(self, *_: Any) -> dict[str, Any]:
        return {"result": self.tree.guard(self._separate, SCIP_RESULT.DIDNOTRUN)}

    # After an exception the search is discarded, so closing the node is only the quickest way out.
    def consenfolp(self, *_: Any) -> dict[str, Any]:
        return {"result": self.tree.guard(self._enforce, SCIP_RESULT.CUTOFF)}

    def consenfops(self, *_: Any) -> dict[str, Any]:
        return {"result": self.tree.guard(self._enforce_without_lp, SCIP_RESULT.CUTOFF)}

    def _separate(self) -> int:
        if self.tree.poll() or not self._lp_is_solved():
            return SCIP_RESULT.DIDNOTRUN
        # An integer point is about to be enforced, which asks every family.
        if not self.model.getNLPBranchCands():
            return SCIP_RESULT.DIDNOTFIND
        families = [family for family in self.families if family.fractional]
        result = self._cut(self._point(integral=False), families)
        self.tree.cut_off()
        return SCIP_RESULT.DIDNOTFIND if result is None else result

    def _enforce(self) -> int:
        tree = self.tree
        if not self._lp_is_solved():
            return self._enforce_without_lp()
        point, value = self._point(integral=True), tree.lp_value()
        self._evaluate(point)
        if not tree.within_gap(value):
            result = self._cut(point, self.families) if self._is_new(point) else None
            if result is not None:
                tree.cut_off()
                tree.poll()
                return result
        tree.cut_off()
        if self.goal is Goal.RELAXATION or tree.within_gap(value):
            tree.drop(value)
            if self.goal is Goal.RELAXATION:
                tree.cut_off(value)
            return SCIP_RESULT.CUTOFF
        if self._has_free_integer():
            return SCIP_RESULT.INFEASIBLE
        return self._close_leaf(point.values, value)

    def _enforce_without_lp(self) -> int:
        """The LP failed, ran out of time or is unbounded: only branching is left."""
        tree = self.tree
        if self._has_free_integer():
            return SCIP_RESULT.INFEASIBLE
        values = np.clip(0.0, *tree.local_bounds(np.arange(len(tree.variables))))
        tree.run.offer(self.decode(values))
        # A node's own bound is in presolve's units; the tree's is in ours, and no higher.
        return self._close_leaf(values, self.model.getDualbound())

    def _close_leaf(self, values: Floats, bound: float) -> int:
        """Closes a node whose integers are all fixed."""
        if self.leaf_bound is not None:
            bound = max(bound, self.tree.host.to_scip(self.leaf_bound(values)))
        if self.goal is not Goal.DESIGN:
            self.tree.drop(bound)
        return SCIP_RESULT.CUTOFF

    def _evaluate(self, point: Point) -> None:
        run = self.tree.run
        design = self.decode(point.values)
        objective = run.problem.evaluate(design)
        run.consider(design, objective)
        if objective is None:
            for listener in self.listeners:
                listener.append(point)

    def _cut(self, point: Point, families: Sequence[CutFamily]) -> int | None:
        """Adds the families' rows. None if none of them cuts the point off."""
        result = None
        for family in families:
            if family.last_resort and result is not None:
                continue
            tally = self.tree.run.statistics.cuts[family.name]
            started = time.perf_counter()
            for row in self._separated(family, point):
                added = self._add(row, point, permanent=family.permanent)
                if added is not None and result != SCIP_RESULT.CONSADDED:
                    result = added
                if added == SCIP_RESULT.CUTOFF:
                    result = added
                    break
            tally.calls += 1
            tally.seconds += time.perf_counter() - started
            if result == SCIP_RESULT.CUTOFF:
                break
        return result

    def _separated(self, family: CutFamily, point: Point) -> Iterator[Row]:
        for row in family.separate(point):
            self.tree.run.statistics.cuts[family.name].found += 1
            yield from self.tree.host.conditioned(row)

    def _add(self, row: Row, point: Point, *, permanent: bool) -> int | None:
        tree = self.tree
        violated = row.violation(point.values) > self.model.feastol()
        if permanent and not row.local:
            tree.host.add_constraint(row, tree.variables)
            return SCIP_RESULT.CONSADDED if violated else None
        pool = self.pool or point.integral or not violated
        if tree.add_cut(row, lp=violated, force=point.integral, pool=pool):
            return SCIP_RESULT.CUTOFF
        return SCIP_RESULT.SEPARATED if violated else None

    def _point(self, *, integral: bool) -> Point:
        node = self.model.getCurrentNode().getNumber()
        if node != self._node:
            self._node, self._round = node, 0
            self._recent.clear()
        self._round += 1
        return self.tree.point(integral=integral, round=self._round - 1)

    def _is_new(self, point: Point) -> bool:
        """False when the point keeps coming back: its cuts are too shallow for the LP."""
        key = np.round(point.values, 10).tobytes()
        self._recent.append(key)
        return self._recent.count(key) <= 2

    def _lp_is_solved(self) -> bool:
        return bool(self.model.getLPSolstat() == SCIP_LPSOLSTAT.OPTIMAL)

    def _has_free_integer(self) -> bool:
        return bool(self.model.getPseudoBranchCands()[1])
