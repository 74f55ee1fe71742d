"""Compiles in other processes, so that no limit and no Ctrl-C ever interrupts the compiler.

A process goes on when the solve that started it has ended, and leaves its code for the next.
"""

from __future__ import annotations

import atexit
import pkgutil
import subprocess
import tempfile
import threading
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from bnc.kernels import store
from bnc.kernels.function import Function
from bnc.kernels.interpreter import launch


class Job:
    """One process, which builds each function in turn unless another process has, or is."""

    def __init__(self, functions: Sequence[Function]) -> None:
        self.running = True
        self.complaint = "its code could not be loaded"
        """Why a function is still missing once the job has ended."""
        try:
            temporary = store.is_temporary()
            errors = tempfile.TemporaryFile()  # noqa: SIM115 (closed when the process ends)
            process = launch(
                f"{__name__}:build_all",
                [function.name for function in functions],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=errors,
                start_new_session=True,
            )
        except OSError as error:
            self.running, self.complaint = False, f"no process could be started: {error}"
            return
        self.stop = process.kill
        if temporary:
            atexit.register(process.kill)
        threading.Thread(target=self._attend, args=(process, errors), daemon=True).start()

    def _attend(self, process: subprocess.Popen[bytes], errors: Any) -> None:
        with errors:
            if status := process.wait():
                errors.seek(0)
                lines = errors.read().decode(errors="replace").strip().splitlines()
                self.complaint = lines[-1] if lines else f"its process ended with status {status}"
        self.running = False


def is_being_built(function: Function) -> bool:
    """By any process."""
    try:
        with store.lock_of(function):
            return False
    except TimeoutError:
        return True
    except OSError:
        return False


def load(function: Function) -> Any:
    """Its machine code, or None if none fits this machine."""
    for folder in store.folders_of(function):
        from bnc.kernels import compiler

        if (machine_code := compiler.load(function, folder)) is not None:
            return machine_code
    return None


def build_all(*names: str) -> str | None:
    """The body of a job. Returns its last failure."""
    from bnc.kernels import compiler

    failure = None
    for function in map(pkgutil.resolve_name, names):
        try:
            # A solve holds the lock for an instant when it asks `is_being_built`.
            with suppress(TimeoutError), store.lock_of(function).acquire(timeout=0.1):
                if load(function) is None:
                    compiler.build(function, store.new_folder_of(function))
                    store.remove_stale(function)
        except Exception as error:
            cause = " ".join(str(error).split())[:300]
            failure = f"{function.name}: {type(error).__name__}: {cause}"
    return failure
