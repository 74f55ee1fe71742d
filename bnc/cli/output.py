"""The files of `--out` and `--plot`: checked before the solve, and kept up to date."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from bnc.core.errors import InputError
from bnc.core.problem import Problem
from bnc.core.result import Result
from bnc.core.run import Run
from bnc.instances.graph.writers import SUFFIXES, writer_for
from bnc.instances.source import Source
from bnc.report import reporter
from bnc.report.files import check_writable, write_atomically
from bnc.report.plots import check_drawable, check_picture, save_picture
from bnc.report.tables import to_csv


class Output:
    def __init__(self, name: str, source: Source, problem: Problem, inputs: Sequence[str]) -> None:
        self.path = Path(name)
        self.source = source
        self.problem = problem
        self.suffix = self.path.suffix.lower()
        self.graph_writer = writer_for(name, source, problem)
        if not self.graph_writer and self.suffix not in (".json", ".csv", ".inp"):
            graphs = f", or for a graph {', '.join(SUFFIXES)}" if problem.kind == "graph" else ""
            raise InputError(f"{name}: --out takes a .json, .csv or .inp file{graphs}")
        if self.suffix == ".inp" and "sizes" not in problem.options:
            raise InputError(f"{name}: only an EPANET instance can be saved as .inp")
        check_writable(self.path, inputs)

    def save(self, result: Result) -> bool:
        """False if the file would hold a design and there is none."""
        if self.suffix == ".json" and not self.graph_writer:
            data = result.to_json().encode()
        elif result.solution is None:
            return False
        elif self.graph_writer:
            data = self.graph_writer(self.problem.design(result.solution))
        elif self.suffix == ".csv":
            data = to_csv(reporter(self.problem).table(self.problem, result)).encode()
        else:
            from bnc.instances.water.epanet_writer import write

            data = write(self.source, self.problem, result.solution)  # type: ignore[arg-type]
        write_atomically(self.path, data)
        return True


class Picture:
    """The file of `--plot`. Drawing takes a while, so it is saved only at the end."""

    def __init__(self, name: str, problem: Problem, inputs: Sequence[str]) -> None:
        self.path = Path(name)
        self.problem = problem
        check_picture(self.path)
        check_drawable(problem)
        check_writable(self.path, inputs)

    def save(self, result: Result) -> bool:
        """False if there is no design to draw."""
        if result.solution is not None:
            save_picture(self.path, self.problem, result)
        return result.solution is not None


def keeping_up(outputs: Sequence[Output], method: str) -> Callable[[Run], None]:
    """A watcher that saves each better design, so that a killed run leaves its best."""
    saved: float | None = None
    next_save = 0.0

    def watch(run: Run) -> None:
        nonlocal saved, next_save
        if run.objective == saved or run.seconds < next_save:
            return
        saved, started = run.objective, run.seconds
        result = run.result_so_far(method)
        for output in outputs:
            # A full disk must not end the search: the final save reports it.
            with suppress(InputError):
                output.save(result)
        # A burst of designs spends a tenth of the time on saving, at most.
        next_save = run.seconds + 9 * (run.seconds - started)

    return watch
