"""What a solve does while the code of its search is still being compiled."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from bnc.core.run import Run
from bnc.kernels import store
from bnc.kernels.jit import Kernel, are_ready, wait_for


def await_machine_code(
    run: Run, kernels: Sequence[Kernel], meanwhile: Callable[[], None] = lambda: None
) -> bool:
    """True once the search can start. False if the run must stop, or compiling failed.

    `meanwhile` is a method that needs none of the kernels. It is stopped when they are ready.
    """
    if are_ready(kernels):
        return True
    run.note(
        "No compiled code fitted this machine, so the fast search had to wait for it. "
        + (
            "It cannot be kept: set BNC_CACHE_DIR to a folder that can be written."
            if store.is_temporary()
            else "It is built once, in the background; `bnc compile` builds it all now."
        )
    )
    run.activity = "compiling in the background"
    try:
        with run.until(lambda: are_ready(kernels)):
            meanwhile()
        return wait_for(kernels, run.should_stop)
    finally:
        run.activity = ""
        for failure in {kernel.failure for kernel in kernels if kernel.failure}:
            run.note(f"The fast search could not be compiled, so a slower one ran: {failure}")
