"""The limits that a design breaks, in the user's words and units."""

from __future__ import annotations

import numpy as np

from bnc.core.problem import Design
from bnc.kernels.arrays import Floats
from bnc.water.problem.elements import Junction
from bnc.water.problem.network import PipeNetwork
from bnc.water.problem.units import Unit


def breaches(network: PipeNetwork, design: Design) -> list[str]:
    """The worst first."""
    return breaches_of(network, network.analyse(design).heads, network.velocities(design))


def breaches_of(
    network: PipeNetwork, heads: Floats, velocities: Floats, leeway: float = 1.0
) -> list[str]:
    """`leeway` multiplies the network's tolerances."""
    found, units = [], network.units
    for junction, head in zip(network.junctions, heads.tolist(), strict=False):
        for miss, side, limit in (
            (junction.min_head - head, "below its minimum", junction.min_head),
            (head - junction.max_head, "above its maximum", junction.max_head),
        ):
            if miss > leeway * network.head_tolerance:
                quantity, unit, datum = measure_of(network, junction)
                text = f"{_amount(unit, miss)} {side} {quantity} of {unit.show(limit - datum)}"
                found.append((miss / network.head_scale, f"junction {junction.id} is {text}"))
    for pipe, velocity in zip(network.pipes, velocities.tolist(), strict=True):
        miss = velocity - pipe.max_velocity
        if miss > leeway * network.flow_tolerance * pipe.max_velocity:
            limit_text = units.velocity.show(pipe.max_velocity)
            text = f"{_amount(units.velocity, miss)} above its maximum velocity of {limit_text}"
            found.append((miss / velocity, f"pipe {pipe.id} is {text}"))
    return [found[k][1] for k in np.argsort([-size for size, _ in found], kind="stable")]


def measure_of(network: PipeNetwork, junction: Junction) -> tuple[str, Unit, float]:
    """What to call a junction's head, its unit, and the level that it is measured from."""
    if junction.elevation is None:
        return "head", network.units.length, 0.0
    return "pressure", network.units.pressure, junction.elevation


def _amount(unit: Unit, value: float) -> str:
    return unit.show(value, ".2f" if value >= 0.1 * unit.size else ".2g")
