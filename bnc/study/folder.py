"""A study's folder: one file for each finished run, and what is made from them."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path

from bnc.core.errors import InputError
from bnc.instances.result_file import read_result
from bnc.report.files import check_writable, write_atomically
from bnc.report.tables import to_csv
from bnc.study.plan import Trial
from bnc.study.record import Record
from bnc.study.study import Study


class Folder:
    """A run's file is named by its key, so a run with other settings is never taken for it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            (path / "runs").mkdir(parents=True, exist_ok=True)
        except OSError as error:
            cause = (error.strerror or "unknown cause").lower()
            raise InputError(f"{path}: cannot be used as a folder: {cause}") from None
        check_writable(path / "runs.csv")
        check_writable(path / "runs" / "any")

    def load(self, trial: Trial) -> Record | None:
        """None if the run is still to be made. A damaged file counts as none."""
        with suppress(InputError):
            return Record(trial, read_result(self._file(trial, "json")))
        with suppress(OSError, ValueError):
            return Record(trial, None, self._file(trial, "failed").read_text(encoding="utf-8"))
        return None

    def save(self, record: Record) -> None:
        result, failure = self._file(record.trial, "json"), self._file(record.trial, "failed")
        if record.result is None:
            write_atomically(failure, record.failure.encode(errors="backslashreplace"))
        else:
            write_atomically(result, record.result.to_json().encode())
        (result if record.result is None else failure).unlink(missing_ok=True)

    def save_table(self, study: Study) -> None:
        write_atomically(self.path / "runs.csv", to_csv(study.csv_rows()).encode())

    def save_plots(self, study: Study, suffix: str) -> None:
        from bnc.report.plots.canvas import save_figure
        from bnc.study.plots import performance_profile, progress_pages

        for old in self.path.glob(f"progress-*.{suffix}"):
            if re.fullmatch(r"progress-\d+", old.stem):
                old.unlink()
        save_figure(self.path / f"profile.{suffix}", performance_profile(study))
        for page, figure in enumerate(progress_pages(study), start=1):
            save_figure(self.path / f"progress{f'-{page}' if page > 1 else ''}.{suffix}", figure)

    def _file(self, trial: Trial, suffix: str) -> Path:
        stem = re.sub(r"[^A-Za-z0-9_-]+", "_", trial.instance)[-60:]
        return self.path / "runs" / f"{stem}-{trial.key}.{suffix}"
