"""All that a user's own cut family, heuristic or problem needs. docs/plugins.md shows them."""

from bnc.engine.master import Master
from bnc.methods.custom.problem import CustomProblem
from bnc.problems.plugins import CutFamily, Heuristic, Point, Row, SolveState

__all__ = ["CustomProblem", "CutFamily", "Heuristic", "Master", "Point", "Row", "SolveState"]
