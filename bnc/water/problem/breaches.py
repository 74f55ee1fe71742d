"""The limits that a design breaks, in the user's words and units."""

from __future__ import annotations

import numpy as np

from bnc.core.problem import Design
from bnc.kernels.arrays import Floats
from bnc.water.problem.elements import Junction
from bnc.water.problem.network import PipeNetwork
from bnc.water.problem.units import Unit


def breaches(
    network: PipeNetwork, design: Design, loading: int = 0, *, with_values: bool = False
) -> list[str]:
    """The worst first. `with_values` gives a junction's pressure, and not by how much it misses."""
    analysis, conditions = network.analyse(design, loading), network.conditions[loading]
    if analysis.trouble:
        return [analysis.trouble]
    found, units, heads = [], network.units, analysis.heads[: len(network.junctions)]
    lowest, highest = (limits[: len(heads)] for limits in network.analyser.head_ranges(loading))
    misses = np.maximum(lowest - heads, heads - highest)
    for node in np.flatnonzero(misses > network.head_tolerance).tolist():
        junction, head, is_low = network.junctions[node], heads[node], heads[node] < lowest[node]
        quantity, unit, datum = measure_of(network, junction)
        limit = (conditions.min_head if is_low else conditions.max_head)[node]
        side = f"{'below its minimum' if is_low else 'above its maximum'} {quantity}"
        value = unit.show(head - datum, ".2f" if abs(head) < 1e5 else ".2g")
        if (head >= limit) if is_low else (head <= limit):
            text = f"has a {quantity} of {value}, far beyond any that the sources and pumps give"
        elif with_values:
            text = f"has {value}, {side} of {unit.show(limit - datum)}"
        else:
            text = f"is {_amount(unit, abs(head - limit))} {side} of {unit.show(limit - datum)}"
        found.append((misses[node] / network.head_scale, f"junction {junction.id} {text}"))
    if np.isfinite(network.flow_limit).any():
        velocities = network.velocities(design, loading).tolist()
        for pipe, velocity in zip(network.pipes, velocities, strict=True):
            miss = velocity - pipe.max_velocity
            if miss > network.flow_tolerance * pipe.max_velocity:
                limit_text = units.velocity.show(pipe.max_velocity)
                text = f"{_amount(units.velocity, miss)} above its maximum velocity of {limit_text}"
                found.append((miss / velocity, f"pipe {pipe.id} is {text}"))
    return [found[k][1] for k in np.argsort([-size for size, _ in found], kind="stable")]


def spare_heads(network: PipeNetwork, design: Design, loading: int = 0) -> Floats:
    """By junction: how far its head is inside the limits that the user gave it."""
    conditions, count = network.conditions[loading], len(network.junctions)
    heads = network.analyse(design, loading).heads[:count]
    return np.minimum(heads - conditions.min_head[:count], conditions.max_head[:count] - heads)


def in_loading(network: PipeNetwork, loading: int) -> str:
    """To put before a clause. A network's only loading needs no name."""
    is_named = len(network.loadings) > 1 or "hours" in network.options
    return f"in the loading {network.loadings[loading].name!r}, " if is_named else ""


def measure_of(network: PipeNetwork, junction: Junction) -> tuple[str, Unit, float]:
    """What to call a junction's head, its unit, and the level that it is measured from."""
    if junction.elevation is None:
        return "head", network.units.length, 0.0
    return "pressure", network.units.pressure, junction.elevation


def _amount(unit: Unit, value: float) -> str:
    return unit.show(value, ".2f" if 0.1 * unit.size <= value < 1e9 else ".2g")
