"""Finds runs that cannot both be right."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from bnc.core.result import OPTIMAL_GAP, Result
from bnc.study.record import Record


class Contradiction(NamedTuple):
    claim: Record
    """It says that no design is better than some value."""
    witness: Record
    """It has a better one."""

    def __str__(self) -> str:
        claim, witness = self.claim.result, self.witness.result
        assert claim and witness
        said = "is infeasible" if claim.bound is None else f"has the bound {claim.bound:.10g}"
        found = (
            "is unbounded"
            if witness.objective is None
            else f"has a design of {witness.objective:.10g}"
        )
        return f"{self.claim.name} {said}, but {self.witness.name} {found}"


def contradictions(records: Sequence[Record]) -> Iterator[Contradiction]:
    """Holds each run's bound against the best design of all. The runs share one instance."""
    results = [(record, record.result) for record in records if record.result is not None]
    if not results:
        return
    witness, best = min(results, key=lambda pair: _reached(pair[1]))
    slack = OPTIMAL_GAP * (abs(best.objective or 0.0) or 1.0)
    for record, result in results:
        if _promised(result) > _reached(best) + slack:
            yield Contradiction(record, witness)


def _reached(result: Result) -> float:
    """The objective, as a figure to minimise."""
    if result.objective is None:
        return -math.inf if result.status == "unbounded" else math.inf
    return result.objective if result.sense == "min" else -result.objective


def _promised(result: Result) -> float:
    """The bound, likewise."""
    if result.bound is None:
        return math.inf if result.status == "infeasible" else -math.inf
    return result.bound if result.sense == "min" else -result.bound
