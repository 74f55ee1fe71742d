"""The parts of a pipe network, in SI units."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

Setting: TypeAlias = Literal["open", "closed"] | float
"""What an operator does with a link. A number is a pump's speed or a valve's setting."""

Points: TypeAlias = Sequence[tuple[float, float]]

VALVE_KINDS = ("PRV", "PSV", "PBV", "FCV", "TCV", "PCV", "GPV")


@dataclass(frozen=True)
class Source:
    """A node of fixed head. It gives or takes whatever flow the network asks of it."""

    id: str
    head: float
    coordinates: tuple[float, float] | None = None


@dataclass(frozen=True, kw_only=True)
class Tank(Source):
    """A source that gives nothing at `empty_head`, and takes nothing at `full_head`."""

    empty_head: float = -math.inf
    full_head: float = math.inf


@dataclass(frozen=True)
class Emitter:
    """Discharges coefficient · pressure^exponent, with the pressure in metres of head."""

    coefficient: float
    exponent: float = 0.5
    backflow: bool = False
    """Whether water is drawn in where the pressure is negative."""


@dataclass(frozen=True)
class Junction:
    """A node that draws `demand`, or supplies it if negative."""

    id: str
    demand: float
    min_head: float
    """May be -inf, for none, if the junction never draws a demand."""
    max_head: float = math.inf
    elevation: float | None = None
    """Pressure is the head above this. Emitters and pressure-driven demands need it."""
    coordinates: tuple[float, float] | None = None
    emitters: Sequence[Emitter] = ()
    """Sprinklers and leaks."""


@dataclass(frozen=True)
class PressureDriven:
    """A junction draws demand · ((p − minimum) / (required − minimum))^exponent at pressure p.

    It draws nothing below `minimum`, and its whole demand above `required`.
    """

    minimum: float
    required: float
    exponent: float = 0.5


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
    check_valve: bool = False
    """Whether flow can only be positive."""
    closed: bool = False

    @property
    def setting(self) -> Setting:
        return "closed" if self.closed else "open"

    def conduits(self, option: Size) -> list[tuple[Size, float]]:
        """The one or two pipes in the ground under this option, each with its minor loss."""
        if self.existing is None:
            return [(option, self.minor_loss)]
        beside = [(option, 0.0)] if option.diameter > 0 else []
        return [(self.existing, self.minor_loss), *beside]


@dataclass(frozen=True)
class Pump:
    """Lifts water from `start` to `end`. It has a `curve` or a `power`."""

    id: str
    start: str
    end: str
    curve: Points = ()
    """(flow, head). As in EPANET, a power law is fitted to one point, or to three of which the
    first has no flow. Any other curve is followed in straight lines."""
    power: float | None = None
    """What the water receives at any flow, in watts."""
    speed: float = 1.0
    """Relative to the curve's. At 0 the pump is off."""

    @property
    def setting(self) -> Setting:
        return self.speed


@dataclass(frozen=True)
class Valve:
    """One of EPANET's valves. "open" and "closed" override what its `setting` regulates:

    PRV  the most head at `end`            PSV  the least head at `start`
    PBV  the head that is lost             FCV  the most flow
    TCV  K in K·v²/2g                      PCV  the percentage by which it is open
    GPV  nothing: it is open, and loses head by its `curve`
    """

    id: str
    start: str
    end: str
    kind: str
    diameter: float
    setting: Setting = "open"
    minor_loss: float = 0.0
    """K when it is fully open."""
    curve: Points = ()
    """A GPV's (flow, head loss), or a PCV's (percentage open, percentage of full flow)."""


Link: TypeAlias = Pipe | Pump | Valve


@dataclass(frozen=True)
class Control:
    """Gives a link a setting once a junction's head is `above` or `below` a level."""

    link: str
    setting: Setting
    junction: str
    above: float | None = None
    below: float | None = None


@dataclass(frozen=True, eq=False)
class Loading:
    """Another steady state that the design must meet: the network, with these changes by id."""

    name: str
    demands: Mapping[str, float] = field(default_factory=dict)
    min_heads: Mapping[str, float] = field(default_factory=dict)
    max_heads: Mapping[str, float] = field(default_factory=dict)
    source_heads: Mapping[str, float] = field(default_factory=dict)
    settings: Mapping[str, Setting] = field(default_factory=dict)
    outages: Sequence[str] = ()
    """Links that are closed, whatever a control says."""
    base: Loading | None = None
    """Its changes come first. It need not be among the network's loadings itself."""
