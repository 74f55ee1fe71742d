"""One run of a study, as a worker makes it."""

from __future__ import annotations

import pickle
import sys

from bnc.engine.limits import Limits
from bnc.engine.run import Run
from bnc.methods.dispatch import find_method
from bnc.result import Result
from bnc.study.plan import Configuration

_MOST_ATTEMPTS = 6
_IMPORT_SECONDS = 1.0
_TOLERATED_SHARE = 0.05


def timed_run(problem: bytes, configuration: Configuration, limits: Limits, seed: int) -> Result:
    """Runs again if importing or compiling code took a visible share of the time.

    Otherwise whichever configuration came first would pay for it.
    """
    from numba.core.event import install_timer

    for _ in range(_MOST_ATTEMPTS):
        fresh, modules = pickle.loads(problem), len(sys.modules)
        compiling: list[float] = []
        with install_timer("numba:compiler_lock", compiling.append):
            result = attempt(Run(fresh, limits, seed), configuration)
        loading = sum(compiling) + _IMPORT_SECONDS * (len(sys.modules) > modules)
        if loading <= _TOLERATED_SHARE * result.stats["seconds"]:
            break
    return result


def attempt(run: Run, configuration: Configuration) -> Result:
    find_method(run.problem, configuration.method)(run.problem, run, configuration.choice)
    return run.result(configuration.method)


def rehearse(problem: bytes, configuration: Configuration) -> None:
    """With no time at all, a method only looks up the names that it was given."""
    attempt(Run(pickle.loads(problem), Limits(seconds=0.0)), configuration)
