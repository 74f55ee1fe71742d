"""Where a compiled loop writes the steps of a proof, laid out as the file holds them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnc.kernels.arrays import Floats, Ints
from bnc.kernels.jit import compiled


class Tape(NamedTuple):
    """The first three are views of one buffer. The loop must return before that is full."""

    words: Ints
    whole: NDArray[np.int32]
    real: Floats
    used: Ints
    """The words written, as its only entry."""


def new_tape(words: int) -> Tape:
    """With no words it is off."""
    buffer = np.zeros(words, np.int64)
    return Tape(buffer, buffer.view(np.int32), buffer.view(np.float64), np.zeros(1, np.int64))


def rule_code(name: str) -> int:
    return int.from_bytes(name.encode(), "little")


def drain(tape: Tape) -> bytes:
    steps, tape.used[0] = tape.words[: tape.used[0]].tobytes(), 0
    return steps


@compiled(inline=True)
def is_on(tape: Tape) -> bool:
    return len(tape.words) > 0


@compiled(inline=True)
def begin(tape: Tape, rule: int, wholes: int, reals: int) -> tuple[int, int]:
    """Starts a step of so many numbers. Returns where they go in `whole` and `real`."""
    at, padded = tape.used[0], (wholes + 1) // 2
    tape.words[at + 1 + padded] = 0
    tape.words[at], tape.words[at + 1] = rule, wholes | reals << 32
    tape.used[0] = at + 2 + padded + reals
    return 2 * (at + 2), at + 2 + padded
