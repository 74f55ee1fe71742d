"""One run of a study, as a worker makes it."""

from __future__ import annotations

import pickle
import sys

from bnc.api import find_method
from bnc.core.result import Result
from bnc.core.run import Limits, Run
from bnc.core.stopping import supervised
from bnc.kernels.jit import Kernel, wait_for
from bnc.study.plan import Configuration

_MOST_ATTEMPTS = 6
_IMPORT_SECONDS = 1.0
_TOLERATED_SHARE = 0.05


def timed_run(problem: bytes, configuration: Configuration, limits: Limits, seed: int) -> Result:
    """Runs again if importing, loading or compiling code took a visible share of the time.

    Otherwise whichever configuration came first would pay for it.
    """
    for _ in range(_MOST_ATTEMPTS):
        run, modules = Run(pickle.loads(problem), limits, seed), len(sys.modules)
        loaded, delayed = Kernel.loading_seconds, Kernel.delays
        with supervised(run):
            _solve(run, configuration)
        result = run.result(configuration.method)
        loading = Kernel.loading_seconds - loaded + _IMPORT_SECONDS * (len(sys.modules) > modules)
        if Kernel.delays > delayed:
            wait_for([kernel for kernel in Kernel.declared if not kernel.failure])
        elif loading <= _TOLERATED_SHARE * result.stats["seconds"]:
            break
    return result


def _solve(run: Run, configuration: Configuration) -> None:
    find_method(run.problem, configuration.method)(run.problem, run, configuration.choice)


def rehearse(problem: bytes, configuration: Configuration) -> None:
    """With no time at all, a method only looks up the names that it was given."""
    _solve(Run(pickle.loads(problem), Limits(seconds=0.0)), configuration)
