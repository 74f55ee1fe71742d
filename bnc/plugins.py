"""All that a user's own cut family, heuristic or problem needs. docs/plugins.md shows them."""

from bnc.core.master import Master
from bnc.core.plugins import CutFamily, Heuristic, Point, Row, SolveState
from bnc.custom.problem import CustomProblem

__all__ = ["CustomProblem", "CutFamily", "Heuristic", "Master", "Point", "Row", "SolveState"]
