"""Heuristics, branching rules and the run's limits, as SCIP plug-ins."""

from __future__ import annotations

from collections import deque
from typing import Any

from pyscipopt import (
    SCIP_EVENTTYPE,
    SCIP_HEURTIMING,
    SCIP_LPSOLSTAT,
    SCIP_RESULT,
    Conshdlr,
    Eventhdlr,
    Heur,
)

from bnc.backends.scip.tree import Tree
from bnc.core.plugins import BranchingRule, Heuristic, Point

REJECTED_BACKLOG = 50


class HeuristicAdapter(Heur):
    def __init__(self, tree: Tree, heuristic: Heuristic) -> None:
        self.tree = tree
        self.heuristic = heuristic
        self.rejected: deque[Point] = deque(maxlen=REJECTED_BACKLOG)
        self._next_node = 0

    def include(self, position: int) -> None:
        timing = SCIP_HEURTIMING.AFTERLPLOOP
        if self.heuristic.on_rejected:
            timing |= SCIP_HEURTIMING.DURINGLPLOOP
        self.tree.model.includeHeur(
            self, f"bnc{position}", self.heuristic.name, "b", priority=-position, timingmask=timing
        )

    def heurexec(self, timing: int, infeasible: bool) -> dict[str, Any]:
        has_point = bool(timing & SCIP_HEURTIMING.AFTERLPLOOP) and not infeasible
        self.tree.guard(lambda: self._execute(has_point), None)
        # A design reaches SCIP as an objective limit, so by SCIP's count none is ever found.
        return {"result": SCIP_RESULT.DIDNOTFIND}

    def _execute(self, has_point: bool) -> None:
        tree, every = self.tree, self.heuristic.every
        nodes = self.model.getNTotalNodes()
        due = has_point and every > 0 and nodes >= self._next_node
        if due and self.model.getLPSolstat() == SCIP_LPSOLSTAT.OPTIMAL:
            self._next_node = nodes + every
            tree.report(node_finished=False)
            integral = not self.model.getNLPBranchCands()
            tree.run.try_heuristic(self.heuristic, tree.point(integral=integral))
        while self.rejected:
            tree.run.try_heuristic(self.heuristic, self.rejected.popleft())
        tree.cut_off()


class BranchingAdapter(Conshdlr):
    """A constraint handler, because SCIP's branching rules never see continuous variables."""

    def __init__(self, tree: Tree, rule: BranchingRule) -> None:
        self.tree = tree
        self.rule = rule

    def include(self) -> None:
        model = self.tree.model
        # A positive priority comes before SCIP's branching on fractional integers.
        model.includeConshdlr(self, "split", "", enfopriority=10, needscons=False)
        model.setParam("presolving/donotaggr", True)

    def consenfolp(self, *_: Any) -> dict[str, Any]:
        return {"result": self.tree.guard(self._split, SCIP_RESULT.FEASIBLE)}

    def consenfops(self, *_: Any) -> dict[str, Any]:
        return {"result": SCIP_RESULT.FEASIBLE}

    def conscheck(self, *_: Any) -> dict[str, Any]:
        return {"result": SCIP_RESULT.FEASIBLE}

    def conslock(self, *_: Any) -> None:
        """The cut handler locks every variable."""

    def _split(self) -> int:
        if self.model.getLPSolstat() != SCIP_LPSOLSTAT.OPTIMAL:
            return SCIP_RESULT.FEASIBLE
        split = self.rule.split(self.tree.point(integral=not self.model.getNLPBranchCands()))
        if split is None:
            return SCIP_RESULT.FEASIBLE
        variable = self.tree.variables[split.variable]
        margin = 10 * self.model.feastol()
        if not variable.getLbLocal() + margin < split.value < variable.getUbLocal() - margin:
            return SCIP_RESULT.FEASIBLE
        self.model.branchVarVal(variable, split.value)
        return SCIP_RESULT.BRANCHED


class Monitor(Eventhdlr):
    """Keeps the run informed after each node, and lets its limits stop SCIP."""

    def __init__(self, tree: Tree) -> None:
        self.tree = tree

    def include(self) -> None:
        self.tree.model.includeEventhdlr(self, "monitor", "")

    def eventinit(self) -> None:
        self.model.catchEvent(SCIP_EVENTTYPE.NODESOLVED, self)

    def eventexec(self, event: Any) -> None:
        self.tree.guard(lambda: self.tree.poll(node_finished=True), False)
