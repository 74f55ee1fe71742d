"""The runs of a study, and the tables that sum them up."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from statistics import fmean
from typing import Any

from bnc.core.result import relative_gap, show_gap, show_number
from bnc.report.tables import Style, render
from bnc.study.contradictions import Contradiction, contradictions
from bnc.study.plan import Trial
from bnc.study.record import Record

TIME_SHIFT, COUNT_SHIFT = 1.0, 10.0

_FIGURES = ["solved", "time (s)", "nodes", "cuts", "root gap", "final gap"]
_COLUMNS = (
    *("instance", "configuration", "seed", "status", "sense", "objective", "bound", "gap"),
    *("seconds", "nodes", "cuts", "root_bound", "root_gap", "contradiction", "notes"),
    *("kind", "method", "cut_families", "heuristics", "digest", "version", "key"),
)


class Study:
    """The finished runs, in the order planned."""

    def __init__(self, trials: Sequence[Trial], records: Iterable[Record]) -> None:
        by_trial = {record.trial: record for record in records}
        self.records = [by_trial[trial] for trial in trials if trial in by_trial]
        self.planned = len(trials)
        self.labels = list(dict.fromkeys(trial.label for trial in trials))
        self.by_instance: dict[str, list[Record]] = defaultdict(list)
        for record in self.records:
            self.by_instance[record.trial.instance].append(record)

    @cached_property
    def contradictions(self) -> list[Contradiction]:
        return [found for runs in self.by_instance.values() for found in contradictions(runs)]

    @cached_property
    def comparable(self) -> list[Record]:
        """The runs on those instances and seeds that every configuration has finished."""
        cases = [(record.trial.instance, record.trial.seed) for record in self.records]
        counts = Counter(cases)
        pairs = zip(self.records, cases, strict=True)
        return [record for record, case in pairs if counts[case] == len(self.labels)]

    def table(self, style: Style = "text", *, by_instance: bool = False) -> str:
        """A row for each configuration, or for each instance and configuration."""
        if not by_instance:
            rows = [[label, *self._figures(self.comparable, label)] for label in self.labels]
            return render(["configuration", *_FIGURES], rows, style, names=1)
        rows = [
            [name, label, show_number(_best(own)), *self._figures(own, label)]
            for name, runs in self.by_instance.items()
            for label in self.labels
            if (own := [record for record in runs if record.trial.label == label])
        ]
        return render(["instance", "configuration", "objective", *_FIGURES], rows, style, names=2)

    def warnings(self) -> list[str]:
        """What the table does not show."""
        lines = [f"contradiction: {found}" for found in self.contradictions]
        lines += [record.line() for record in self.records if record.result is None]
        if len(self.records) < self.planned:
            lines.append(
                f"stopped after {len(self.records)} of {self.planned} runs; "
                f"{len(self.comparable)} of them can be compared"
            )
        return lines

    def summary(self) -> str:
        return "\n".join([self.table(), *self.warnings()])

    def rows(self) -> list[dict[str, Any]]:
        """The rows of runs.csv, as `pandas.DataFrame` takes them."""
        flags = {record: str(found) for found in self.contradictions for record in found}
        return [self._row(record, flags.get(record, "")) for record in self.records]

    def csv_rows(self) -> list[Sequence[Any]]:
        return [_COLUMNS, *(list(row.values()) for row in self.rows())]

    def root_gap(self, record: Record) -> float | None:
        """To the best design of any run, so that it judges the bound alone."""
        return relative_gap(self._best_known[record.trial.instance], record.root_bound)

    @cached_property
    def _best_known(self) -> dict[str, float | None]:
        return {name: _best(runs) for name, runs in self.by_instance.items()}

    @cached_property
    def _longest(self) -> float:
        return max(record.seconds or 0.0 for record in self.records)

    def _charged(self, record: Record) -> float:
        """A failure is not quick: it costs the time limit, or else the study's longest time."""
        if record.seconds is not None:
            return record.seconds
        limit = record.trial.limits.seconds
        return limit if math.isfinite(limit) else self._longest

    def _figures(self, records: Sequence[Record], label: str) -> list[str]:
        own = [record for record in records if record.trial.label == label]
        # An instance with no optimum has no gap to close.
        gapped = [record for record in own if record.status not in ("infeasible", "unbounded")]
        return [
            f"{sum(record.solved for record in own)}/{len(own)}",
            _shifted_mean(map(self._charged, own), TIME_SHIFT, ".2f"),
            _shifted_mean((record.nodes for record in own), COUNT_SHIFT, ",.0f"),
            _shifted_mean((record.cuts for record in own), COUNT_SHIFT, ",.0f"),
            _mean_gap([self.root_gap(record) for record in gapped]),
            _mean_gap([record.result.gap if record.result else None for record in gapped]),
        ]

    def _row(self, record: Record, contradiction: str) -> dict[str, Any]:
        trial, result = record.trial, record.result
        method, cuts, heuristics = trial.configuration.settings
        own = {
            "instance": trial.instance,
            "configuration": trial.label,
            "seed": trial.seed,
            "status": record.status,
            "sense": trial.problem.sense,
            "seconds": record.seconds,
            "nodes": record.nodes,
            "cuts": record.cuts,
            "root_bound": record.root_bound,
            "root_gap": self.root_gap(record),
            "contradiction": contradiction,
            "notes": " ".join(result.notes) if result else record.cause,
            "kind": trial.problem.kind,
            "method": method,
            "cut_families": cuts,
            "heuristics": heuristics,
            "key": trial.key,
        }
        return {name: own.get(name, getattr(result, name, None)) for name in _COLUMNS}


def _best(records: Sequence[Record]) -> float | None:
    found = [r.result.objective for r in records if r.result and r.result.objective is not None]
    return (min if records[0].trial.problem.sense == "min" else max)(found, default=None)


def _shifted_mean(values: Iterable[float | None], shift: float, spec: str) -> str:
    logs = [math.log1p(value / shift) for value in values if value is not None]
    return format(shift * math.expm1(fmean(logs)), spec) if logs else "-"


def _mean_gap(gaps: Sequence[float | None]) -> str:
    known = [gap for gap in gaps if gap is not None]
    if not known:
        return "-"
    rest = f" ({len(known)} of {len(gaps)})" if len(known) < len(gaps) else ""
    return show_gap(round(fmean(known), 5)) + rest
