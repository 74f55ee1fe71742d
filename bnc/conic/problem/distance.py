"""Signs that a program's designs may lie beyond what an LP solver's tolerances can see.

They only ever withhold trust from the LP. No bound rests on them.
"""

from __future__ import annotations

import numpy as np

from bnc.conic.problem.cones import LINEAR
from bnc.conic.problem.continuous import Answer
from bnc.conic.problem.propagation import Box, Propagator, moved
from bnc.conic.problem.scaled import ScaledProgram
from bnc.kernels.arrays import Floats

NARROW = 1e3
"""Over a range this small, the LP's dual tolerance adds up to nothing."""
LARGEST_GAIN = 1e7
"""A chain of rows that multiplies by more has multipliers below the LP's dual tolerance."""
FARTHEST = 1e12
"""Beyond this, a double's last digit is far above the LP's primal tolerance."""


def is_narrow(box: Box | None) -> bool:
    return box is None or bool((box.upper - box.lower <= NARROW).all())


def is_distant(scaled: ScaledProgram, design: Floats | None) -> bool:
    """Whether a solution is far larger than every constant and every integer's coefficient."""
    if design is None:
        return False
    data = np.append(scaled.offset, scaled.matrix[:, scaled.program.integer].data)
    # A solver's point stops short of what a chain of rows may demand.
    return _is_beyond(scaled, design / scaled.sizes, 0.1 * np.abs(data).max(initial=1.0))


def rests_on_faint_rows(scaled: ScaledProgram, answer: Answer) -> bool:
    """Whether a multiplier that the LP would take for 0 carries a share of the bound.

    The LP sees the objective as about 100, so its tolerance is about 1e-9 of that.
    """
    if answer.x is None or not answer.duals:
        return False
    x, z = answer.x / scaled.sizes, np.abs(np.concatenate(list(answer.duals.values())))
    worth = max(abs(answer.bound), 1e-2 * np.abs(scaled.cost).max())
    shares = z * (abs(scaled.matrix) @ np.abs(x))
    return bool(scaled.cost.any() and ((z < 1e-8 * worth) & (shares > 1e-4 * worth)).any())


def distant_point(propagator: Propagator) -> Floats | None:
    """Where the rows may force the variables to go, if that is too far for the LP.

    It propagates with each narrow variable at the end that is worst for each row, and with every
    other one that has a cost moved a unit towards the cheaper side.
    """
    scaled = propagator.scaled
    narrow = scaled.upper - scaled.lower <= NARROW
    start = Box(scaled.lower, scaled.upper).nearest_to_zero()
    below, above = np.maximum(start - 1, scaled.lower), np.minimum(start + 1, scaled.upper)
    direct, farthest = 1.0, start
    for pull in (np.zeros(len(start)), scaled.cost):
        box = Box(
            np.where(narrow | (pull < 0), above, scaled.lower),
            np.where(narrow | (pull > 0), below, scaled.upper),
        )
        for count in range(propagator.most_passes):
            lower, upper = propagator.step(box, switched=scaled.upper)
            lower, upper = np.minimum(lower, box.upper), np.maximum(upper, box.lower)
            # Of two demands that conflict, the larger holds.
            larger = np.where(np.abs(lower) > np.abs(upper), lower, upper)
            sides = np.where(lower > upper, larger, [lower, upper])
            before, box = box, Box(*np.where(narrow, box, sides))
            # What the constants demand in one step is no chain.
            if not count and not pull.any():
                direct = max(direct, np.abs(box.nearest_to_zero()).max())
            if not (growing := moved(before, box)).any():
                break
        # What never stops growing is on a cycle of demands that no design meets at once.
        point = np.where(growing, start, box.nearest_to_zero())
        farthest = np.where(np.abs(point) > np.abs(farthest), point, farthest)
    return farthest if _is_beyond(scaled, farthest, direct) else None


def _is_beyond(scaled: ScaledProgram, point: Floats, ordinary: float) -> bool:
    """A cone's cuts have coefficients as far apart as its terms, so there any large term counts."""
    limits = np.full(len(point), min(LARGEST_GAIN * ordinary, FARTHEST))
    for cone, block in scaled.blocks.items():
        if cone not in LINEAR:
            limits[block.matrix.indices] = LARGEST_GAIN
    return bool((np.abs(point) > limits).any())
