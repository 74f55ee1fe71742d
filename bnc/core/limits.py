"""When a solve stops."""

from __future__ import annotations

import math
from dataclasses import dataclass

from bnc.core.errors import InputError
from bnc.core.result import OPTIMAL_GAP


@dataclass(frozen=True)
class Limits:
    """They cover the whole solve: set-up, heuristics and every search."""

    seconds: float = math.inf
    nodes: float = math.inf
    gap: float = OPTIMAL_GAP

    def __post_init__(self) -> None:
        for name, value in (("time", self.seconds), ("node", self.nodes), ("gap", self.gap)):
            if not value >= 0:
                raise InputError(f"the {name} limit must be 0 or more, not {value}")

    @classmethod
    def of(cls, seconds: float | None, nodes: int | None, gap: float = OPTIMAL_GAP) -> Limits:
        """From the users' arguments, where None is no limit."""
        return cls(
            math.inf if seconds is None else seconds, math.inf if nodes is None else nodes, gap
        )
