"""Heuristics for discrete trusses and resistor networks."""

from collections.abc import Callable

from bnc.heuristics.robust.rounding import Rounding
from bnc.heuristics.robust.tabu import TabuSearch
from bnc.problems.plugins import Heuristic
from bnc.problems.robust.layout import Layout

HEURISTICS: dict[str, Callable[[Layout], Heuristic]] = {"rounding": Rounding, "tabu": TabuSearch}
