"""What every kind of problem tells a run about itself."""

from __future__ import annotations

import dataclasses
import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any, ClassVar, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Design: TypeAlias = NDArray[Any]
"""One entry per decision. Each problem says what the entries mean."""

Sense: TypeAlias = Literal["min", "max"]


class Problem(ABC):
    """A set of designs and an objective over them."""

    kind: ClassVar[str]
    """As a result file names it."""
    package: ClassVar[str]
    """Has the problem's `methods` and `report`."""
    hides_data: ClassVar[bool] = False
    """Whether two instances with one `fingerprint` may have different optima."""

    sense: Sense

    options: Mapping[str, Any] = MappingProxyType({})
    """JSON-ready keywords with which `bnc.read` rebuilds this problem from its file alone."""
    notes: Sequence[str] = ()
    """What its reader assumed or found odd, which every result repeats."""

    @abstractmethod
    def evaluate(self, design: Design) -> float | None:
        """The design's objective, computed from scratch, or None if it is infeasible."""

    def leeway(self, design: Design) -> float:
        """By how much the design may beat a valid bound, through the tolerance of feasibility.

        Nothing, where the bounds cover every design that `evaluate` accepts.
        """
        return 0.0

    def why_infeasible(self) -> list[str]:
        """Notes for a result that says so, where the data alone can give the cause."""
        return []

    @abstractmethod
    def solution(self, design: Design) -> dict[str, Any]:
        """The design in the user's terms, as the result file holds it."""

    @abstractmethod
    def design(self, solution: Mapping[str, Any]) -> Design:
        """The inverse of `solution`. Raises InputError if it does not fit this problem."""

    @abstractmethod
    def digest(self) -> str:
        """Identifies the instance's data, however its file was laid out. See `digest_of`."""

    def fingerprint(self) -> str:
        """Unlike the digest, it changes with the data's order and last bits, as open nodes do."""
        parts = _exactly((type(self).__name__, self.digest(), self.exact_data()))
        return hashlib.sha256(b"".join(parts)).hexdigest()

    def exact_data(self) -> Any:
        """All that a bound or an open node rests on, as arrays, collections and dataclasses."""
        return ()


def digest_of(*parts: Any) -> str:
    """Hashes arrays and JSON-ready values, with floats at 9 digits so that platforms agree."""
    return "sha256:" + hashlib.sha256(json.dumps(_canonical(parts)).encode()).hexdigest()


def _exactly(value: Any) -> Iterator[bytes]:
    if dataclasses.is_dataclass(value):
        value = [getattr(value, field.name) for field in dataclasses.fields(value)]
    elif isinstance(value, Mapping):
        value = list(value.items())
    elif isinstance(value, set | frozenset):
        value = sorted(value)
    elif hasattr(value, "indptr"):
        value = value.shape, value.indptr.tolist(), value.indices.astype(np.int64), value.data
    if isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode() + value.tobytes()
    elif isinstance(value, list | tuple):
        yield b"[%d]" % len(value)
        for item in value:
            yield from _exactly(item)
    elif not callable(value):
        yield repr(value.item() if isinstance(value, np.generic) else value).encode() + b","


def _canonical(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_canonical(item) for item in value]
    return f"{value + 0.0:.9g}" if isinstance(value, float) else value
