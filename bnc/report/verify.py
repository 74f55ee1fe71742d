"""Re-checks a result against its instance."""

from __future__ import annotations

from dataclasses import dataclass, field

from bnc.core.errors import InputError
from bnc.core.problem import Problem
from bnc.core.result import OPTIMAL_GAP, Result, show_gap
from bnc.report import reporter

OBJECTIVE_TOLERANCE = 1e-6
_BOUNDED_KINDS = ("graph", "water", "robust")


@dataclass(frozen=True)
class Finding:
    """What a check of one design found."""

    objective: float | None
    faults: list[str] = field(default_factory=list)
    """Why the design is not feasible."""
    remarks: list[str] = field(default_factory=list)
    """What was measured, such as the least spare pressure."""

    @property
    def accepted(self) -> bool:
        return not self.faults


def verify(problem: Problem, result: Result) -> Finding:
    """Checks the design, its objective, and that the bound and the status agree with them.

    It does not prove the bound again: that rests on the search.
    """
    if result.digest is not None and result.digest != problem.digest():
        return Finding(None, ["the result is for another instance: the digests differ"])
    if result.status == "unbounded" and problem.kind in _BOUNDED_KINDS:
        return Finding(None, ["the status is unbounded, which this problem cannot be"])
    if result.solution is None:
        return _without_design(result)
    try:
        finding: Finding = reporter(problem).check(problem, result.solution)
    except InputError as error:
        return Finding(None, [str(error)])
    if finding.faults or finding.objective is None:
        return finding
    return Finding(
        finding.objective, _false_claims(problem, result, finding.objective), finding.remarks
    )


def _without_design(result: Result) -> Finding:
    if result.objective is not None or result.status in ("optimal", "gap_limit"):
        return Finding(None, ["the result claims an objective but holds no design"])
    return Finding(None, remarks=[f"the result ({result.status}) holds no design to check"])


def _false_claims(problem: Problem, result: Result, objective: float) -> list[str]:
    if result.sense != problem.sense:
        return [f"the result's sense is {result.sense}, and the problem's is {problem.sense}"]
    if result.status == "infeasible":
        return ["the status is infeasible, but the design is feasible"]
    if result.status == "unbounded":
        finite = result.objective is not None or result.bound is not None
        return ["the status is unbounded, but there is an objective or a bound"] if finite else []
    faults = []
    slack = OBJECTIVE_TOLERANCE * (abs(objective) or 1.0)
    if result.objective is None or abs(result.objective - objective) > slack:
        faults.append(f"the objective is {objective:.10g}, not {result.objective}")
    sign = 1 if problem.sense == "min" else -1
    if result.bound is not None and sign * (result.bound - objective) > slack:
        faults.append(f"the design is better than the bound {result.bound:.10g}")
    if result.status == "optimal" and (result.gap is None or result.gap > OPTIMAL_GAP):
        faults.append(f"the status is optimal, but the gap is {show_gap(result.gap)}")
    return faults
