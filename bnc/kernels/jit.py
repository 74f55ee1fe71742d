"""The decorator for compiled loops.

A solve never compiles. It loads machine code that the install or `bnc compile` built. Where none
fits, a background process builds it, and until then the interpreter runs the same loops.
"""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar, overload

import numpy as np

from bnc.kernels import background
from bnc.kernels.function import ArrayLayout, Function, Options, TupleLayout

R = TypeVar("R")

POLL_SECONDS = 0.1
_MOST_JOBS = 3
"""For one kernel. After so many have ended without its code, it stays interpreted."""


@overload
def compiled(python: Callable[..., R], /) -> Callable[..., R]: ...
@overload
def compiled(
    *,
    entry: bool = False,
    allocates: bool = False,
    fastmath: bool = False,
    inline: bool = False,
    intrinsic: str | None = None,
) -> Callable[[Callable[..., R]], Callable[..., R]]: ...
def compiled(python: Any = None, /, *, entry: bool = False, **options: Any) -> Any:
    """Marks a function of a module for numba.

    entry      Python calls it, with arguments by position. Its annotations are its one signature,
               so they must give each array's axes: see `arrays`.
    allocates  An entry that makes new arrays, itself or in a callee.
    fastmath   Sums may be reordered. Not for a figure that a prune rests on.
    inline     So short that passing its arrays would cost more than its work.
    intrinsic  "module:name" of a faster equivalent, written in LLVM.
    """

    def decorate(python: Callable[..., Any]) -> Function:
        return (Kernel if entry else Function)(python, Options(**options))

    return decorate if python is None else decorate(python)


class Kernel(Function):
    """A compiled function that Python calls."""

    declared: list[Kernel] = []  # noqa: RUF012 (one list for the process)
    """Those of every module imported so far."""
    loading_seconds = 0.0
    """What all have spent on finding their machine code."""
    delays = 0
    """How often one was wanted while it was still being built."""

    def __init__(self, python: Callable[..., Any], options: Options) -> None:
        super().__init__(python, options)
        self.failure: str | None = None
        """Why it will never be compiled, if so."""
        self._code: Any = self._interpret if _jit_is_disabled() else None
        self._jobs: list[background.Job] = []
        self._next_look = 0.0
        self.declared.append(self)

    def __call__(self, *arguments: Any) -> Any:
        if self._code is None and not self.is_ready():
            return self._interpret(*arguments)
        try:
            return self._code(*arguments)
        except TypeError:
            return self._call_with_copies(arguments)

    @property
    def is_loaded(self) -> bool:
        return self._code is not None

    def is_ready(self) -> bool:
        """Loads the machine code. If there is none, sees to it that it is being built."""
        if self._code is None and not self.failure and time.monotonic() >= self._next_look:
            with _looking:
                started = time.monotonic()
                # In this order, a build that ends in between is not taken for a failure.
                building = any(job.running for job in self._jobs)
                building |= bool(self._next_look) and background.is_being_built(self)
                if not self.load() and not building:
                    self._request()
                self._next_look = time.monotonic() + POLL_SECONDS
                Kernel.loading_seconds += time.monotonic() - started
        Kernel.delays += self._code is None and not self.failure
        return self._code is not None

    def load(self) -> bool:
        self._code = self._code or background.load(self)
        return self._code is not None

    def _request(self) -> None:
        if len(self._jobs) >= _MOST_JOBS:
            self.failure = self._jobs[-1].complaint
        elif not background.is_being_built(self):
            # Whatever else is imported will be wanted soon.
            others = [k for k in self.declared if not (k is self or k.is_loaded or k._jobs)]
            start_job([self, *others])

    def _interpret(self, *arguments: Any) -> Any:
        # Compiled code divides by zero without an error, as numpy's floats do.
        arguments = tuple(np.float64(a) if isinstance(a, float) else a for a in arguments)
        with np.errstate(all="ignore"):
            return self.python(*arguments)

    def _call_with_copies(self, arguments: Sequence[Any]) -> Any:
        """For arguments that differ from the signature in order, item type or being read-only."""
        copies: list[tuple[Any, Any]] = []

        def fitted(value: Any, layout: Any) -> Any:
            if isinstance(layout, TupleLayout):
                fields = zip(value, layout.fields, strict=True)
                return layout.kind(*(fitted(item, field) for item, (_, field) in fields))
            if not isinstance(layout, ArrayLayout):
                return layout(value)
            copy = np.require(value, layout.dtype, ["C", "A", "W", "E"])
            if copy is not value and value.flags.writeable:
                copies.append((value, copy))
            return copy

        answer = self._code(*map(fitted, arguments, self.signature))
        for value, copy in copies:
            value[...] = copy
        return answer


def start_job(kernels: Sequence[Kernel]) -> background.Job:
    job = background.Job(kernels)
    for kernel in kernels:
        kernel._jobs.append(job)
    return job


def are_ready(kernels: Iterable[Kernel]) -> bool:
    """Whether all are loaded. Those that cannot be are built in the background."""
    return all([kernel.is_ready() for kernel in kernels])  # noqa: C419 (each must be asked)


def wait_for(kernels: Sequence[Kernel], should_stop: Callable[[], bool] = lambda: False) -> bool:
    """True once all are loaded. False if one cannot be compiled, or the caller must stop."""
    while not are_ready(kernels):
        if any(kernel.failure for kernel in kernels) or should_stop():
            return False
        time.sleep(POLL_SECONDS)
    return True


def kernels_in(*packages: str) -> list[Kernel]:
    """Those of the imported modules in these packages."""
    prefixes = tuple(f"{package}." for package in packages)
    return [k for k in Kernel.declared if f"{k.python.__module__}.".startswith(prefixes)]


def _jit_is_disabled() -> bool:
    """numba's own switch, with which a debugger or a coverage tool sees into the loops."""
    return os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")


_looking = threading.RLock()
