"""A pool on a Dask cluster.

Each Dask task hands its work to a process of its own, as the local pool does. So a crash costs the
cluster no worker, a solver never holds up a worker's heartbeat, and a task can be cut short.
"""

from __future__ import annotations

import logging
import pickle
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from bnc.search.pools.pool import Allowance, Failure, Pool, PoolError
from bnc.search.pools.process import Worker
from bnc.version import VERSION

_CONNECT_SECONDS = 5
_RECOUNT_SECONDS = 1.0
_LINGER_SECONDS = 5.0
"""How long a process waits for its pool's next task."""


class ClusterPool(Pool):
    """When a Dask worker is lost, the scheduler gives its tasks to another."""

    def __init__(self, address: str, most: int, allowance: Allowance) -> None:
        super().__init__()
        self._address, self._most, self._allowance = address, most, allowance
        self._name = uuid.uuid4().hex
        self._futures: set[Any] = set()
        self._closed = threading.Event()
        self._client = _connect(address)
        self._threads: int | None = sum(self._client.nthreads().values())
        """None once the scheduler is lost."""
        threading.Thread(target=self._recount, daemon=True).start()

    @property
    def size(self) -> int:
        return min(self._threads or 0, self._most)

    def close(self) -> None:
        self._closed.set()
        with _unlogged(), suppress(OSError):
            self._client.close(timeout=2)

    def _send(self, ticket: Any, task: bytes) -> None:
        key = f"bnc-{uuid.uuid4().hex}"
        try:
            future = self._client.submit(
                _on_worker, self._name, VERSION, self._allowance, task, key=key
            )
        except Exception as error:
            raise self._broken(error) from None
        self._futures.add(future)
        future.add_done_callback(partial(self._collect, ticket))

    def _collect(self, ticket: Any, future: Any) -> None:
        from distributed import KilledWorker

        if self._closed.is_set():
            return
        answer: bytes | PoolError
        try:
            answer = future.result()
        except KilledWorker:
            answer = pickle.dumps(Failure("every Dask worker that took it was lost"))
        except Exception as error:
            answer = self._broken(error)
        self._futures.discard(future)
        self._arrived.put((ticket, answer))

    def _recount(self) -> None:
        while self._threads is not None and not self._closed.wait(_RECOUNT_SECONDS):
            try:
                self._threads = sum(self._client.nthreads().values())
            except Exception as error:
                self._threads = None
                self._arrived.put((None, self._broken(error)))

    def _broken(self, error: Exception) -> PoolError:
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        if self._client.status != "running":
            cause = "the connection was lost"
        return PoolError(f"{self._address}: the cluster cannot go on: {cause}")


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise PoolError("a scheduler needs Dask: install bnc with its `cluster` extra") from None
    if not address.strip():
        raise PoolError("the scheduler's address is empty")
    try:
        with _unlogged():
            return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        cause = str(error).partition("\n")[0]
        raise PoolError(f"{address}: no Dask scheduler answers: {cause}") from None


@contextmanager
def _unlogged() -> Iterator[None]:
    """Dask logs a traceback for a lost connection, which the pool reports in a line."""
    logger = logging.getLogger("distributed.client")
    disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = disabled


_idle: dict[str, list[tuple[Worker, threading.Timer]]] = {}
_idle_lock = threading.Lock()


def _on_worker(pool: str, version: str, allowance: Allowance, task: bytes) -> bytes:
    from distributed import get_worker

    if version != VERSION:
        raise PoolError(f"a worker has bnc {VERSION}, and this machine has {version}")
    abandoned = _abandonment(get_worker())
    with _idle_lock:
        worker, timer = _idle[pool].pop() if _idle.get(pool) else (Worker(allowance), None)
    if timer is not None:
        timer.cancel()
    answer = worker.call(task, abandoned)
    timer = threading.Timer(_LINGER_SECONDS, _retire, (pool, worker))
    timer.daemon = True
    with _idle_lock:
        _idle.setdefault(pool, []).append((worker, timer))
        timer.start()
    return answer


def _abandonment(host: Any) -> Callable[[], bool]:
    """Tells whether the present task is no longer wanted.

    Dask cannot stop a running task. It marks it, when the client cancels it or is gone, in a state
    that it does not promise to keep. Where that cannot be read, the task runs to its own end.
    """
    try:
        state = host.state.tasks[host.get_current_task()]
    except (AttributeError, LookupError, TypeError):
        state = None
    return lambda: (
        getattr(state, "state", None) == "cancelled"
        or getattr(getattr(host, "status", None), "name", None) == "closing"
    )


def _retire(pool: str, worker: Worker) -> None:
    with _idle_lock:
        others = [entry for entry in _idle.get(pool, ()) if entry[0] is not worker]
        if len(others) < len(_idle.pop(pool, ())):
            worker.close()
        if others:
            _idle[pool] = others
