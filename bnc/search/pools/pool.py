"""What local and cluster pools have in common, and how work is copied to a worker."""

from __future__ import annotations

import math
import pickle
import queue
import threading
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Self, TypeVar

from bnc.core.errors import InputError

T = TypeVar("T")

_built: dict[str, Any] = {}
"""This process's residents, by key."""
recalled = threading.Event()
"""In a worker: set once the answer to its task is wanted early."""


class PoolError(InputError):
    """The pool itself cannot go on, through no fault of a task."""


@dataclass(frozen=True)
class Allowance:
    """What one task may take before its process is killed."""

    seconds: float = math.inf
    memory: float = math.inf
    """Resident bytes."""


@dataclass(frozen=True)
class Failure:
    """Why a task gave no value."""

    cause: str
    """One line."""
    trace: str = ""


class Reply(NamedTuple):
    ticket: Any
    value: Any
    """What the task returned, or a Failure."""


class Pool(ABC):
    """Every task that is not withdrawn gets exactly one reply. One that fails harms no other."""

    is_local = False
    """Whether the workers are on this machine. Tasks beyond `size` then wait here, start without
    delay, and can be withdrawn."""

    def __init__(self) -> None:
        self.pending = 0
        """Tasks whose reply has not been taken."""
        self._arrived: queue.SimpleQueue[tuple[Any, bytes | PoolError]] = queue.SimpleQueue()

    @property
    @abstractmethod
    def size(self) -> int:
        """How many tasks can run at once. On a cluster it changes, and may be 0."""

    def submit(self, ticket: Any, task: Callable[[], Any]) -> None:
        """The task is copied at once, classes and functions of a script or a notebook with it."""
        self._send(ticket, pack(task))
        self.pending += 1

    def take(self, seconds: float = 0.0) -> Reply | None:
        """The next reply, or None if there is none within the time."""
        try:
            ticket, answer = self._arrived.get(timeout=seconds)
        except queue.Empty:
            return None
        self.pending -= 1
        if isinstance(answer, PoolError):
            raise answer
        return Reply(ticket, pickle.loads(answer))

    def withdraw(self) -> list[Any]:
        """Drops a task that no worker has begun, if there is one, and returns its ticket."""
        return []

    def recall(self) -> None:
        """Sets `recalled` for the tasks that have begun, where the pool can reach them."""
        return

    @abstractmethod
    def close(self) -> None:
        """Ends every worker process, whatever it is doing."""

    @abstractmethod
    def _send(self, ticket: Any, task: bytes) -> None:
        """Sees to it that the ticket and the task's answer arrive, once."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def pack(value: Any) -> bytes:
    """Unlike plain pickling this takes lambdas too, and no worker runs the user's script."""
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(value))
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(f"the work cannot be sent to another process: {error}") from None


class Resident(Generic[T]):
    """Travels with each task, and is built by the first that a process runs.

    So any worker can take any task, one that has just replaced a lost one included.
    """

    def __init__(self, build: Callable[[], T]) -> None:
        self._key, self._build = uuid.uuid4().hex, pack(build)

    def get(self) -> T:
        if self._key not in _built:
            _built[self._key] = pickle.loads(self._build)()
        return _built[self._key]
