"""The pipes' loss laws in plain Python. They share no code with the compiled analysis."""

from __future__ import annotations

import math

from bnc.water.problem import DarcyWeisbach, Pipe, PowerLaw, Size
from bnc.water.problem.laws import GRAVITY, MINOR_LOSS, LossLaw


def pipe_loss(law: LossLaw, pipe: Pipe, option: Size, flow: float) -> float:
    first, *beside = pipe.conduits(option)
    low, high = 0.0, flow
    for _ in range(60 if beside else 0):
        share = (low + high) / 2
        other = _loss(law, pipe.length, *beside[0], flow - share)
        low, high = (
            (share, high) if _loss(law, pipe.length, *first, share) < other else (low, share)
        )
    return _loss(law, pipe.length, *first, high)


def _loss(law: LossLaw, length: float, size: Size, minor_loss: float, flow: float) -> float:
    if flow == 0:
        return 0.0
    if isinstance(law, PowerLaw):
        gradient = law.coefficient * (flow / size.roughness) ** law.flow_exponent
        gradient /= size.diameter**law.diameter_exponent
    elif isinstance(law, DarcyWeisbach):
        velocity = flow / size.area
        friction = _friction(
            velocity * size.diameter / law.viscosity, size.roughness / size.diameter
        )
        gradient = friction * velocity * velocity / (2 * GRAVITY * size.diameter)
    else:
        gradient = law.gradient(flow, size.diameter, size.roughness)
    return length * gradient + MINOR_LOSS * minor_loss * flow**2 / size.diameter**4


def _friction(reynolds: float, relative_roughness: float) -> float:
    def swamee_jain(number: float) -> float:
        return 0.25 / math.log10(relative_roughness / 3.7 + 5.74 / number**0.9) ** 2

    if reynolds <= 2000:
        return 64 / max(reynolds, 1e-200)
    if reynolds >= 4000:
        return swamee_jain(reynolds)
    t, end_slope = reynolds / 2000 - 1, 2000 * (swamee_jain(4000.5) - swamee_jain(3999.5))
    laminar = 0.032 * (1 + 2 * t) - 0.032 * t
    turbulent = swamee_jain(4000) * (3 - 2 * t) + end_slope * (t - 1)
    return (1 - t) ** 2 * laminar + t**2 * turbulent
