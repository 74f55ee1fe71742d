"""A problem that the user poses in Python."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bnc.core.errors import InputError
from bnc.core.master import Master
from bnc.core.problem import Design, Problem, Sense, digest_of
from bnc.kernels.arrays import Floats, Ints


class CustomProblem(Problem):
    """Write `master` and `evaluate`. A design is the master's integer variables, in their order.

    `evaluate` alone says what is feasible and how good it is; the master only bounds it.
    """

    kind = "custom"
    package = "bnc.custom"
    hides_data = True

    @abstractmethod
    def master(self) -> Master:
        """A relaxation: each feasible design has a point in it that is at least as good."""

    @abstractmethod
    def evaluate(self, design: Design) -> float | None:
        """The design's true objective, or None if it is infeasible.

        It must check every constraint, the master's too: a heuristic's design is judged here alone.
        """

    def matrices(self) -> Sequence[Floats]:
        """Arrays M with M[0] + Σ xᵢ·M[i + 1] ⪰ 0 at those points, for the built-in families."""
        return ()

    @cached_property
    def sense(self) -> Sense:  # type: ignore[override]
        return self.master().sense

    @cached_property
    def integers(self) -> Ints:
        """The master's variables that make up a design."""
        master = self.master()
        integers = np.flatnonzero(master.integer)
        if master.sense not in ("min", "max"):
            raise InputError(f"the master's sense must be 'min' or 'max', not {master.sense!r}")
        if not len(integers):
            raise InputError("the master has no integer variable")
        if not np.isfinite(np.array([master.lower, master.upper])[:, integers]).all():
            raise InputError("the master's integer variables need finite bounds")
        return integers

    def decode(self, values: Floats) -> Design:
        return np.rint(values[self.integers]).astype(np.int64)

    def solution(self, design: Design) -> dict[str, Any]:
        return {"x": np.asarray(design, dtype=np.int64).tolist()}

    def design(self, solution: Mapping[str, Any]) -> Design:
        x, count = solution.get("x"), len(self.integers)
        if not isinstance(x, list) or len(x) != count or not all(type(v) is int for v in x):
            raise InputError(f"solution: it needs 'x', a list of {count} integers")
        return np.array(x, dtype=np.int64)

    def digest(self) -> str:
        """Of the class's name, the master and the matrices. What `evaluate` does is not in it."""
        return digest_of(*self.exact_data())

    def exact_data(self) -> Any:
        master = self.master()
        rows = [(row.variables, row.coefficients, row.lower, row.upper) for row in master.rows]
        columns = master.lower, master.upper, master.cost, master.integer
        return type(self).__name__, master.sense, columns, rows, list(self.matrices())
