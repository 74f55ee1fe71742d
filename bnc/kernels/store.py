"""Where machine code is kept: with the package, as the install built it, or in the user's cache.

Each function has a folder named after its digest, so code from other sources is never found.
"""

from __future__ import annotations

import atexit
import os
import shutil
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from bnc.kernels.function import Function

if TYPE_CHECKING:
    from filelock import BaseFileLock

INSTALLED = "kernels/machine_code"
"""Within the package."""
_STALE_SECONDS = 90 * 86400


def folders_of(function: Function) -> list[Path]:
    """Those that exist, the install's first."""
    roots = [*(Path(root, INSTALLED) for root in sys.modules["bnc"].__path__), *_caches()]
    return [folder for root in roots if os.path.isdir(folder := root / _folder_name(function))]


def new_folder_of(function: Function) -> Path:
    return writable_cache() / _folder_name(function)


def lock_of(function: Function) -> BaseFileLock:
    """Held by the process that is compiling the function. Acquiring it never waits."""
    from filelock import FileLock

    return FileLock(writable_cache() / f"{_folder_name(function)}.lock", timeout=0)


def writable_cache() -> Path:
    """Failing all else, a folder that lasts for this process: others could write to a fixed one."""
    for folder in _caches():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    os.environ["BNC_CACHE_DIR"] = name = tempfile.mkdtemp(prefix="bnc-")
    atexit.register(shutil.rmtree, name, ignore_errors=True)
    _temporary.append(Path(name, "bnc-kernels"))
    return writable_cache()


def is_temporary() -> bool:
    """Whether what is compiled now is lost when this process ends."""
    return writable_cache() in _temporary


def remove_stale(function: Function) -> None:
    """Removes the function's other builds once they are old: they are of other releases."""
    for path in writable_cache().glob(f"{function.python.__name__}-*"):
        with suppress(OSError):
            old = time.time() - path.stat().st_mtime > _STALE_SECONDS
            if old and function.digest not in path.name:
                shutil.rmtree(path) if path.is_dir() else path.unlink()


def _folder_name(function: Function) -> str:
    return f"{function.python.__name__}-{function.digest}"


def _caches() -> list[Path]:
    chosen = os.environ.get("BNC_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    usual = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    # With no home folder, "~" stays as it is.
    return [Path(chosen or usual, "bnc-kernels").absolute()] if chosen or usual[0] != "~" else []


_temporary: list[Path] = []
