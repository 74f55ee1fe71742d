"""Heuristics for pipe sizing. Each works with any master's layout."""

from collections.abc import Callable

from bnc.core.plugins import Heuristic
from bnc.heuristics.water.initial import InitialSolution
from bnc.heuristics.water.repair import Repair
from bnc.heuristics.water.rounding import Rounding
from bnc.heuristics.water.search import Annealing
from bnc.heuristics.water.sequential_milp import SequentialMilp
from bnc.water.problem.layout import Layout

HEURISTICS: dict[str, Callable[[Layout], Heuristic]] = {
    "initial": InitialSolution,
    "repair": Repair,
    "rounding": Rounding,
    "annealing": Annealing,
    "sequential-milp": SequentialMilp,
}
