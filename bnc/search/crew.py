"""The workers that help this process with one solve."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from bnc.core.run import Run
from bnc.search.pools import Failure, Pool, PoolError, open_pool

_MOST_FAILURES = 3
"""For each worker. After so many, this process goes on alone."""
_SLICE_SHARE, _LEAST_SLICE, _LONGEST_SLICE = 0.02, 0.1, 1.0
_PATIENCE_SECONDS = 5.0
_WAIT_SECONDS = 0.05


@dataclass(eq=False)
class Loan:
    """A slice of the search, lent to a worker. Exactly one of its two endings is called."""

    task: Callable[..., Any]
    settle: Callable[[Any], None]
    """Takes what the task returned."""
    recall: Callable[[], None] = lambda: None
    """Takes the slice back as it was."""
    since: float = field(default_factory=time.monotonic)


class Crew:
    """This process searches too, and keeps every lent slice in its bound until it is settled.

    So a worker that is slow or lost costs time, and nothing else.
    """

    def __init__(self, run: Run, pool: Pool, warm_up: Callable[[], None]) -> None:
        self._run, self._pool, self._warm_up = run, pool, warm_up
        self._loans: list[Loan] = []
        self._warmed = self._failures = 0
        self._serving = self._dismissed = False
        self.next_loan: Callable[[], Loan | None] = lambda: None
        """Asked whenever a worker is free. That can be within any call that this process makes
        to the run."""
        self.settled = 0

    @property
    def size(self) -> int:
        """How many processes search, this one included."""
        return 1 if self._dismissed else 1 + self._pool.size

    @property
    def slice_seconds(self) -> float:
        """Short enough to share designs and work promptly, long enough to be worth sending."""
        return min(max(_SLICE_SHARE * self._run.seconds, _LEAST_SLICE), _LONGEST_SLICE)

    def serve(self, seconds: float = 0.0) -> None:
        """Settles the replies that come within the time, and gives the free workers more."""
        if self._serving or self._dismissed:
            return
        self._serving = True
        try:
            while reply := self._pool.take(seconds):
                self._receive(*reply)
                seconds = 0.0
            self._lend()
        except PoolError as error:
            self._dismiss(str(error))
        finally:
            self._serving = False

    def wait(self) -> None:
        """For when all the work is lent. What is long overdue is taken back."""
        self.serve(_WAIT_SECONDS)
        overdue = time.monotonic() - _PATIENCE_SECONDS - 10 * self.slice_seconds
        for loan in [loan for loan in self._loans if loan.since < overdue]:
            self._recall(loan)

    def _lend(self) -> None:
        pool = self._pool
        while not self._dismissed and pool.pending < pool.size:
            # A worker takes a second or more to load its code, and no slice should wait for that.
            if self._warmed < pool.size:
                self._warmed += 1
                pool.submit(None, self._warm_up)
            elif loan := self.next_loan():
                self._loans.append(loan)
                pool.submit(loan, loan.task)
            else:
                return

    def _receive(self, loan: Loan | None, value: Any) -> None:
        if isinstance(value, Failure):
            self._run.note(f"A worker failed, and its work was done again: {value.cause}.")
            self._failures += 1
            if loan in self._loans:
                self._recall(loan)
            if self._failures >= _MOST_FAILURES * self._pool.size:
                self._dismiss("they kept failing")
        elif loan in self._loans:
            self._loans.remove(loan)
            self.settled += 1
            loan.settle(value)

    def _recall(self, loan: Loan) -> None:
        self._loans.remove(loan)
        loan.recall()

    def _dismiss(self, cause: str) -> None:
        self._dismissed = True
        self._run.note(f"The solve went on without its workers: {cause}.")
        for loan in list(self._loans):
            self._recall(loan)


@dataclass(frozen=True)
class Staffing:
    """What the user asked for. `workers` counts this process, unless there is a scheduler."""

    workers: int | None
    scheduler: str | None

    @contextmanager
    def crew(self, run: Run, warm_up: Callable[[], None]) -> Iterator[Crew]:
        helpers = self.workers if self.scheduler is not None else (self.workers or 2) - 1
        with open_pool(helpers, self.scheduler) as pool:
            crew = Crew(run, pool, warm_up)

            def watch(_: Run) -> None:
                crew.serve()

            crew.serve()
            run.watchers.append(watch)
            try:
                yield crew
            finally:
                run.watchers.remove(watch)
        if not crew.settled:
            run.note("One worker was used: the solve ended before another could help.")
