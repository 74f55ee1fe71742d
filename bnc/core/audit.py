"""Checks the rows of users' cut families: that they are rows, and that they cut off no design."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from bnc.core.master import Master
from bnc.core.plugins import CutFamily, Point, Row, is_built_in, plugin_error, produced
from bnc.core.problem import Design
from bnc.core.result import OPTIMAL_GAP, show_number
from bnc.core.run import Run
from bnc.kernels.arrays import Floats

Encode: TypeAlias = Callable[[Design], Floats]
"""A design's values for the master's first so many variables. NaN where it does not fix one."""

_TOLERANCE = 1e-6
"""A design may miss a row by this share of its largest term, or of 1: an LP's own tolerance."""
_MOST_REMEMBERED = 2_000_000
"""Coefficients of earlier rows, against which each better design is tested."""


def audited(
    families: Sequence[CutFamily], run: Run, master: Master, encode: Encode | None
) -> list[CutFamily]:
    """The user's families behind their checks. With a design to check, the built-in ones too."""
    wanted = [run.checked_design is not None or not is_built_in(family) for family in families]
    if not any(wanted):
        return list(families)
    audit = _Audit(run, master, encode)
    return [_Audited(f, audit) if asked else f for f, asked in zip(families, wanted, strict=True)]


class _Audited(CutFamily):
    def __init__(self, family: CutFamily, audit: _Audit) -> None:
        self._family, self._audit = family, audit
        self.name, self.fractional = family.name, family.fractional
        self.last_resort, self.permanent = family.last_resort, family.permanent

    def initial(self) -> Iterable[Row]:
        return self._checked("initial", None)

    def separate(self, point: Point) -> Iterable[Row]:
        return self._checked("separate", point)

    def _checked(self, method: str, point: Point | None) -> Iterator[Row]:
        for row in produced(self._family, method, *([] if point is None else [point])):
            if fault := _malformation(row, len(self._audit.master)):
                raise plugin_error(self._family, f"`{method}` gave {fault}")
            row = _without_repeats(row)
            self._audit.take(self._family, row, point)
            yield row


def _malformation(row: Any, count: int) -> str | None:
    if not isinstance(row, Row):
        return f"{row!r:.60}, which is not a Row"
    variables, coefficients = row.variables, row.coefficients
    if variables.ndim != 1 or variables.shape != coefficients.shape:
        return f"a row with {variables.size} variables and {coefficients.size} coefficients"
    if (outside := (variables < 0) | (variables >= count)).any():
        return f"a row with the index {variables[outside][0]}, out of the range 0 to {count - 1}"
    if (bad := ~np.isfinite(coefficients)).any():
        what = "a NaN" if np.isnan(coefficients[bad][0]) else "an infinite"
        return f"a row with {what} coefficient, on variable {variables[bad][0]}"
    if math.isnan(row.lower) or math.isnan(row.upper):
        return "a row with a NaN for a side"
    if row.lower == math.inf or row.upper == -math.inf:
        return f"a row from {row.lower} to {row.upper}"
    return None


def _without_repeats(row: Row) -> Row:
    """A variable that is named twice gets the sum of its coefficients."""
    variables, places = np.unique(row.variables, return_inverse=True)
    if len(variables) == len(places):
        return row
    return Row(
        variables, np.bincount(places, row.coefficients), row.lower, row.upper, local=row.local
    )


class _Witness(NamedTuple):
    """A feasible design, as the range that it leaves to each variable of the master."""

    objective: float
    lower: Floats
    upper: Floats

    def misses(self, row: Row) -> float:
        """By how much, at its most favourable values; 0 within the tolerance."""
        used = row.coefficients != 0
        variables, coefficients = row.variables[used], row.coefficients[used]
        terms = np.sort(coefficients * [self.lower[variables], self.upper[variables]], axis=0)
        excess = max(row.lower - terms[1].sum(), terms[0].sum() - row.upper)
        size = np.abs(terms[np.isfinite(terms)]).max(initial=1.0)
        return float(excess) if excess > _TOLERANCE * size else 0.0

    def is_below(self, point: Point) -> bool:
        """Whether it surely lies in the point's node."""
        if point.bounds is None:
            return False
        fixed = np.flatnonzero(self.lower == self.upper)
        fixed = fixed[fixed < len(point.values)]
        lower, upper = point.bounds(fixed)
        return bool(
            ((lower - 1e-9 <= self.lower[fixed]) & (self.lower[fixed] <= upper + 1e-9)).all()
        )


