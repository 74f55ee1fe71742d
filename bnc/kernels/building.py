"""Builds all of bnc's compiled code at once, for `bnc compile` and for the install."""

from __future__ import annotations

import importlib
import os
import shutil
import sys
from collections.abc import Callable
from pathlib import Path

from bnc.kernels import store
from bnc.kernels.jit import Kernel, start_job, wait_for

_PACKAGES = ("bnc", "bnc.cuts", "bnc.heuristics")
_MOST_PROCESSES = 4


def every_kernel() -> list[Kernel]:
    """Imports each module that has one. The longest to compile come first."""
    for package in _PACKAGES:
        root = Path(importlib.import_module(package).__path__[0])
        for path in sorted(root.rglob("*.py")):
            if b"\n@compiled(entry=True" in path.read_bytes():
                parts = path.relative_to(root).with_suffix("").parts
                importlib.import_module(".".join((package, *parts)))
    return sorted(Kernel.declared, key=lambda kernel: -size_of(kernel))


def size_of(kernel: Kernel) -> int:
    """Its bytecode with its callees', which the time to compile it roughly follows."""
    return sum(len(function.python.__code__.co_code) for function in kernel.closure())


def compile_all(show: Callable[[float], None] = lambda share: None) -> list[str]:
    """Shows the share that is done as it goes. Returns what failed."""
    kernels = every_kernel()
    missing = [kernel for kernel in kernels if not kernel.load()]
    sizes = {kernel: size_of(kernel) for kernel in missing}

    def report() -> bool:
        show(sum(size for kernel, size in sizes.items() if kernel.is_loaded) / sum(sizes.values()))
        return False

    jobs = [start_job(missing) for _ in range(min(_cores(), _MOST_PROCESSES, len(missing)))]
    try:
        while waiting := [k for k in missing if not (k.is_loaded or k.failure)]:
            wait_for(waiting, report)
            report()
    finally:
        for job in jobs:
            if job.running:
                job.stop()
    return list(dict.fromkeys(kernel.failure for kernel in missing if kernel.failure))


def install_into(package: str) -> None:
    """Puts the machine code into a copy of the package that is about to be installed."""
    for failure in compile_all():
        print(f"bnc: not compiled: {failure}", file=sys.stderr)
    for kernel in Kernel.declared:
        for folder in store.folders_of(kernel):
            target = Path(package, store.INSTALLED, folder.name)
            if not target.exists() or not folder.samefile(target):
                shutil.copytree(folder, target, dirs_exist_ok=True)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
