"""Verification and tables. Each problem's package has a `report`, with three functions.

- `check(problem, solution) -> Finding` judges a design without any method's code.
- `describe(problem, result) -> list[str]` gives the lines that follow a result's summary.
- `table(problem, result) -> list[list]` gives the design as rows, the header first.
"""

from __future__ import annotations

import importlib
from typing import Any

from bnc.core.problem import Problem


def reporter(problem: Problem) -> Any:
    return importlib.import_module(f"{problem.package}.report")
