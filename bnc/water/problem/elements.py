"""The parts of a pipe network, in SI units."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Source:
    """A node of fixed head. It gives or takes whatever flow the network asks of it."""

    id: str
    head: float
    coordinates: tuple[float, float] | None = None


@dataclass(frozen=True)
class Junction:
    """A node that draws `demand`, or supplies it if negative."""

    id: str
    demand: float
    min_head: float
    max_head: float = math.inf
    elevation: float | None = None
    """Only for reports, which then speak of pressure rather than head."""
    coordinates: tuple[float, float] | None = None


@dataclass(frozen=True)
class Size:
    """A pipe that can be bought. The loss law says what `roughness` means."""

    diameter: float
    roughness: float
    cost_per_length: float = 0.0

    @property
    def area(self) -> float:
        return math.pi * self.diameter**2 / 4


@dataclass(frozen=True)
class Pipe:
    """A link that takes one of its `options`. Flow from `start` to `end` is positive."""

    id: str
    start: str
    end: str
    length: float
    options: Sequence[Size]
    max_velocity: float = math.inf
    existing: Size | None = None
    """Already laid. The option is laid beside it, and diameter 0 means that nothing is."""
    minor_loss: float = 0.0
    """K in K·v²/2g. The fittings belong to the existing pipe, if there is one."""

    def conduits(self, option: Size) -> list[tuple[Size, float]]:
        """The one or two pipes in the ground under this option, each with its minor loss."""
        if self.existing is None:
            return [(option, self.minor_loss)]
        beside = [(option, 0.0)] if option.diameter > 0 else []
        return [(self.existing, self.minor_loss), *beside]
