"""Build all compiled code now, so that no solve waits for it."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace

FAILED = 1


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def run(arguments: Namespace) -> int:
    from bnc.core.progress import progress_bar
    from bnc.kernels import store
    from bnc.kernels.building import compile_all, every_kernel

    if all(kernel.load() for kernel in every_kernel()):
        print("Everything is compiled already.")
        return 0
    if store.is_temporary():
        print("bnc: no cache folder can be written: set BNC_CACHE_DIR to one", file=sys.stderr)
        return FAILED
    with progress_bar("compiling", shown=not arguments.quiet) as progress:
        failures = compile_all(progress)
    for failure in failures:
        print(f"bnc: not compiled: {failure}", file=sys.stderr)
    if not failures:
        print(f"Everything is compiled, in {store.writable_cache()}")
    return FAILED if failures else 0
