"""Where a solve's work went."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

HISTORY_LENGTH = 200


@dataclass
class Tally:
    calls: int = 0
    found: int = 0
    """Rows for a cut family, better designs for a heuristic."""
    seconds: float = 0.0
    checked: int = 0
    """Rows that were tested against the run's `checked_design`."""
    violated: bool = False
    """Whether the user has been told of a row that cut off a design."""
    disproved: bool = False
    """Whether that design was better than the incumbent, so that the row is not valid."""

    @contextmanager
    def timing(self) -> Iterator[None]:
        """Counts one call."""
        started = time.perf_counter()
        try:
            yield
        finally:
            self.calls += 1
            self.seconds += time.perf_counter() - started


@dataclass
class Statistics:
    nodes: int = 0
    root_bound: float | None = None
    cuts: defaultdict[str, Tally] = field(default_factory=lambda: defaultdict(Tally))
    heuristics: defaultdict[str, Tally] = field(default_factory=lambda: defaultdict(Tally))
    history: list[tuple[float, float | None, float | None]] = field(default_factory=list)
    """Seconds, objective and bound, ever more thinly sampled as the solve goes on."""
    earlier: dict[str, float] | None = None
    """The runs before this one on its checkpoint, with their seconds and nodes."""

    def record(self, seconds: float, objective: float | None, bound: float | None) -> None:
        history = self.history
        if len(history) >= 2 and seconds - history[-2][0] < seconds / (HISTORY_LENGTH / 4):
            history.pop()
        history.append((round(seconds, 4), objective, bound))
        if len(history) > HISTORY_LENGTH:
            del history[1:-1:2]

    def add_tallies(self, other: Statistics) -> None:
        """Takes in a worker's."""
        for mine, theirs in ((self.cuts, other.cuts), (self.heuristics, other.heuristics)):
            for name, tally in theirs.items():
                mine[name].calls += tally.calls
                mine[name].found += tally.found
                mine[name].seconds += tally.seconds

    def forget_bounds(self) -> None:
        self.root_bound = None
        self.history = [(seconds, objective, None) for seconds, objective, _ in self.history]

    def as_dict(self, seconds: float) -> dict[str, Any]:
        return {
            "seconds": round(seconds, 4),
            "nodes": self.nodes,
            **({"earlier": self.earlier} if self.earlier else {}),
            "root_bound": self.root_bound,
            "cuts": {name: tally.found for name, tally in self.cuts.items()},
            "cut_seconds": {name: round(tally.seconds, 4) for name, tally in self.cuts.items()},
            "heuristics": {
                name: {
                    "calls": tally.calls,
                    "designs": tally.found,
                    "seconds": round(tally.seconds, 4),
                }
                for name, tally in self.heuristics.items()
            },
            "history": [list(entry) for entry in self.history],
        }
