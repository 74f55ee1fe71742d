"""Mixed-integer conic programs."""

from bnc.conic.problem.program import ConicProgram, Indicator

__all__ = ["ConicProgram", "Indicator"]
