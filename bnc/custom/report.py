"""Checks a design of a problem of the user's own, whose `evaluate` is its only judge."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from bnc.core.problem import Problem
from bnc.report.verify import Finding


def check(problem: Problem, solution: Mapping[str, Any]) -> Finding:
    objective = problem.evaluate(problem.design(solution))
    return Finding(objective, ["the design is not feasible"] if objective is None else [])
