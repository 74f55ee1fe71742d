"""A function to be compiled: its options, its signature, and a digest of all that goes into it."""

from __future__ import annotations

import dis
import hashlib
import importlib.util
import sys
import typing
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple

import numpy as np


@dataclass(frozen=True)
class Options:
    """See `jit.compiled`."""

    fastmath: bool = False
    inline: bool = False
    allocates: bool = False
    intrinsic: str | None = None


class ArrayLayout(NamedTuple):
    """A writable array in C order."""

    dtype: str
    axes: int


class TupleLayout(NamedTuple):
    kind: type
    fields: tuple[Any, ...]


class Function:
    """Called from Python, it runs in the interpreter."""

    def __init__(self, python: Callable[..., Any], options: Options) -> None:
        update_wrapper(self, python)
        self.python, self.options = python, options
        self.name = f"{python.__module__}:{python.__name__}"

    def __call__(self, *arguments: Any) -> Any:
        return self.python(*arguments)

    def __reduce__(self) -> str:
        return self.python.__name__

    def references(self) -> dict[str, Any]:
        """The globals that it reads. numba freezes them into the machine code."""
        known = self.python.__globals__
        return {name: known[name] for name in _globals_of(self.python.__code__) if name in known}

    def closure(self) -> list[Function]:
        """Itself, and every function that it calls, however indirectly."""
        found = [self]
        for function in found:
            callees = [f for f in function.references().values() if isinstance(f, Function)]
            found += [callee for callee in dict.fromkeys(callees) if callee not in found]
        return found

    @cached_property
    def signature(self) -> tuple[Any, ...]:
        """From the annotations: for each argument a layout, or `int`, `float` or `bool`."""
        hints = typing.get_type_hints(self.python, include_extras=True)
        return tuple(_layout(hint) for name, hint in hints.items() if name != "return")

    @cached_property
    def digest(self) -> str:
        """Changes with any code, constant or option that the machine code is made from.

        numba's own cache looks only at the caller's file, and so outlives a fix to a callee.
        """
        parts: list[Any] = [sys.implementation.cache_tag, self.signature]
        parts.append(_source_digest("bnc.kernels.compiler"))
        for function in self.closure():
            references = [(name, _frozen(value)) for name, value in function.references().items()]
            parts += [function.name, function.options, references]
            parts.append(_bytecode(function.python.__code__, function.python.__doc__))
            if function.options.intrinsic:
                parts.append(_source_digest(function.options.intrinsic.partition(":")[0]))
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


@cache
def _globals_of(code: CodeType) -> list[str]:
    names = [step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"]
    inner = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return names + [name for each in inner for name in _globals_of(each)]


def _bytecode(code: CodeType, docstring: str | None = None) -> list[Any]:
    """Leaves out paths, line numbers and the docstring, which change no machine code."""
    constants = [
        _bytecode(value) if isinstance(value, CodeType) else None if value is docstring else value
        for value in code.co_consts
    ]
    return [code.co_code, code.co_names, code.co_argcount, constants]


def _frozen(value: Any) -> Any:
    """A global, in terms whose `repr` is the same in every process."""
    if isinstance(value, Function):
        return value.name
    if isinstance(value, ModuleType) and value.__name__ in ("math", "numpy"):
        return value.__name__
    if isinstance(value, type) and issubclass(value, tuple):
        return value, getattr(value, "_fields", None)
    if isinstance(value, int | float | np.generic):
        return value
    if isinstance(value, tuple):
        return getattr(value, "_fields", None), [_frozen(item) for item in value]
    raise TypeError(f"compiled code cannot use the global {value!r}")


def _layout(hint: Any, extra_axes: int = 0) -> Any:
    if typing.get_origin(hint) is typing.Annotated:
        inner, *marks = typing.get_args(hint)
        return _layout(inner, extra_axes + sum(mark.extra for mark in marks))
    if hint in (int, float, bool):
        return hint
    if isinstance(hint, type) and issubclass(hint, tuple):
        fields = typing.get_type_hints(hint, include_extras=True)
        return TupleLayout(hint, tuple((n, _layout(h, extra_axes)) for n, h in fields.items()))
    # NDArray[T] holds T itself or dtype[T] last, depending on numpy's version.
    while typing.get_args(hint):
        hint = typing.get_args(hint)[-1]
    return ArrayLayout(np.dtype(hint).name, 1 + extra_axes)


@cache
def _source_digest(module: str) -> str:
    spec = importlib.util.find_spec(module)
    assert spec is not None and spec.origin is not None
    return hashlib.sha256(Path(spec.origin).read_bytes()).hexdigest()
