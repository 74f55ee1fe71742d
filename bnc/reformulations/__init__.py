"""Methods that solve one problem as another. Only here may a module know two problems."""

from __future__ import annotations

from typing import Any

from bnc.core.run import Run
from bnc.search.choice import Choice, Method


def _graph_as_conic(problem: Any, run: Run, choice: Choice) -> None:
    from bnc.reformulations.connectivity import solve_as_conic  # It loads both problems' solvers.

    solve_as_conic(problem, run, choice)


METHODS: dict[str, dict[str, Method]] = {"graph": {"conic": _graph_as_conic}}
"""By the problem's kind."""
