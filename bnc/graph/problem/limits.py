"""What a design may use."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from numbers import Real
from typing import Any

from bnc.core.errors import InputError

COST_TOLERANCE = 1e-9
"""A design may exceed the cost budget by this share of it, so that 0.1 + 0.2 fits 0.3."""


@dataclass(frozen=True, slots=True)
class Limits:
    """Limits as the user states them. Degrees count existing edges; the budgets do not."""

    budget: int | None = None
    """At most so many edges are added."""
    cost_budget: float | None = None
    max_degree: int | None = None
    hub: int | None = None
    """Some node has a degree of at least n − hub."""
    topology: str | None = None
    """With "cycle", the existing and the added edges form one cycle through every node."""

    def __post_init__(self) -> None:
        for name in ("budget", "cost_budget", "max_degree", "hub"):
            value = getattr(self, name)
            if value is None:
                continue
            whole = name != "cost_budget"
            if not is_amount(value) or (whole and value != int(value)):
                kind = "a whole number" if whole else "a finite number"
                raise InputError(f"{name.replace('_', ' ')}: {value!r} is not {kind} of 0 or more")
            object.__setattr__(self, name, int(value) if whole else float(value))
        if self.topology not in (None, "cycle"):
            raise InputError(f"topology: {self.topology!r} is unknown; the only one is 'cycle'")

    def stated(self) -> dict[str, Any]:
        """The limits that were given, as keywords."""
        return {name: value for name, value in asdict(self).items() if value is not None}


def is_amount(value: Any) -> bool:
    return not isinstance(value, bool) and isinstance(value, Real) and 0 <= float(value) < math.inf
