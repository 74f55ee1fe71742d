"""Starts a fresh interpreter. A fork is unsafe beside threads, and a spawn reruns the script."""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Sequence
from typing import Any

_PROGRAM = (
    "import sys; _, name, arguments, *sys.path[:] = sys.argv; import pkgutil; "
    "sys.exit(pkgutil.resolve_name(name)(*arguments.split()))"
)
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def launch(function: str, words: Sequence[str] = (), **options: Any) -> subprocess.Popen[bytes]:
    """It calls "module:name" with the words, on this process's path and on one thread.

    What that returns is its exit status or its complaint. The options are Popen's.
    """
    path = map(os.path.abspath, sys.path)
    command = [sys.executable, "-P", "-c", _PROGRAM, function, " ".join(words), *path]
    return subprocess.Popen(command, env=os.environ | _ONE_THREAD, **options)
