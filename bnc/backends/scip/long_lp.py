"""Lets a signal stop SCIP in the middle of an LP, where Python's own handlers cannot run."""

from __future__ import annotations

import ctypes
import signal
import socket
import threading
from contextlib import suppress
from typing import Any

from pyscipopt import scip

_STOPS = {signal.SIGINT, signal.SIGTERM}


def optimize(model: Any) -> None:
    """`model.optimize()`, with a thread that hears of signals through the wake-up socket."""
    if threading.current_thread() is not threading.main_thread():
        model.optimize()
        return
    receiver, sender = socket.socketpair()
    sender.setblocking(False)

    def listen() -> None:
        while numbers := receiver.recv(64):
            if _STOPS.intersection(numbers):
                _interrupt_lp(model)

    listener = threading.Thread(target=listen, daemon=True)
    previous = signal.set_wakeup_fd(sender.fileno(), warn_on_full_buffer=False)
    try:
        listener.start()
        model.optimizeNogil()
    finally:
        signal.set_wakeup_fd(previous)
        sender.close()
        listener.join()
        receiver.close()


def _interrupt_lp(model: Any) -> None:
    """PySCIPOpt does not wrap SCIPinterruptLP. Where it cannot be found, the LP runs to its end."""
    with suppress(AttributeError, OSError, ValueError):
        unwrap = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
        pointer = unwrap(("PyCapsule_GetPointer", ctypes.pythonapi))(model.to_ptr(False), b"scip")
        ctypes.CDLL(scip.__file__).SCIPinterruptLP(ctypes.c_void_p(pointer), ctypes.c_uint(1))
