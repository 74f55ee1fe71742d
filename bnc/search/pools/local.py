"""A pool of processes on this machine."""

from __future__ import annotations

import queue
import threading
from typing import Any

from bnc.search.pools.pool import Allowance, Pool, PoolError
from bnc.search.pools.process import Worker


class LocalPool(Pool):
    """A thread attends to each worker, and hands it the next task as soon as it is free."""

    def __init__(self, size: int, allowance: Allowance) -> None:
        super().__init__()
        self._workers = [Worker(allowance) for _ in range(size)]
        self._waiting: queue.SimpleQueue[tuple[Any, bytes] | None] = queue.SimpleQueue()
        for worker in self._workers:
            threading.Thread(target=self._attend, args=(worker,), daemon=True).start()

    @property
    def size(self) -> int:
        return len(self._workers)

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
