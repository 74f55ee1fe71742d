"""Clarabel, the interior-point solver for conic programs. Its answers are claims, not proofs."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from enum import Enum, auto
from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from bnc.backends.power_cones import split_power_cones
from bnc.kernels.arrays import Floats

_CONES: dict[str, Callable[..., Any]] = {
    "L=": clarabel.ZeroConeT,
    "L+": clarabel.NonnegativeConeT,
    "Q": clarabel.SecondOrderConeT,
    "EXP": lambda _: clarabel.ExponentialConeT(),
    "POW": lambda _, exponents: clarabel.PowerConeT(exponents[0]),
    "PSD": clarabel.PSDTriangleConeT,
}


class Status(Enum):
    SOLVED = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    STALLED = auto()
    """Stopped early, with an iterate that may still be of use."""
    FAILED = auto()
    """With no usable iterate."""


_STATUSES = {
    "Solved": Status.SOLVED,
    "AlmostSolved": Status.SOLVED,
    "PrimalInfeasible": Status.INFEASIBLE,
    "AlmostPrimalInfeasible": Status.INFEASIBLE,
    "DualInfeasible": Status.UNBOUNDED,
    "AlmostDualInfeasible": Status.FAILED,
}


class Solution(NamedTuple):
    status: Status
    x: Floats
    multipliers: Floats
    slacks: Floats
    """Inside the cones, and near matrix · x + offset."""
    value: float
    """The lesser of the primal and the dual objective."""


def minimise(
    cost: Floats,
    matrix: sparse.csc_array,
    offset: Floats,
    cones: Sequence[tuple[Any, ...]],
    should_stop: Callable[[], bool],
    changes: Mapping[str, Any],
) -> Solution:
    """cost · x, with matrix · x + offset in the cones. `changes` are to Clarabel's settings.

    Cones are named and sized as in CBF, but their rows are Clarabel's: an exponential cone's in
    reverse, and a semidefinite cone's with √2 on each entry off the diagonal. A power cone has its
    exponents as a third entry.
    """
    if any(cone[0] == "POW" and cone[1] > 3 for cone in cones):
        picks, links, small = split_power_cones(cones)
        wider = sparse.hstack([picks @ matrix, links], format="csc")
        padded = np.pad(cost, (0, links.shape[1]))
        split = minimise(padded, wider, picks @ offset, small, should_stop, changes)
        if split.status is Status.FAILED:
            return split
        z, slacks = picks.T @ split.multipliers, picks.T @ split.slacks
        return Solution(split.status, split.x[: len(cost)], z, slacks, split.value)
    solver = clarabel.DefaultSolver(
        sparse.csc_array((len(cost), len(cost))),
        cost,
        -matrix,
        offset,
        [_CONES[name](*more) for name, *more in cones],
        _settings(changes),
    )
    raised: list[BaseException] = []

    def callback(_: object) -> bool:
        # Clarabel would swallow the exception.
        try:
            return should_stop()
        except BaseException as error:
            raised.append(error)
            return True

    solver.set_termination_callback(callback)
    try:
        found = solver.solve()
    except BaseException as error:
        # A breakdown comes as a Rust panic, which is no Exception.
        if type(error).__name__ != "PanicException":
            raise
        found = None
    if raised:
        raise raised[0]
    if found is None:
        return Solution(Status.FAILED, np.empty(0), np.empty(0), np.empty(0), np.nan)
    status = _STATUSES.get(str(found.status), Status.STALLED)
    value = min(found.obj_val_dual, found.obj_val)
    return Solution(status, np.array(found.x), np.array(found.z), np.array(found.s), value)


def _settings(changes: Mapping[str, Any]) -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    for name, value in changes.items():
        setattr(settings, name, value)
    return settings
