"""What a run leaves for the next one, beside its design and its bound.

A method names each thing that it wants to go on from, and gives a function that returns it as plain
data (packing.py). That may be called whenever the run's watchers are. report/checkpoint_file.py
writes and reads the file.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

from bnc.core.problem import Problem

Source: TypeAlias = Callable[[], Any]
"""It returns None where it has nothing whole to give. What it gave last then stands."""

TREE = "tree of"
"""Begins the name of a search's open nodes."""
NO_OPEN_NODES = (
    "The checkpoint holds the design and the bound, but no open nodes: the search had not begun, "
    "or is one that cannot be saved, such as SCIP's. The next run searches from the root."
)


class Checkpoint:
    """Without `saved`, none is wanted, and it keeps nothing."""

    def __init__(self, saved: dict[str, Source] | None = None) -> None:
        self.is_wanted = saved is not None
        self._sources: dict[str, Source] = saved or {}
        self._states: dict[str, Any] = {}
        self._scope = ""

    @property
    def has_tree(self) -> bool:
        return any(TREE in key for key in (*self._sources, *self._states))

    def of(self, problem: Problem) -> Checkpoint:
        """The same checkpoint, with names that no other problem shares."""
        view = copy.copy(self)
        view._scope = problem.fingerprint() if self.is_wanted else ""
        return view

    def recall(self, name: str) -> Any:
        """The latest that was kept under the name, in this run or before. None if nothing was."""
        return self._latest(f"{self._scope} {name}")

    def keep(self, name: str, source: Source) -> None:
        if self.is_wanted:
            self._sources[f"{self._scope} {name}"] = source

    @contextmanager
    def keeping(self, name: str, source: Source) -> Iterator[None]:
        """`keep`, for a source that is let go in the end. Its last state stays."""
        self.keep(name, source)
        try:
            yield
        finally:
            if self._sources.get(key := f"{self._scope} {name}") is source:
                self._latest(key)
                del self._sources[key]

    def keep_attributes(self, owner: object, *names: str, key: object = "") -> None:
        """Sets them as they were kept for an owner of this class and key, and keeps them."""
        title = f"{type(owner).__name__} {key}"
        for name, value in (self.recall(title) or {}).items():
            setattr(owner, name, value)
        self.keep(title, lambda: {name: getattr(owner, name) for name in names})

    def states(self) -> dict[str, Any]:
        """By full name. Those of earlier runs that nobody recalled are still `Unopened`."""
        for key, source in list(self._sources.items()):
            if isinstance(source, Unopened):
                self._states[key] = source
            else:
                self._latest(key)
        return self._states

    def _latest(self, key: str) -> Any:
        source = self._sources.get(key)
        if source is not None and (state := source()) is not None:
            self._states[key] = state
        if isinstance(source, Unopened):
            del self._sources[key]
        return self._states.get(key)


class Unopened:
    """An earlier run's state. It is unpacked only when its method has imported its classes."""

    def __init__(self, data: bytes, opener: Callable[[bytes], Any]) -> None:
        self.data, self._opener = data, opener

    def __call__(self) -> Any:
        return self._opener(self.data)
