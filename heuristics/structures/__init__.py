"""Heuristics for discrete trusses and resistor networks."""

from collections.abc import Callable

from bnc.core.plugins import Heuristic
from bnc.heuristics.structures.rounding import Rounding
from bnc.heuristics.structures.tabu import TabuSearch
from bnc.structures.problem.layout import Layout

HEURISTICS: dict[str, Callable[[Layout], Heuristic]] = {"rounding": Rounding, "tabu": TabuSearch}
