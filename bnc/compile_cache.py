"""Lets bnc run where nothing but the temporary folder can be written."""

from __future__ import annotations

import os
from pathlib import Path


def ensure_cache_folder() -> None:
    """numba caches beside the package or in the user's cache, and fails if it can do neither.

    It then gets a folder that lasts for this process: a shared one could be fed hostile code.
    """
    if "NUMBA_CACHE_DIR" in os.environ or _can_create(Path(__file__).parent / "__pycache__"):
        return
    if _can_create(Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))):
        return
    import atexit
    import shutil
    import tempfile

    os.environ["NUMBA_CACHE_DIR"] = folder = tempfile.mkdtemp(prefix="bnc-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)


def _can_create(folder: Path) -> bool:
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    return nearest.is_dir() and os.access(nearest, os.W_OK)
