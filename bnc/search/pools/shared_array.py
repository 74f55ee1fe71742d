"""A large array that the workers on this machine read without a copy."""

from __future__ import annotations

import math
import mmap
import os
import uuid
import weakref
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from bnc.kernels.arrays import Floats


class Address(NamedTuple):
    """Where another process finds an array, for as long as its owner keeps it."""

    path: str
    name: str
    shape: tuple[int, ...]

    def open(self) -> Floats | None:
        """None if it is gone, or out of reach. Writing to it changes only this process's copy."""
        with suppress(OSError):
            if self.name in os.readlink(self.path):
                with open(self.path, "rb") as file:
                    # The owner may have put the descriptor to another use meanwhile.
                    if self.name in os.readlink(f"/proc/self/fd/{file.fileno()}"):
                        memory = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
                        return np.ndarray(self.shape, np.float64, memory)
        return None


def shared_array(shape: tuple[int, ...]) -> tuple[Floats, Address | None]:
    """A new array of floats. It has an address only on Linux.

    Unlike `multiprocessing.shared_memory`, it is not held to the size of /dev/shm, which is small
    in a container, and nothing is left of it after a kill.
    """
    name, size = f"bnc-{uuid.uuid4().hex}", 8 * math.prod(shape)
    with suppress(AttributeError, OSError), open(os.memfd_create(name), "r+b") as file:
        file.truncate(size)
        memory, kept = mmap.mmap(file.fileno(), size), os.dup(file.fileno())
        weakref.finalize(memory, os.close, kept)
        address = Address(f"/proc/{os.getpid()}/fd/{kept}", name, shape)
        return np.ndarray(shape, np.float64, memory), address
    return np.empty(shape), None
