"""A linear objective over cones, with some variables integer."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from bnc.conic.problem.cones import VIOLATIONS, Cone, PowerBlock, symmetric
from bnc.conic.problem.scales import RowScale, variable_floors, variable_sizes
from bnc.conic.problem.sorting import sort_by_cone
from bnc.core.errors import InputError, unknown_name
from bnc.core.problem import Design, Problem, Sense, digest_of
from bnc.kernels.arrays import Floats, Ints

TOLERANCE = 1e-6
"""The largest relative violation of a feasible design."""
LEVERAGE = 1e3
"""A design that misses a row by some share may gain so many times that share of its objective."""


@dataclass(frozen=True)
class Indicator:
    """Row `row` of the "L+" rows applies only when the binary `variable` is 1."""

    variable: int
    row: int


class ConicProgram(Problem):
    """Optimise `cost · x + constant`, with `matrix · x + offset` in a product of cones.

    `cones` cuts the rows into pieces, each a name and a size, as in CBF: "L=" (zero), "L+", "L-",
    "F" (free), "Q" (u₀ ≥ ‖u₁…‖), "QR" (2u₀u₁ ≥ ‖u₂…‖²), "EXP" (u₀ ≥ u₁·exp(u₂/u₁)), its dual
    "EXP*", and "PSD", whose size is the matrix's order and whose rows are its lower triangle, row
    by row. "RANK1" is such a matrix of rank at most one. ("POW", size, α) is ∏ uᵢ^αᵢ ≥ ‖the other
    rows‖, with α scaled to add up to 1, and "POW*" is its dual, with uᵢ/αᵢ in place of uᵢ.

    `integer` lists the integer variables. `indicators` maps a row of an "L+" or "L-" cone to a
    binary variable, without which the row does not apply. The last variables may be the triangles
    of matrix variables, whose orders `matrices` gives; the result shows them apart from `x`.

    A design is the vector of all the variables.
    """

    kind = "conic"
    package = "bnc.conic"
    _last_violations: tuple[bytes | None, dict[str, Floats]] = (None, {})

    def __init__(
        self,
        cost: ArrayLike,
        matrix: Any,
        offset: ArrayLike,
        cones: Sequence[Cone],
        *,
        integer: ArrayLike = (),
        sense: Sense = "min",
        constant: float = 0.0,
        indicators: Mapping[int, int] | None = None,
        matrices: Sequence[int] = (),
    ) -> None:
        self.cost: Floats = np.array(cost, dtype=float).ravel()
        self.sense = sense
        self.constant = float(constant)
        self.matrices = tuple(matrices)
        indicators = dict(indicators or {})
        self.integer = self._indices(integer, list(indicators.values()))
        rows = sparse.csr_array(matrix, dtype=float, copy=True)
        offsets = np.array(offset, dtype=float).ravel()
        self._check(rows, offsets)
        blocks, places, self._change = sort_by_cone(rows, offsets, cones)
        self.blocks = blocks
        """At most one for each kind of cone."""
        if not set(indicators) <= set(places):
            raise InputError("an indicator's row must be a linear inequality")
        self.indicators = [Indicator(variable, places[row]) for row, variable in indicators.items()]

    def __len__(self) -> int:
        return len(self.cost)

    @cached_property
    def continuous(self) -> Ints:
        return np.setdiff1d(np.arange(len(self)), self.integer)

    @cached_property
    def sizes(self) -> Floats:
        """The unit in which the solvers see each variable: 1, unless the data call for another."""
        return variable_sizes(self.blocks.values(), len(self), self.integer)

    @cached_property
    def floors(self) -> Floats:
        """How large each variable counts at least, where a violation is measured."""
        return variable_floors(self.blocks.values(), len(self), self.integer)

    def objective(self, x: Floats) -> float:
        return self.snapped(float(self.cost @ x) + self.constant, x)

    def snapped(self, value: float, x: Floats) -> float:
        """0 for a value within rounding of it near x, where a relative gap has no meaning."""
        noise = max(1e-8 * (np.abs(self.cost) @ np.abs(x)), 1e-7 * self._least_continuous_cost)
        return 0.0 if abs(value) <= min(noise, 1e-7) else value

    def violations(self, x: Floats) -> dict[str, Floats]:
        """By kind, each cone's relative violation. It is 0 or less where the cone holds."""
        # A method asks about the same point several times in a row.
        key, (last, found) = np.asarray(x, dtype=float).tobytes(), self._last_violations
        if key != last:
            found = {cone: self.violation(cone, x) for cone in self.blocks}
            self._last_violations = key, found
        found = {cone: values.copy() for cone, values in found.items()}
        for indicator in self.indicators:
            if x[indicator.variable] < 0.5:
                found["L+"][indicator.row] = 0.0
        return found

    def violation(self, cone: str, x: Floats) -> Floats:
        """That of each cone of one kind, whatever the indicators say, with the integers whole."""
        block, x = self.blocks[cone], np.array(x, dtype=float)
        x[self.integer] = np.round(x[self.integer])
        rows = block.matrix @ x + block.offset
        return VIOLATIONS[cone](block, rows, self.row_scales[cone].sizes(x))

    def worst_violation(self, x: Floats) -> float:
        if not np.isfinite(x).all():
            return np.inf
        switches = x[[indicator.variable for indicator in self.indicators]]
        fractions = np.abs(x[self.integer] - np.round(x[self.integer]))
        parts = [fractions, -switches, switches - 1, *self.violations(x).values()]
        return float(np.concatenate(parts).max(initial=0.0))

    def evaluate(self, design: Design) -> float | None:
        return self.objective(design) if self.worst_violation(design) <= TOLERANCE else None

    def leeway(self, design: Design) -> float:
        """Bounds are for the exact program. A design that misses no row has no leeway."""
        return LEVERAGE * max(self.worst_violation(design), 0.0) * abs(self.objective(design))

    def solution(self, design: Design) -> dict[str, Any]:
        lengths = [order * (order + 1) // 2 for order in self.matrices]
        x, *triangles = np.split(
            design + 0.0, len(self) - np.cumsum(lengths[::-1], dtype=int)[::-1]
        )
        solution = {"x": x.tolist(), "matrices": [symmetric(t).tolist() for t in triangles]}
        return solution if triangles else {"x": solution["x"]}

    def design(self, solution: Mapping[str, Any]) -> Design:
        try:
            matrices = [np.array(matrix, dtype=float) for matrix in solution.get("matrices", ())]
            if [matrix.shape for matrix in matrices] != [(k, k) for k in self.matrices]:
                raise InputError("the solution's 'matrices' do not have the instance's orders")
            triangles = [matrix[np.tril_indices(len(matrix))] for matrix in matrices]
            design = np.concatenate([np.array(solution["x"], dtype=float), *triangles])
        except InputError:
            raise
        except (KeyError, TypeError, ValueError, OverflowError):
            raise InputError("the solution must hold 'x', a list of numbers") from None
        if design.shape != (len(self),) or not np.isfinite(design).all():
            raise InputError(f"the solution must give {len(self)} finite numbers in all")
        return design

    def stacked(self) -> tuple[sparse.csr_array, Floats, list[Cone]]:
        """The matrix, the offset and the cones, as the constructor takes them."""
        blocks = self.blocks.values()
        nothing = sparse.csr_array((0, len(self)))
        matrix = sparse.vstack([nothing, *(block.matrix for block in blocks)], format="csr")
        cones = [cone for block in blocks for cone in block.listed()]
        return matrix, np.concatenate([[], *(block.offset for block in blocks)]), cones

    def given_multipliers(self, stacked: Floats) -> Floats:
        """Multipliers of the rows of `stacked`, as those of the rows that the constructor took."""
        return self._change.T @ stacked

    def variant(
        self,
        *,
        cost: Floats | None = None,
        more: tuple[Any, Floats, Sequence[Cone]] | None = None,
        convex: bool = False,
    ) -> ConicProgram:
        """With another cost, with `more` rows as in `stacked`, or without the limits on rank."""
        matrix, offset, cones = self.stacked()
        if convex:
            cones = [("PSD", cone[1]) if cone[0] == "RANK1" else cone for cone in cones]
        if more is not None:
            matrix, offset = sparse.vstack([matrix, more[0]]), np.append(offset, more[1])
            cones += more[2]
        equalities = len(self.blocks["L="].offset) if "L=" in self.blocks else 0
        return ConicProgram(
            self.cost if cost is None else cost,
            matrix,
            offset,
            cones,
            integer=self.integer,
            sense=self.sense,
            constant=self.constant if cost is None else 0.0,
            indicators={equalities + switch.row: switch.variable for switch in self.indicators},
        )

    def digest(self) -> str:
        return digest_of(*self.exact_data())

    def exact_data(self) -> Any:
        blocks = [
            (cone, b.matrix.indptr, b.matrix.indices, b.matrix.data, b.offset, b.lengths)
            + ((b.weights,) if isinstance(b, PowerBlock) else ())
            for cone, b in self.blocks.items()
        ]
        switches = sorted((indicator.variable, indicator.row) for indicator in self.indicators)
        return self.sense, self.cost, self.constant, self.integer, blocks, switches

    @cached_property
    def row_scales(self) -> dict[str, RowScale]:
        is_integer = np.isin(np.arange(len(self)), self.integer)
        return {
            cone: RowScale(block, is_integer, self.floors) for cone, block in self.blocks.items()
        }

    @cached_property
    def _least_continuous_cost(self) -> float:
        costs = np.abs(self.cost * self.floors)[self.continuous]
        return float(costs[costs > 0].min()) if costs.any() else 0.0

    def _indices(self, integer: ArrayLike, switches: list[int]) -> Ints:
        given = np.asarray(integer)
        given = np.flatnonzero(given) if given.dtype == bool else given.ravel()
        indices = np.unique(np.append(given, switches))
        if not np.isin(indices, np.arange(len(self))).all():
            raise InputError(f"an integer variable's index is not in 0 to {len(self) - 1}")
        return indices.astype(np.int64)

    def _check(self, rows: sparse.csr_array, offsets: Floats) -> None:
        if self.sense not in ("min", "max"):
            raise InputError(unknown_name("sense", str(self.sense), ("min", "max")))
        if rows.shape != (len(offsets), len(self)):
            raise InputError(
                f"the matrix's shape is {rows.shape}, but there are {len(offsets)} offsets "
                f"and {len(self)} costs"
            )
        for name, data in (
            ("cost", [*self.cost, self.constant]),
            ("matrix", rows.data),
            ("offset", offsets),
        ):
            if not np.isfinite(data).all():
                raise InputError(f"the {name} holds a number that is not finite")
