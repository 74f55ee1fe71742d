"""What cut families and heuristics may ask of a program's continuous subproblems."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field
from typing import Protocol

from bnc.conic.problem.scaled import ScaledProgram
from bnc.kernels.arrays import Floats, Floats2


@dataclass(frozen=True)
class Answer:
    """What one solve showed. Figures are of the cost to minimise, without the constant."""

    bound: float = -math.inf
    """Proven: +∞ if there is no point, and −∞ if the duals prove nothing near the cost of `x`."""
    x: Floats | None = None
    """The last iterate, feasible or not, in the units of a design."""
    duals: dict[str, Floats] = field(default_factory=dict)
    """By kind of cone, a multiplier for each scaled row. Cuts from them are valid in any case."""
    unbounded: bool = False
    """Whether there is a ray along which the cost falls for ever."""
    deferred: bool = False
    """Whether the bound was not worked out, since `x` is worse than the incumbent."""


class Subproblems(Protocol):
    """`values` is a point of the master, whose integer variables are rounded and fixed."""

    scaled: ScaledProgram
    fresh: deque[Answer]
    """Answers whose duals have given no cuts yet."""

    def solve(self, values: Floats) -> Answer:
        """Optimises the continuous variables."""

    def design(self, answer: Answer) -> Floats | None:
        """The point of an answer for fixed integers, if it may be offered."""

    def settle(self, values: Floats) -> float:
        """Offers the best design with these integers, and gives the bound proven for them."""

    def relax(self, lower: Floats, upper: Floats) -> Answer:
        """Optimises all the variables, with the integer ones between these bounds."""

    def probe(self, box: Floats2) -> Floats | None:
        """Narrows the box in place, and gives the relaxation's point there as one of the master.

        None if it seems to hold no better design. Nothing is proved.
        """
