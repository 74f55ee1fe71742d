"""Builds machine code with numba, and loads it. No other module calls numba's compiler."""

from __future__ import annotations

import pkgutil
import shutil
import threading
from pathlib import Path
from types import FunctionType
from typing import Any, ClassVar

import numba

from bnc.kernels.function import ArrayLayout, Function, TupleLayout

FASTMATH = {"reassoc", "contract", "arcp", "nsz"}
"""Not "nnan" or "ninf": tests for overflow must stay."""

_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean}


def load(function: Function, folder: Path) -> Any:
    """The function's machine code, or None if none there fits. It never compiles."""

    def refuse(*_: Any) -> None:
        raise LookupError

    try:
        dispatcher = _cached(function.python, folder, {"pipeline_class": refuse})
        dispatcher.compile(_signature(function))
    except Exception:
        # Besides the refusal: a file that is damaged, unreadable or of another numba.
        return None
    dispatcher.disable_compile()
    return dispatcher


def build(function: Function, folder: Path) -> None:
    """Compiles into the folder.

    Tuned code uses options and intrinsics that numba does not promise to keep. If it refuses
    them, the code is built from its documented interface alone, and runs slower.
    """
    try:
        _build(function, folder, tuned=True)
    except Exception:
        shutil.rmtree(folder, ignore_errors=True)
        _build(function, folder, tuned=False)


def _build(function: Function, folder: Path, *, tuned: bool) -> None:
    allocates = function.options.allocates
    options = {**_options(function, allocates, tuned), "nogil": True}
    _cached(_linked(function, allocates, tuned), folder, options).compile(_signature(function))


def _options(function: Function, allocates: bool, tuned: bool) -> dict[str, Any]:
    options = {"error_model": "numpy", "fastmath": function.options.fastmath and FASTMATH}
    # Without reference counts on arrays, code compiles in half the time and calls cost less.
    return {**options, "_nrt": allocates, "no_cfunc_wrapper": True} if tuned else options


def _linked(function: Function, allocates: bool, tuned: bool) -> Any:
    """A copy of the Python function, in whose globals each callee is one that numba compiles."""
    python, scope = function.python, dict(function.python.__globals__)
    for name, value in function.references().items():
        if isinstance(value, Function):
            scope[name] = _callee(value, allocates, tuned)
    return FunctionType(python.__code__, scope, python.__name__)


def _callee(function: Function, allocates: bool, tuned: bool) -> Any:
    if tuned and function.options.intrinsic:
        return pkgutil.resolve_name(function.options.intrinsic)
    key = function, allocates, tuned
    if key not in _callees:
        options = _options(function, allocates, tuned)
        if tuned:
            options |= {"no_cpython_wrapper": True, "forceinline": function.options.inline}
        _callees[key] = numba.njit(**options)(_linked(function, allocates, tuned))
    return _callees[key]


def _signature(function: Function) -> tuple[Any, ...]:
    return tuple(map(_numba_type, function.signature))


def _numba_type(layout: Any) -> Any:
    if isinstance(layout, ArrayLayout):
        item = numba.boolean if layout.dtype == "bool" else getattr(numba, layout.dtype)
        return numba.types.Array(item, layout.axes, "C")
    if isinstance(layout, TupleLayout):
        fields = [_numba_type(field) for _, field in layout.fields]
        return numba.types.BaseTuple.from_types(fields, layout.kind)
    return _SCALARS[layout]


def _cached(python: Any, folder: Path, options: dict[str, Any]) -> Any:
    """numba asks for a locator as it decorates, so the setting is changed only for that long."""
    with _configuring:
        others, Locator.folder = numba.config.CACHE_LOCATOR_CLASSES, folder
        numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.Locator"
        try:
            return numba.njit(cache=True, **options)(python)
        finally:
            numba.config.CACHE_LOCATOR_CLASSES = others


class Locator:
    """Tells numba's cache to use one folder, whose name already stands for the sources."""

    folder: ClassVar[Path]

    def __init__(self) -> None:
        self._folder = self.folder

    @classmethod
    def from_function(cls, *_: Any) -> Locator:
        return cls()

    def ensure_cache_path(self) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return self._folder.name

    def get_disambiguator(self) -> str:
        return str(numba.__version__)


_callees: dict[tuple[Function, bool, bool], Any] = {}
_configuring = threading.Lock()
