import os
import signal
import time

import numba
import numpy as np
import pytest
from numba.extending import overload

from bnc.core import stopping
from bnc.core.run import Limits, Run
from tests.support.knapsack import BallKnapsack


@pytest.mark.parametrize("status", ["time_limit", "interrupted"])
def test_a_step_that_never_asks_is_abandoned(status, monkeypatch):
    """The result keeps the design and the bound that the method had reached."""
    monkeypatch.setattr(stopping, "GRACE_SECONDS", 0.05)
    run = Run(BallKnapsack(0), Limits(seconds=0.05 if status == "time_limit" else 1e9))
    before = signal.getsignal(signal.SIGINT)
    with stopping.supervised(run):
        run.offer(np.zeros(10))
        run.tighten(99)
        if status == "interrupted":
            os.kill(os.getpid(), signal.SIGINT)
        for _ in range(3000):
            time.sleep(0.01)
        pytest.fail("the step ran to its end")
    result = run.result()
    assert (result.status, result.objective, result.bound) == (status, 5, 99)
    assert signal.getsignal(signal.SIGINT) is before


def test_numba_is_never_interrupted(monkeypatch):
    """A plug-in's own compiling ends first. Only the step after it is abandoned."""
    monkeypatch.setattr(stopping, "GRACE_SECONDS", 0.01)
    monkeypatch.setattr(stopping, "_TICK_SECONDS", 0.001)
    run = Run(BallKnapsack(0))

    def one(x):
        raise NotImplementedError

    @overload(one)
    def stop_in_the_middle(x):
        run.interrupted = True
        time.sleep(0.3)
        return lambda x: 1

    compiled = numba.njit(lambda x: one(x))
    with stopping.supervised(run):
        compiled.compile((numba.int64,))
        for _ in range(3000):
            time.sleep(0.01)
        pytest.fail("the step ran to its end")
    assert compiled(5) == 1
