"""How much head a pipe loses to friction."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

GRAVITY = 32.2 * 0.3048
"""EPANET's value, in m/s²."""

MINOR_LOSS = 0.02517 / 0.3048
"""Fittings lose this · K · flow² / diameter⁴: EPANET's rounding of 8/gπ²."""

WATER_VISCOSITY = 1.1e-5 * 0.3048**2
"""EPANET's value at 20 °C, in m²/s."""


@dataclass(frozen=True)
class PowerLaw:
    """coefficient · length · (flow / roughness)^flow_exponent / diameter^diameter_exponent.

    The defaults are Hazen-Williams as EPANET has it. A flow exponent of 2 suits gas, with squared
    pressures for heads, and 1 suits a circuit.
    """

    coefficient: float = 10.667
    flow_exponent: float = 1.852
    diameter_exponent: float = 4.871


@dataclass(frozen=True)
class DarcyWeisbach:
    """f · length/diameter · v²/2g, with roughness in metres and f as EPANET computes it.

    f is 64/Re up to Re = 2000, Swamee and Jain's formula from 4000, and the cubic that joins the
    two smoothly in between. The loss is not convex towards the end of that transition.
    """

    viscosity: float = WATER_VISCOSITY


@dataclass(frozen=True)
class ConvexLaw:
    """length · gradient(flow, diameter, roughness), for flow ≥ 0.

    The function must be zero at zero flow, increasing and convex. It is sampled once, finely
    enough that straight lines between the samples follow it to 1e-8 of the network's head range.
    """

    gradient: Callable[[float, float, float], float]


LossLaw: TypeAlias = PowerLaw | DarcyWeisbach | ConvexLaw
