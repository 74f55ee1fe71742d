"""A master loaded into SCIP. SCIP always minimises; this translates."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, Model, quicksum
from pyscipopt.scip import ExprCons

from bnc.backends.scip.conditioning import LARGEST_NUMBER, Conditioner, scaled_down
from bnc.core.master import Master
from bnc.core.plugins import Row
from bnc.kernels.arrays import Floats

SCIP_INFINITY = 1e20


@dataclass(frozen=True)
class Tuning:
    """Which of SCIP's own machinery runs."""

    cuts: bool = False
    heuristics: bool = False
    presolve: bool = True
    pool: bool = True
    """Whether cuts found at fractional points also enter SCIP's global cut pool."""
    parameters: Mapping[str, Any] = field(default_factory=dict)
    """Any other SCIP parameter, by SCIP's name for it."""
    implied: tuple[Floats, Floats] | None = None
    """Bounds that every design keeps, on the first variables. With them a tiny term can leave its
    row, which is then sparser and better scaled."""
    scale_down: bool = False
    """Whether inequalities with large coefficients are scaled down. The LP then holds them more
    loosely, but a multiplier of the wrong sign cannot pass for rounding."""


class Host:
    """Owns one SCIP model. Use it in a `with` block, and copy figures out before it ends."""

    def __init__(self, master: Master, tuning: Tuning, seed: int, unit: float) -> None:
        """`unit` is how much of the problem's objective SCIP sees as 1."""
        self.master = master
        self.unit = unit
        bounds = np.array(master.lower), np.array(master.upper)
        if tuning.implied is not None:
            lower, upper = (side[: len(tuning.implied[0])] for side in bounds)
            np.copyto(lower, tuning.implied[0], where=np.isinf(lower))
            np.copyto(upper, tuning.implied[1], where=np.isinf(upper))
        self._conditioner = Conditioner(*bounds)
        self._scale_down = tuning.scale_down
        self.model = model = Model()
        model.hideOutput()
        if not tuning.cuts:
            model.setSeparating(SCIP_PARAMSETTING.OFF)
        if not tuning.heuristics:
            model.setHeuristics(SCIP_PARAMSETTING.OFF)
        if not tuning.presolve:
            model.setPresolve(SCIP_PARAMSETTING.OFF)
        model.setParam("randomization/randomseedshift", seed % 2**30)
        # SCIP's own Ctrl-C handler prints to standard output.
        model.setParam("misc/catchctrlc", False)
        self._sign = 1.0 if master.sense == "min" else -1.0
        self.variables = [self._add_variable(index) for index in range(len(master))]

    def __enter__(self) -> Host:
        return self

    def __exit__(self, *_: object) -> None:
        self.model.free()

    def load(self, rows: Iterable[Row], should_stop: Callable[[], bool]) -> bool:
        """Adds the rows. False if it was stopped first."""
        for count, row in enumerate(self._conditioner.first_rows(rows)):
            if count % 256 == 0 and should_stop():
                return False
            if not self._scale_down or (smaller := scaled_down(row)) is row:
                self.add_constraint(row)
                continue
            # Presolve and propagation would misread the small row, or scale it up again. So they
            # get the row as it is, and pass over the LP's, which is called modifiable.
            self.add_constraint(row, initial=False, separate=False, enforce=False, check=False)
            for part in self._conditioner.rows(smaller):
                self.add_constraint(part, modifiable=True)
        return True

    def conditioned(self, row: Row) -> list[Row]:
        return self._conditioner.rows(scaled_down(row) if self._scale_down else row)

    def add_constraint(self, row: Row, variables: list[Any] | None = None, **flags: bool) -> None:
        lower, upper = finite_or_none(row.lower), finite_or_none(row.upper)
        if lower is None and upper is None:
            return
        variables = variables or self.variables
        terms = zip(row.variables.tolist(), row.coefficients.tolist(), strict=True)
        activity = quicksum(coefficient * variables[index] for index, coefficient in terms)
        self.model.addCons(ExprCons(activity, lhs=lower, rhs=upper), **flags)

    def limit(self, seconds: float, nodes: float) -> None:
        if math.isfinite(seconds):
            # A little late, so that the solve's own clock has surely run out when SCIP stops.
            self.model.setParam("limits/time", min(seconds + 0.01, SCIP_INFINITY))
        if math.isfinite(nodes):
            self.model.setParam("limits/totalnodes", min(int(nodes), 2**62))

    def values(self, solution: Any) -> Floats:
        return np.array([self.model.getSolVal(solution, v) for v in self.variables])

    def to_scip(self, objective: float) -> float:
        return self._sign * (objective - self.master.offset) / self.unit

    def from_scip(self, value: float) -> float:
        if abs(value) >= SCIP_INFINITY:
            return self._sign * math.copysign(math.inf, value)
        return self.master.offset + self.unit * self._sign * value

    def _add_variable(self, index: int) -> Any:
        master = self.master
        # SCIP would take a bound beyond its infinity for an empty range.
        lower = min(master.lower[index], LARGEST_NUMBER)
        upper = max(master.upper[index], -LARGEST_NUMBER)
        kind = "C"
        if master.integer[index]:
            kind = "B" if lower >= 0 and upper <= 1 else "I"
        variable = self.model.addVar(
            f"x{index}",
            kind,
            finite_or_none(lower),
            finite_or_none(upper),
            self._sign * master.cost[index] * (master.scale / self.unit),
        )
        if master.priority[index]:
            self.model.chgVarBranchPriority(variable, master.priority[index])
        return variable


def finite_or_none(side: float) -> float | None:
    return side if math.isfinite(side) else None
