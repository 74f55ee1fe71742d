"""The units in which a network is reported. Inside, everything is SI."""

from __future__ import annotations

from typing import NamedTuple


class Unit(NamedTuple):
    name: str
    size: float
    """In SI; for a pressure, in metres of head."""

    def show(self, value: float, spec: str = ".2f") -> str:
        return f"{value / self.size:{spec}} {self.name}"


class Units(NamedTuple):
    length: Unit = Unit("m", 1.0)
    diameter: Unit = Unit("mm", 1e-3)
    flow: Unit = Unit("m3/s", 1.0)
    velocity: Unit = Unit("m/s", 1.0)
    pressure: Unit = Unit("m", 1.0)
