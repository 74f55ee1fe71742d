"""One finished run, and the figures that a study takes from it."""

from __future__ import annotations

from dataclasses import dataclass

from bnc.core.result import Result, show_gap
from bnc.study.plan import Trial

SOLVED = ("optimal", "gap_limit", "infeasible", "unbounded")


@dataclass(frozen=True, eq=False)
class Record:
    trial: Trial
    result: Result | None
    """None if the run failed."""
    failure: str = ""
    """The cause on its first line, and then any traceback."""

    @property
    def status(self) -> str:
        return "failed" if self.result is None else self.result.status

    @property
    def solved(self) -> bool:
        return self.status in SOLVED

    @property
    def cause(self) -> str:
        return self.failure.partition("\n")[0]

    @property
    def name(self) -> str:
        return f"{self.trial.instance}, {self.trial.label}, seed {self.trial.seed}"

    @property
    def seconds(self) -> float | None:
        return None if self.result is None else self.result.stats.get("seconds")

    @property
    def nodes(self) -> int | None:
        return None if self.result is None else self.result.stats.get("nodes")

    @property
    def cuts(self) -> int | None:
        return None if self.result is None else sum(self.result.stats.get("cuts", {}).values())

    @property
    def root_bound(self) -> float | None:
        """A run that never left its root has its last bound there."""
        if self.result is None:
            return None
        root = self.result.stats.get("root_bound")
        return self.result.bound if root is None and (self.nodes or 0) <= 1 else root

    def line(self) -> str:
        if self.result is None:
            return f"{self.name}: failed: {self.cause}"
        gap = "" if self.solved else f", gap {show_gap(self.result.gap)}"
        return f"{self.name}: {self.status} in {self.seconds:.2f} s{gap}"
