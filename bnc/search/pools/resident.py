"""Copies objects to a worker, and keeps the costly ones there from one task to the next."""

from __future__ import annotations

import pickle
import uuid
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from bnc.core.errors import InputError

T = TypeVar("T")

_built: dict[str, Any] = {}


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
