"""A worker process as its parent sees it, and a pool of them on this machine."""

from __future__ import annotations

import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from bnc.kernels.interpreter import launch
from bnc.search.pools.pool import Allowance, Failure, Pool, PoolError
from bnc.search.pools.serve import RECALL, read_message, write_message

_PIPE_BYTES = 1 << 20
_WATCH_SECONDS = 0.1


class Worker:
    """Runs one task at a time. Its process starts with the first, and again after a crash."""

    def __init__(self, allowance: Allowance) -> None:
        self._allowance = allowance
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        self._writing = threading.Lock()
        self._may_recall = False
        self._closed = False
        self._verdict: str | None = None

    def call(self, task: bytes, abandoned: Callable[[], bool] | None = None) -> bytes:
        """The task's pickled value or Failure. It is cut short once `abandoned` says so."""
        process, done = self._started(), threading.Event()
        assert process.stdin and process.stdout
        self._verdict, answer = None, None
        watch = threading.Thread(target=self._watch, args=(process, done, abandoned), daemon=True)
        if watched := (abandoned is not None or self._allowance != Allowance()):
            watch.start()
        with suppress(OSError, ValueError):
            with self._writing:
                write_message(process.stdin, task)
                self._may_recall = True
            answer = read_message(process.stdout)
        self._may_recall = False
        done.set()
        if watched:
            watch.join()
        if answer is None or self._verdict:
            _end(process, patience=1.0)
        return answer or pickle.dumps(Failure(self._verdict or _cause_of(process.returncode)))

    def recall(self) -> None:
        """Safe from any thread. It does nothing while the task is still on its way."""
        if not self._writing.acquire(blocking=False):
            return
        try:
            if self._may_recall and self._process is not None and self._process.stdin:
                self._may_recall = False
                with suppress(OSError, ValueError):
                    write_message(self._process.stdin, RECALL)
        finally:
            self._writing.release()

    def close(self) -> None:
        """Safe from any thread. A call in progress returns a Failure."""
        with self._lock:
            self._closed = True
            if self._process is not None:
                _end(self._process)

    def _started(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._closed:
                raise PoolError("the workers were stopped")
            if self._process is None or self._process.poll() is not None:
                self._process = _launch()
            return self._process

    def _watch(
        self,
        process: subprocess.Popen[bytes],
        done: threading.Event,
        abandoned: Callable[[], bool] | None,
    ) -> None:
        seconds, memory = self._allowance.seconds, self._allowance.memory
        deadline = time.monotonic() + seconds
        while not self._verdict and not done.wait(_WATCH_SECONDS):
            if abandoned is not None and abandoned():
                self._verdict = "no longer wanted"
            elif time.monotonic() > deadline:
                self._verdict = f"still running after {seconds:g} s"
            elif memory < math.inf and _resident_bytes(process.pid) > memory:
                self._verdict = f"out of memory: over the limit of {memory / 1e9:g} GB"
        if self._verdict:
            process.kill()


def _launch() -> subprocess.Popen[bytes]:
    try:
        process = launch(
            "bnc.search.pools.serve:serve",
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            # Out of reach of the terminal's Ctrl-C: the parent decides when workers stop. In a
            # session of its own, Linux would schedule it apart, and `nice` would not hold for it.
            process_group=0,
        )
    except OSError as error:
        raise PoolError(f"a worker process cannot be started: {error}") from None
    if sys.platform == "linux":
        import fcntl

        # Each refill of a pipe waits for a turn beside the parent's own compiled work.
        for pipe in filter(None, (process.stdin, process.stdout)):
            with suppress(OSError):
                fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    return process


def _end(process: subprocess.Popen[bytes], patience: float = 0.0) -> None:
    with suppress(subprocess.TimeoutExpired):
        process.wait(patience)
    process.kill()
    process.wait()
    for pipe in filter(None, (process.stdin, process.stdout)):
        with suppress(OSError):
            pipe.close()


def _cause_of(status: int) -> str:
    if status >= 0:
        return f"its process ended with status {status}"
    if -status == signal.SIGKILL:
        return "its process was killed, as happens when the machine runs out of memory"
    return f"its process crashed: {signal.strsignal(-status)}"


def _resident_bytes(pid: int) -> int:
    """0 where it cannot be told."""
    with suppress(OSError, ValueError, IndexError):
        if sys.platform == "linux":
            pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
            return pages * os.sysconf("SC_PAGE_SIZE")
        shown = subprocess.run(["ps", "-o", "rss=", "-p", str(pid)], capture_output=True)
        return 1024 * int(shown.stdout)
    return 0


class LocalPool(Pool):
    """A thread attends to each worker, and hands it the next task as soon as it is free."""

    is_local = True

    def __init__(self, size: int, allowance: Allowance) -> None:
        super().__init__()
        self._workers = [Worker(allowance) for _ in range(size)]
        self._waiting: queue.SimpleQueue[tuple[Any, bytes] | None] = queue.SimpleQueue()
        for worker in self._workers:
            threading.Thread(target=self._attend, args=(worker,), daemon=True).start()

    @property
    def size(self) -> int:
        return len(self._workers)

    def withdraw(self) -> list[Any]:
        try:
            waiting = self._waiting.get_nowait()
        except queue.Empty:
            return []
        assert waiting is not None
        self.pending -= 1
        return [waiting[0]]

    def recall(self) -> None:
        for worker in self._workers:
            worker.recall()

    def close(self) -> None:
        for worker in self._workers:
            worker.close()
        for _ in self._workers:
            self._waiting.put(None)

    def _send(self, ticket: Any, task: bytes) -> None:
        self._waiting.put((ticket, task))

    def _attend(self, worker: Worker) -> None:
        for ticket, task in iter(self._waiting.get, None):
            try:
                self._arrived.put((ticket, worker.call(task)))
            except PoolError as error:
                self._arrived.put((ticket, error))
