"""A plain MILP, with no cut family: a step of a larger method."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from pyscipopt import SCIP_EVENTTYPE, Eventhdlr

from bnc.engine.host import SCIP_INFINITY, Host, Tuning
from bnc.engine.master import Master
from bnc.problems.base import Floats
from bnc.problems.plugins import SolveState

SCIP_DEFAULTS = Tuning(cuts=True, heuristics=True)


@dataclass(frozen=True)
class MilpOutcome:
    values: Floats | None
    """The best solution that reaches the cutoff, if any was found."""
    bound: float
    """In the units of the master's offset and scale. Never beyond the cutoff."""
    finished: bool
    nodes: int


def solve_milp(
    master: Master,
    state: SolveState,
    *,
    cutoff: float | None = None,
    node_limit: float = math.inf,
    tuning: Tuning = SCIP_DEFAULTS,
) -> MilpOutcome:
    """Solves the master as it stands, stopping when the solve that it serves must stop."""
    with Host(master, tuning, seed=0, unit=master.scale) as host:
        model = host.model
        if not host.load(master.rows, state.should_stop):
            return MilpOutcome(None, host.from_scip(-SCIP_INFINITY), False, 0)
        limit = SCIP_INFINITY if cutoff is None else host.to_scip(cutoff)
        model.setObjlimit(limit)
        model.setParams(dict(tuning.parameters))
        host.limit(state.seconds_left, node_limit)
        stopper = _Stopper(state)
        model.includeEventhdlr(stopper, "stopper", "")
        model.optimize()
        if stopper.error is not None:
            raise stopper.error
        return MilpOutcome(
            host.values(model.getBestSol()) if model.getNLimSolsFound() else None,
            host.from_scip(min(model.getDualbound(), limit)),
            model.getStatus() in ("optimal", "infeasible"),
            model.getNTotalNodes(),
        )


class _Stopper(Eventhdlr):
    def __init__(self, state: SolveState) -> None:
        self.state = state
        self.error: BaseException | None = None

    def eventinit(self) -> None:
        self.model.catchEvent(SCIP_EVENTTYPE.NODESOLVED | SCIP_EVENTTYPE.LPEVENT, self)

    def eventexec(self, event: Any) -> None:
        try:
            stop = self.state.should_stop()
        except BaseException as error:
            self.error, stop = error, True
        if stop:
            self.model.interruptSolve()
