"""`bnc.compare`: makes a study's runs, and saves each as it ends."""

from __future__ import annotations

import math
import os
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from bnc.core.errors import InputError
from bnc.core.escapes import for_terminal
from bnc.core.problem import Problem
from bnc.core.result import OPTIMAL_GAP
from bnc.core.run import Limits
from bnc.instances.reading import read
from bnc.report.plots import check_picture
from bnc.search.pools import Allowance, Failure, Pool, Reply, check_workers, open_pool
from bnc.search.pools.pool import pack
from bnc.study.folder import Folder
from bnc.study.plan import Configuration, Trial, plan
from bnc.study.record import Record
from bnc.study.study import Study
from bnc.study.timing import rehearse, timed_run

_POLL_SECONDS = 0.1


def compare(
    problems: Mapping[str, Problem] | Iterable[str | os.PathLike[str]],
    configurations: Sequence[Configuration] = (Configuration(),),
    *,
    seeds: int = 1,
    time_limit: float | None = None,
    node_limit: int | None = None,
    gap: float = OPTIMAL_GAP,
    memory_limit: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    plot_format: str = "png",
    retry_failed: bool = False,
    verbose: bool = False,
) -> Study:
    """Runs every problem under every configuration and seed. Ctrl-C returns the finished runs.

    `problems` are named problems, or else files and bundled names. The limits hold for each run;
    `memory_limit` is in GB. With a folder `out`, runs are saved there, and found again.
    """
    if memory_limit is not None and not memory_limit > 0:
        raise InputError(f"the memory limit must be above 0, not {memory_limit}")
    check_workers(workers)
    check_picture(Path(f"profile.{plot_format}"))
    if not isinstance(problems, Mapping):
        files = [problems] if isinstance(problems, str | os.PathLike) else problems
        problems = {name: read(file) for name, file in named(files).items()}
    limits = Limits.of(time_limit, node_limit, gap)
    # A run that overstays this much is stuck. It may first have to compile, and run again.
    allowance = Allowance(3 * limits.seconds + 300, 1e9 * (memory_limit or math.inf))
    trials = plan(problems, configurations, seeds, limits, allowance.memory)
    ledger = _Ledger(trials, None if out is None else Folder(Path(out)), verbose=verbose)
    try:
        with suppress(KeyboardInterrupt):
            if waiting := ledger.resume(retry_failed=retry_failed):
                with open_pool(workers, scheduler, allowance) as pool:
                    _run_all(waiting, pool, ledger)
    finally:
        study = ledger.flush()
    if ledger.folder is not None and study.records:
        ledger.folder.save_plots(study, plot_format)
    return study


def named(files: Iterable[str | os.PathLike[str]]) -> dict[str, str]:
    """Each file by its name without the extension, or by its path where two would share one."""
    paths = list(dict.fromkeys(os.fspath(file) for file in files))
    stems = [Path(path.removesuffix(".gz")).stem for path in paths]
    counts = Counter(stems)
    return {
        stem if counts[stem] == 1 and (stem == path or stem not in paths) else path: path
        for stem, path in zip(stems, paths, strict=True)
    }


class _Ledger:
    """The runs so far: in memory, in the folder and on the terminal."""

    def __init__(self, trials: list[Trial], folder: Folder | None, *, verbose: bool) -> None:
        self._trials, self.folder, self._verbose = trials, folder, verbose
        self._records: list[Record] = []
        self._tabled, self._next_table = 0, 0.0

    def resume(self, *, retry_failed: bool) -> list[Trial]:
        """Takes up the saved runs, and returns the others."""
        waiting = []
        for trial in self._trials:
            record = self.folder.load(trial) if self.folder and trial.reusable else None
            if record is None or (retry_failed and record.result is None):
                waiting.append(trial)
            else:
                self._records.append(record)
        if self._records:
            self.say(f"{len(self._records)} of {len(self._trials)} runs were already saved")
        return waiting

    def add(self, record: Record) -> None:
        if self.folder is not None:
            self.folder.save(record)
        self._records.append(record)
        self.say(f"[{len(self._records)}/{len(self._trials)}] {record.line()}")

    def keep_up(self) -> None:
        """Rewriting a long table takes a tenth of the time at most."""
        started = time.monotonic()
        if self.folder and self._tabled < len(self._records) and started >= self._next_table:
            self.flush()
            self._next_table = started + 10 * (time.monotonic() - started)

    def flush(self) -> Study:
        study = Study(self._trials, self._records)
        if self.folder is not None and self._records:
            self.folder.save_table(study)
        self._tabled = len(self._records)
        return study

    def say(self, line: str) -> None:
        if self._verbose:
            print(for_terminal(line), file=sys.stderr, flush=True)


def _run_all(trials: Sequence[Trial], pool: Pool, ledger: _Ledger) -> None:
    if not pool.size:
        ledger.say("waiting for a worker to join the cluster")
    _check_names(trials, pool)
    tasks = (
        (t, partial(timed_run, pack(t.problem), t.configuration, t.limits, t.seed)) for t in trials
    )
    for trial, value in _answers(tasks, pool, ledger.keep_up):
        if isinstance(value, Failure):
            ledger.add(Record(trial, None, f"{value.cause}\n{value.trace}"))
        else:
            ledger.add(Record(trial, value))


def _check_names(trials: Sequence[Trial], pool: Pool) -> None:
    """A misspelt name stops the study now, and not after hours of the runs before it."""
    samples = {(trial.problem.kind, trial.label): trial for trial in reversed(trials)}.values()
    tasks = ((t, partial(rehearse, pack(t.problem), t.configuration)) for t in samples)
    for trial, value in _answers(tasks, pool, lambda: None):
        if isinstance(value, Failure) and value.cause.startswith("unknown "):
            raise InputError(f"{trial.instance}: {value.cause}")


def _answers(
    tasks: Iterator[tuple[Trial, Callable[[], Any]]], pool: Pool, meanwhile: Callable[[], None]
) -> Iterator[Reply]:
    """Submits no more than can run, so a long study never holds many copies of its problems."""
    upcoming = next(tasks, None)
    while upcoming or pool.pending:
        while upcoming and pool.pending < pool.size:
            pool.submit(*upcoming)
            upcoming = next(tasks, None)
        meanwhile()
        if reply := pool.take(_POLL_SECONDS):
            yield reply
