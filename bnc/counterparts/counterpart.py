"""What the functions return."""

from __future__ import annotations

from collections.abc import Iterable

import cvxpy as cp


class Counterpart(list[cp.Constraint]):
    """A list of cvxpy constraints. Every point that meets them is robustly feasible.

    It is exact if the converse holds too, and otherwise safe: it may reject robust points.
    """

    def __init__(self, constraints: Iterable[cp.Constraint], conservatism: float | None) -> None:
        super().__init__(constraints)
        self.conservatism = conservatism
        """A rejected point fails once the radius grows by this factor. None if none is known."""

    @property
    def exact(self) -> bool:
        return self.conservatism == 1

    def __repr__(self) -> str:
        kind = "exact" if self.exact else "safe"
        return f"<{kind} counterpart of {len(self)} constraint{'s' * (len(self) != 1)}>"
