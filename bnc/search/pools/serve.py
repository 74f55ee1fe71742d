"""A worker process: reads pickled tasks from standard input, and writes back their answers."""

from __future__ import annotations

import ctypes
import os
import pickle
import queue
import signal
import sys
import threading
import traceback
from contextlib import suppress
from pathlib import Path
from typing import IO

from bnc.core.errors import InputError
from bnc.search.pools.pool import Failure, pack, recalled

_HEADER_BYTES = 8
_SET_PARENT_DEATH_SIGNAL = 1
RECALL = b"recall"
"""A message that is no task."""


def write_message(stream: IO[bytes], message: bytes) -> None:
    stream.write(len(message).to_bytes(_HEADER_BYTES) + message)
    stream.flush()


def read_message(stream: IO[bytes]) -> bytes | None:
    """None once the other end is gone."""
    size = int.from_bytes(stream.read(_HEADER_BYTES))
    message = stream.read(size)
    return message if size and len(message) == size else None


def serve() -> None:
    # What a task reads or prints must not get among the messages.
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":
        # The listener below gets no turn inside a long compiled call, so the kernel helps.
        with suppress(OSError, AttributeError):
            ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, int(signal.SIGKILL))
        # When the machine runs out of memory, a worker is the process to lose.
        with suppress(OSError):
            Path("/proc/self/oom_score_adj").write_text("1000")
    tasks: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, tasks), daemon=True).start()
    with suppress(BrokenPipeError):
        while True:
            write_message(answers, _answer(tasks.get()))
    os._exit(0)


def _listen(requests: IO[bytes], tasks: queue.SimpleQueue[bytes]) -> None:
    while (task := read_message(requests)) is not None:
        if task == RECALL:
            recalled.set()
        else:
            recalled.clear()
            tasks.put(task)
    os._exit(0)


def _answer(task: bytes) -> bytes:
    try:
        return pack(pickle.loads(task)())
    except MemoryError:
        failure = Failure("out of memory")
    except InputError as error:
        failure = Failure(str(error))
    except Exception as error:
        cause = f"{type(error).__name__}: {error}".splitlines()[0]
        failure = Failure(cause, traceback.format_exc())
    finally:
        sys.stdout.flush()
    return pickle.dumps(failure)
