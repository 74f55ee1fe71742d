"""Checks and shows a conic program's solution."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from bnc.conic.problem.program import TOLERANCE, ConicProgram
from bnc.core.result import Result
from bnc.report.verify import Finding

SHOWN = 12
NAMES = {
    "L=": "equality",
    "L+": "inequality",
    "Q": "second-order cone",
    "QR": "rotated cone",
    "EXP": "exponential cone",
    "POW": "power cone",
    "PSD": "semidefinite block",
    "RANK1": "rank-one block",
}


def check(problem: ConicProgram, solution: Mapping[str, Any]) -> Finding:
    x = problem.design(solution)
    worst, place = _worst(problem, x)
    line = f"worst violation {worst:.2g}" + (f", in {place}" if worst else "")
    line += f" (the tolerance is {TOLERANCE:g})"
    if worst > TOLERANCE:
        return Finding(None, [line])
    return Finding(problem.objective(x), remarks=[line])


def describe(problem: ConicProgram, result: Result) -> list[str]:
    assert result.solution is not None
    x = np.array(result.solution["x"])
    # Beside a huge value a small one may be a solver's noise, but never one as large as 1.
    used = np.flatnonzero(np.abs(x) > min(1e-8 * np.abs(x).max(initial=0.0), 0.5))
    lines = [f"{len(used):,} of {len(x):,} scalar variables are not 0, counting from 0:"]
    lines += [f"  x[{index}] = {x[index]:.7g}" for index in used[:SHOWN]]
    if len(used) > SHOWN:
        lines.append(f"  and {len(used) - SHOWN:,} more; --out saves them all")
    return lines + check(problem, result.solution).remarks


def table(problem: ConicProgram, result: Result) -> list[list[Any]]:
    assert result.solution is not None
    rows: list[list[Any]] = [["variable", "value"]]
    rows += [[f"x[{index}]", value] for index, value in enumerate(result.solution["x"])]
    for k, matrix in enumerate(result.solution.get("matrices", ())):
        lower = zip(*np.tril_indices(len(matrix)), strict=True)
        rows += [[f"X{k}[{i},{j}]", matrix[i][j]] for i, j in lower]
    return rows


def _worst(problem: ConicProgram, x: np.ndarray) -> tuple[float, str]:
    found = [(0.0, "")]
    for cone, amounts in problem.violations(x).items():
        found.append((amounts.max(), f"{NAMES[cone]} {amounts.argmax() + 1} of {len(amounts)}"))
    found += [(abs(x[k] - round(x[k])), f"the integer variable {k}") for k in problem.integer]
    for switch in (indicator.variable for indicator in problem.indicators):
        found.append((max(-x[switch], x[switch] - 1), f"the binary variable {switch}"))
    return max(found)
