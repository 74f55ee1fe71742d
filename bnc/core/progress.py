"""Shows a run's design, bound and gap while it goes: live on a terminal, as lines in a pipe."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TextIO

from bnc.core.escapes import for_terminal
from bnc.core.result import show_gap, show_number
from bnc.core.run import Run

QUIET_SECONDS = 0.5
"""A solve that ends sooner shows no progress in a pipe but its last line."""
HEARTBEAT_SECONDS = 30.0


@contextmanager
def show_progress(run: Run, stream: TextIO) -> Iterator[None]:
    with (_live if stream.isatty() else _lines)(run, stream):
        yield


@contextmanager
def progress_bar(label: str, *, shown: bool) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share done. The bar goes to standard error."""
    if not shown:
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

    columns = label, BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(file=sys.stderr), transient=True) as bar:
        bar.add_task("", total=1.0)
        # The bar redraws itself, and `update` would be too slow for every step.
        yield partial(setattr, bar.tasks[0], "completed")


def _line(run: Run) -> str:
    return (
        f"{run.seconds:7.1f} s  design {show_number(run.objective)}  "
        f"bound {show_number(run.bound)}  gap {show_gap(run.gap)}  nodes {run.statistics.nodes:,}"
    ) + (f"  {run.activity}" if run.activity else "")


def _warnings(run: Run) -> list[str]:
    """The reader's. They are shown early, so that nobody waits long for the wrong problem."""
    return [for_terminal(note) for note in run.problem.notes if note.startswith("Warning:")]


@contextmanager
def _live(run: Run, stream: TextIO) -> Iterator[None]:
    from rich.console import Console, Group
    from rich.live import Live
    from rich.spinner import Spinner
    from rich.text import Text

    spinner = Spinner("line")

    def frame() -> Group:
        spinner.update(text=Text(_line(run)))
        return Group(*map(Text, _warnings(run)), spinner)

    with Live(
        console=Console(file=stream),
        get_renderable=frame,
        transient=True,
        refresh_per_second=5,
        redirect_stdout=False,
        redirect_stderr=False,
    ):
        yield


@contextmanager
def _lines(run: Run, stream: TextIO) -> Iterator[None]:
    printed_at = 0.0
    shown: tuple[float | None, float | None, str] = (None, None, "")

    def watch(run: Run) -> None:
        nonlocal printed_at, shown
        waited, figures = run.seconds - printed_at, (run.objective, run.bound, run.activity)
        # The pause grows with the solve, so that a long run leaves a short log.
        pause = QUIET_SECONDS + printed_at / 10 if figures != shown else HEARTBEAT_SECONDS
        if waited >= min(pause, HEARTBEAT_SECONDS):
            first = [] if printed_at else _warnings(run)
            printed_at, shown = run.seconds, figures
            print(*first, _line(run), sep="\n", file=stream, flush=True)

    run.watchers.append(watch)
    try:
        yield
    finally:
        run.watchers.remove(watch)
    print(_line(run), file=stream, flush=True)
