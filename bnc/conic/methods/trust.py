"""Whether the LP's bounds hold for a program.

Its tolerances are absolute, so its error is a tolerance times the variables' ranges. Where the
proven ranges are narrow, that is negligible. Elsewhere these tests look for signs of a solution
beyond its reach. They are not complete.
"""

from __future__ import annotations

import math

import numpy as np

from bnc.conic.methods.branching import ConicSearch
from bnc.conic.methods.continuous.dual_bound import DualBound
from bnc.conic.methods.continuous.propagation import Box, moved
from bnc.conic.methods.continuous.subproblems import SubproblemSolver
from bnc.conic.methods.parameters import (
    FARTHEST,
    LARGEST_GAIN,
    NARROW,
    TRIAL_NODES,
    TRIAL_VARIABLES,
)
from bnc.conic.problem.cones import LINEAR
from bnc.conic.problem.scaled import ScaledProgram
from bnc.conic.problem.subproblems import Answer
from bnc.core.run import Run
from bnc.kernels.arrays import Floats


def may_trust_lp(
    run: Run, subproblems: SubproblemSolver, root: Answer, search: ConicSearch
) -> bool:
    """Clarabel has like tolerances, so a relaxation that it fails on counts against the LP too."""
    scaled, proof = subproblems.scaled, subproblems.solver.proof
    if proof.box is None or _is_narrow(proof.box) or not subproblems.solver.fits:
        return True
    # Only the designs that beat the incumbent matter.
    box = proof.propagator.narrowed(proof.box, _cost(scaled, run.incumbent)) or proof.box
    if _is_narrow(box):
        return True
    if _is_doubtful(scaled, root) or _rests_on_faint_rows(scaled, root):
        return False
    value = _cost(scaled, root.x)
    box = proof.propagator.narrowed(box, value + abs(value)) or box
    ranges = (box.upper - box.lower)[scaled.program.continuous]
    answers: list[Answer] = []
    is_vast = (ranges > NARROW).sum() > 2 and ranges.max() > LARGEST_GAIN
    if is_vast and len(scaled.cost) <= TRIAL_VARIABLES:
        search.advance(TRIAL_NODES, answers.append)
    return not any(_is_doubtful(scaled, answer) for answer in answers)


def _cost(scaled: ScaledProgram, design: Floats | None) -> float:
    return math.inf if design is None else float(scaled.cost @ (design / scaled.sizes))


def _is_narrow(box: Box | None) -> bool:
    return box is None or bool((box.upper - box.lower <= NARROW).all())


def _is_doubtful(scaled: ScaledProgram, answer: Answer) -> bool:
    """Whether it proves nothing, or lies far beyond every constant and integer's coefficient."""
    if answer.bound == -math.inf or answer.x is None:
        return answer.bound == -math.inf
    data = np.append(scaled.offset, scaled.matrix[:, scaled.program.integer].data)
    # A solver's point stops short of what a chain of rows may demand.
    return _is_beyond(scaled, answer.x / scaled.sizes, 0.1 * np.abs(data).max(initial=1.0))


def _rests_on_faint_rows(scaled: ScaledProgram, answer: Answer) -> bool:
    """Whether a multiplier that the LP would take for 0 carries a share of the bound.

    The LP sees the objective as about 100, so its tolerance is about 1e-9 of that.
    """
    if answer.x is None or not answer.duals:
        return False
    x, z = answer.x / scaled.sizes, np.abs(np.concatenate(list(answer.duals.values())))
    worth = max(abs(answer.bound), 1e-2 * np.abs(scaled.cost).max())
    shares = z * (abs(scaled.matrix) @ np.abs(x))
    return bool(scaled.cost.any() and ((z < 1e-8 * worth) & (shares > 1e-4 * worth)).any())


def distant_point(proof: DualBound) -> Floats | None:
    """Where the rows may force the variables to go, if that is too far for the LP.

    It propagates with each narrow variable at the end that is worst for each row, and with every
    other one that has a cost moved a unit towards the cheaper side.
    """
    if _is_narrow(proof.box):
        return None
    scaled, propagator = proof.scaled, proof.propagator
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
