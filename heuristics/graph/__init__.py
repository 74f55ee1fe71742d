"""Heuristics for algebraic connectivity, by their names in `--heuristics`."""

from __future__ import annotations

from collections.abc import Callable

from bnc.core.plugins import Heuristic
from bnc.graph.problem.layout import GraphLayout
from bnc.heuristics.graph.annealing import Annealing
from bnc.heuristics.graph.deluge import TreeDeluge
from bnc.heuristics.graph.exchange import EdgeExchange
from bnc.heuristics.graph.greedy import GreedyFiedler
from bnc.heuristics.graph.modal import ModalSearch
from bnc.heuristics.graph.rounding import Rounding
from bnc.heuristics.graph.tabu import TabuSearch

__all__ = [
    "HEURISTICS",
    "Annealing",
    "EdgeExchange",
    "GreedyFiedler",
    "ModalSearch",
    "Rounding",
    "TabuSearch",
    "TreeDeluge",
]

HEURISTICS: dict[str, Callable[[GraphLayout], Heuristic]] = {
    "greedy": lambda layout: GreedyFiedler(layout.problem),
    "rounding": lambda layout: Rounding(layout.problem),
    "exchange": lambda layout: EdgeExchange(layout.problem),
    "tabu": lambda layout: TabuSearch(layout.problem),
    "modal": lambda layout: ModalSearch(layout.problem),
    "annealing": lambda layout: Annealing(layout.problem),
    "deluge": lambda layout: TreeDeluge(layout.problem),
}
