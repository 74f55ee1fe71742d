"""Mixed-integer conic programs."""

from bnc.problems.conic.program import ConicProgram, Indicator

__all__ = ["ConicProgram", "Indicator"]
