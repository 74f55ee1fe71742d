"""The files of `--out`: checked before the solve, written whole, and kept up to date."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from bnc.engine.run import Run
from bnc.errors import InputError
from bnc.instances.source import Source
from bnc.problems.base import Problem
from bnc.report import reporter
from bnc.report.text import to_csv
from bnc.result import Result


class Output:
    def __init__(self, name: str, source: Source, problem: Problem, inputs: Sequence[str]) -> None:
        self.path = Path(name)
        self.source = source
        self.problem = problem
        self.suffix = self.path.suffix.lower()
        if self.suffix not in (".json", ".csv", ".inp"):
            raise InputError(f"{name}: --out takes a .json, .csv or .inp file")
        if self.suffix == ".inp" and "sizes" not in problem.options:
            raise InputError(f"{name}: only an EPANET instance can be saved as .inp")
        check_writable(self.path, inputs)

    def save(self, result: Result) -> bool:
        """False if the file would hold a design and there is none."""
        if self.suffix == ".json":
            data = result.to_json().encode()
        elif result.solution is None:
            return False
        elif self.suffix == ".csv":
            data = to_csv(reporter(self.problem).table(self.problem, result)).encode()
        else:
            from bnc.instances.water.epanet_writer import write

            data = write(self.source, self.problem, result.solution)  # type: ignore[arg-type]
        write_atomically(self.path, data)
        return True


def keeping_up(outputs: Sequence[Output], method: str) -> Callable[[Run], None]:
    """A watcher that saves each better design, so that a killed run leaves its best."""
    saved: float | None = None
    next_save = 0.0

    def watch(run: Run) -> None:
        nonlocal saved, next_save
        if run.objective == saved or run.seconds < next_save:
            return
        saved, started = run.objective, run.seconds
        result = run.result(method)
        if result.status == "bound_only":
            result = replace(result, status="interrupted")
        for output in outputs:
            # A full disk must not end the search: the final save reports it.
            with suppress(InputError):
                output.save(result)
        # A burst of designs spends a tenth of the time on saving, at most.
        next_save = run.seconds + 9 * (run.seconds - started)

    return watch


def check_writable(path: Path, inputs: Sequence[str]) -> None:
    if path.is_dir():
        raise InputError(f"{path}: is a folder")
    if path.exists() and any(os.path.exists(name) and path.samefile(name) for name in inputs):
        raise InputError(f"{path}: is an input of this run, and would be overwritten")
    if not path.resolve().parent.is_dir():
        raise InputError(f"{path}: the folder does not exist")
    if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
        raise InputError(f"{path}: cannot be written: it is read-only or no plain file")
    try:
        tempfile.TemporaryFile(dir=path.resolve().parent).close()
    except OSError as error:
        raise _unwritable(path, error) from None


def write_atomically(path: Path, data: bytes) -> None:
    """A reader, or a crash, finds the old file or the new one and never a part."""
    target = path.resolve()
    draft = target.with_name(f".bnc-{os.getpid()}.tmp")
    try:
        draft.write_bytes(data)
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        draft.unlink(missing_ok=True)


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path}: cannot be written: {(error.strerror or 'unknown cause').lower()}")
