"""Heuristics for any conic program."""

from collections.abc import Callable
from typing import Any

from bnc.heuristics.conic.rounding import Rounding
from bnc.problems.plugins import Heuristic

HEURISTICS: dict[str, Callable[[Any], Heuristic]] = {
    "rounding": lambda layout: Rounding(layout.subproblems, layout.root),
}