class _Audit:
    """A row may cut off only designs that are no better than the incumbent of its time.

    Each is tested against the design of `--check-cuts` at once, and against later incumbents.
    """

    def __init__(self, run: Run, master: Master, encode: Encode | None) -> None:
        self.master, self._run, self._encode = master, run, encode
        self._rows: deque[tuple[CutFamily, Row, float | None]] = deque()
        self._coefficients = 0
        self._checked: _Witness | None = None
        self._seen = run.objective
        if encode is not None:
            run.watchers.append(self._test_incumbent)

    def take(self, family: CutFamily, row: Row, point: Point | None) -> None:
        if self._encode is None:
            return
        if self._run.checked_design is not None:
            self._test_checked(family, row, point)
        if not row.local and not is_built_in(family):
            self._rows.append((family, row, self._run.objective))
            self._coefficients += len(row.variables) + 50
            while self._coefficients > _MOST_REMEMBERED:
                self._coefficients -= len(self._rows.popleft()[1].variables) + 50

    def _test_checked(self, family: CutFamily, row: Row, point: Point | None) -> None:
        run = self._run
        assert run.checked_design is not None
        if self._checked is None or len(self._checked.lower) < len(self.master):
            self._checked = self._witness(
                run.checked_design, run.problem.evaluate(run.checked_design)
            )
        witness, tally = self._checked, run.statistics.cuts[family.name]
        if witness is None:
            return
        tally.checked += 1
        excess = witness.misses(row)
        if not excess or (row.local and not (point is not None and witness.is_below(point))):
            return
        if self._beats(witness.objective, run.objective):
            self._report(family, row, excess, "the design to check")
        elif not is_built_in(family) and not tally.violated:
            tally.violated = True
            run.tell_user(
                f"The cut family {family.name!r} cut off the design to check, by {excess:.3g}: "
                f"{_shown(row)}. That is valid only if the row relies on the incumbent, which was "
                "as good by then."
            )

    def _test_incumbent(self, run: Run) -> None:
        if run.objective == self._seen or run.incumbent is None:
            return
        self._seen = run.objective
        if self._rows and (witness := self._witness(run.incumbent, run.objective)):
            for family, row, then in self._rows:
                if self._beats(witness.objective, then) and (excess := witness.misses(row)):
                    self._report(family, row, excess, "a feasible design")

    def _beats(self, objective: float, incumbent: float | None) -> bool:
        if incumbent is None:
            return True
        return self._run.sign * (incumbent - objective) > OPTIMAL_GAP * (abs(incumbent) or 1.0)

    def _report(self, family: CutFamily, row: Row, excess: float, design: str) -> None:
        tally = self._run.statistics.cuts[family.name]
        if not tally.disproved:
            tally.disproved = tally.violated = True
            self._run.withdraw_bound(
                f"The cut family {family.name!r} is not valid, so no bound is given. It cut off "
                f"{design}, which beat the incumbent, by {excess:.3g}: {_shown(row)}."
            )

    def _witness(self, design: Design, objective: float | None) -> _Witness | None:
        if objective is None or self._encode is None:
            return None
        master, known = self.master, self._encode(design)
        values = np.append(known, np.full(len(master) - len(known), np.nan))
        free, cost = np.isnan(values), np.array(master.cost)
        lower, upper = np.where(free, master.lower, values), np.where(free, master.upper, values)
        # The master is a relaxation, so a lone variable for the objective is at least as good.
        if len(priced := np.flatnonzero(free & (cost != 0))) == 1:
            (at,) = priced
            rest = cost[~free] @ values[~free]
            value = ((objective - master.offset) / master.scale - rest) / cost[at]
            side = lower if self._run.sign * cost[at] < 0 else upper
            side[at] = np.clip(value, lower[at], upper[at])
        return _Witness(objective, lower, upper)


def _shown(row: Row) -> str:
    pairs = zip(row.coefficients.tolist(), row.variables.tolist(), strict=True)
    terms = [f"{coefficient:+.6g}·x[{variable}]" for coefficient, variable in pairs]
    text = " ".join(terms if len(terms) <= 6 else [*terms[:5], f"… ({len(terms)} terms)"]) or "0"
    text = f"{show_number(row.lower)} ≤ {text}" if row.lower > -math.inf else text
    return f"{text} ≤ {show_number(row.upper)}" if row.upper < math.inf else text
