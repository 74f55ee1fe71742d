"""Reads a proof file: its claim, and then one step at a time."""

import os
import struct
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, BinaryIO, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bnc.core.result import Result
from bnc.instances.result_file import result_of
from bnc.instances.source import Source

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]

FIRST_LINE = b"bnc-proof 1\n"
MOST_CLAIM_BYTES, MOST_STEP_BYTES = 2**25, 2**28
MOST_ITEMS = 2**22  # Of a claim, and of a step's whole numbers: each becomes a Python object.
MOST_BYTES_HELD = 2**30
"""By the open regions together, and by any one rule."""


class Rejection(Exception):
    """The file does not prove its claim."""


def require(holds: Any, cause: str) -> None:
    if not holds:
        raise Rejection(cause)


def indices(whole: Ints, limit: int) -> Ints:
    """The numbers, if each is from 0 to below the limit."""
    listed = whole.tolist()
    require(not listed or 0 <= min(listed) <= max(listed) < limit, "an index is out of range")
    return whole


class Step(NamedTuple):
    rule: str
    whole: Ints
    real: Floats
    """All finite."""


Rule: TypeAlias = Callable[[Any, Step], Sequence[Any]]
"""Takes a region, which is a set of designs with its size in `nbytes`. It returns regions that
hold all those of them that beat the claimed bound, or raises Rejection."""
Rules: TypeAlias = Mapping[str, Rule]


def read_claim(file: BinaryIO) -> Result:
    first = file.readline(len(FIRST_LINE) + 8)
    require(first.startswith(b"bnc-proof "), "this is no proof file")
    require(first == FIRST_LINE, "this checker reads version 1 of the format only")
    line = file.readline(MOST_CLAIM_BYTES)
    is_whole = line.endswith(b"\n") and line.count(b",") <= MOST_ITEMS
    require(is_whole, "the claim is cut off, or too long")
    return result_of(Source.decode("the claim", line))


def read_steps(file: BinaryIO) -> Iterator[Step]:
    size = os.fstat(file.fileno()).st_size
    while head := file.read(16):
        require(len(head) == 16, "the file is cut off")
        name, wholes, reals = struct.unpack("<8sII", head)
        start = 4 * (wholes + wholes % 2)
        require(wholes <= MOST_ITEMS and start + 8 * reals <= MOST_STEP_BYTES, "it is too large")
        require(file.tell() + start + 8 * reals <= size, "the file is cut off")
        data = file.read(start + 8 * reals)
        real = np.frombuffer(data, "<f8", reals, start)
        require(np.isfinite(real).all(), "a number is not finite")
        whole = np.frombuffer(data, "<i4", wholes).astype(np.int64)
        yield Step(name.rstrip(b"\0").decode("ascii", "replace"), whole, real)
