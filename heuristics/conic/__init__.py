"""Heuristics for any conic program."""

from collections.abc import Callable
from typing import Any

from bnc.core.plugins import Heuristic
from bnc.heuristics.conic.diving import Diving
from bnc.heuristics.conic.rounding import Rounding

HEURISTICS: dict[str, Callable[[Any], Heuristic]] = {
    "rounding": lambda layout: Rounding(layout.subproblems, layout.root),
    "diving": lambda layout: Diving(layout.subproblems),
}
