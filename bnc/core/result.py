"""What a solve returns, and what the result file holds."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, TypeAlias

from bnc.core.escapes import for_terminal
from bnc.core.problem import Sense
from bnc.version import VERSION

FORMAT = 1
OPTIMAL_GAP = 1e-6
RESULT_MEMBER = "result.json"
"""The result file within a checkpoint."""

Status: TypeAlias = Literal[
    "optimal",
    "infeasible",
    "unbounded",
    "gap_limit",
    "bound_only",
    "time_limit",
    "node_limit",
    "interrupted",
]


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    """|objective − bound| / |objective|, and absolute where the objective is 0."""
    if objective is None or bound is None:
        return None
    return abs(objective - bound) / (abs(objective) or 1.0)


@dataclass(frozen=True, kw_only=True)
class Result:
    """The best design found, and a bound that no design beats. What is unknown is None."""

    status: Status
    sense: Sense
    objective: float | None
    bound: float | None
    solution: dict[str, Any] | None
    stats: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    """What the reader must know beside the figures, such as why there is no design."""
    kind: str | None = None
    method: str | None = None
    options: dict[str, Any] = field(default_factory=dict)
    """The keywords of `bnc.read` that defined the problem."""
    digest: str | None = None
    version: str = VERSION

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)

    def to_json(self) -> str:
        """The text of the result file, one field to a line."""
        fields = asdict(self)
        head = {name: fields.pop(name) for name in ("status", "sense", "objective", "bound")}
        lines = (
            f" {json.dumps(name)}: {json.dumps(value, allow_nan=False)}"
            for name, value in {"format": FORMAT, **head, "gap": self.gap, **fields}.items()
        )
        return "{\n" + ",\n".join(lines) + "\n}\n"

    def summary(self) -> str:
        """The status and the figures, in a few aligned lines."""
        rows = [
            ("status", self.status),
            ("objective", show_number(self.objective)),
            ("upper bound" if self.sense == "max" else "lower bound", show_number(self.bound)),
            ("gap", show_gap(self.gap)),
            ("time", f"{self.stats.get('seconds', 0):.2f} s, {self.stats.get('nodes', 0):,} nodes"),
            *(("note", note) for note in self.notes),
        ]
        return "\n".join(f"{label:<12} {for_terminal(text)}" for label, text in rows)


def show_number(value: float | None) -> str:
    if value is None:
        return "none"
    return f"{value:,.2f}" if 1e4 <= abs(value) < 1e13 else f"{value:.7g}"


def show_gap(gap: float | None) -> str:
    if gap is None:
        return "none"
    return f"{100 * gap:,.2f}%" if gap >= 1e-3 else f"{100 * gap:.2g}%"
