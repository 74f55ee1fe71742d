"""Turns Ctrl-C into an orderly stop, and holds steps that never ask to it and to the time limit."""

from __future__ import annotations

import _thread
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from bnc.core.run import Run

GRACE_SECONDS = 0.8
"""How long a method has to stop by itself."""
_TICK_SECONDS = 0.1


class Overdue(BaseException):
    """Unwinds the method. The run keeps the design and the bound that it had been given."""


@contextmanager
def stop_on(run: Run, *signals: signal.Signals) -> Iterator[None]:
    """The first signal ends the run with its best design and bound; a second raises."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def interrupt(*_: object) -> None:
        if run.interrupted:
            raise KeyboardInterrupt
        run.interrupted = True

    previous = {number: signal.signal(number, interrupt) for number in signals}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


@contextmanager
def supervised(run: Run) -> Iterator[None]:
    """Ctrl-C stops the run in order. A method that then lingers, or overruns, is abandoned.

    Only the main thread can be interrupted so, and never inside numba: its compiler and its
    loader would be left broken.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    finished, summoned = threading.Event(), threading.Event()

    def watch() -> None:
        while not finished.wait(_TICK_SECONDS):
            # One signal at a time: a second would be taken for the user's.
            due = (run.interrupted or not run.seconds_left) and not summoned.is_set()
            if due and not finished.wait(GRACE_SECONDS):
                summoned.set()
                _thread.interrupt_main(signal.SIGINT)

    with stop_on(run, signal.SIGINT):
        on_ctrl_c = signal.getsignal(signal.SIGINT)

        def on_signal(number: int, frame: FrameType | None) -> None:
            if summoned.is_set():
                summoned.clear()
                if not finished.is_set() and not _is_inside_numba(frame):
                    raise Overdue
            elif callable(on_ctrl_c):
                on_ctrl_c(number, None)

        signal.signal(signal.SIGINT, on_signal)
        watchdog = threading.Thread(target=watch, daemon=True)
        watchdog.start()
        try:
            try:
                yield
            finally:
                finished.set()
        except Overdue:
            run.note("The solve was stopped inside a long step.")
        finally:
            finished.set()
            watchdog.join()


def _is_inside_numba(frame: FrameType | None) -> bool:
    while frame is not None:
        if str(frame.f_globals.get("__name__")).partition(".")[0] in ("numba", "llvmlite"):
            return True
        frame = frame.f_back
    return False
