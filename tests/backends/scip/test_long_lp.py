import os
import signal
import threading

import numpy as np

from bnc.backends.scip import search
from bnc.backends.scip.search import Tuning, branch_and_cut
from bnc.core.master import Master
from bnc.core.run import Run
from bnc.core.stopping import stop_on
from tests.support.knapsack import BallKnapsack


def test_ctrl_c_ends_an_lp_that_is_under_way(monkeypatch):
    """The root LP of a large master is left unsolved, so the bound is still the trivial one."""

    def optimize_and_press(model, optimize=search.optimize):
        threading.Timer(0.4, os.kill, (os.getpid(), signal.SIGINT)).start()
        optimize(model)

    rng, master = np.random.default_rng(0), Master("max")
    items = master.add_variables(6000, cost=rng.uniform(1, 2, 6000), integer=True)
    for _ in range(6000):
        master.add_row(rng.choice(items, 12, replace=False), rng.uniform(1, 2, 12), upper=6)
    monkeypatch.setattr(search, "optimize", optimize_and_press)
    run = Run(BallKnapsack(0, radius=-1.0))
    with stop_on(run, signal.SIGINT):
        branch_and_cut(master, run, lambda x: x[:10], tuning=Tuning(presolve=False))
    assert run.result().status == "interrupted"
    assert run.bound is None or run.bound > 0.9 * sum(master.cost)


def test_ctrl_c_still_stops_where_scip_cannot_be_reached(monkeypatch):
    """Without SCIPinterruptLP the signal takes effect after the LP."""
    asked = threading.Event()

    def library_without_it(_):
        asked.set()
        return object()

    def decode_and_press(values):
        if not asked.is_set():
            os.kill(os.getpid(), signal.SIGINT)
        assert asked.wait(60)
        return values[:10]

    monkeypatch.setattr("ctypes.CDLL", library_without_it)
    master, run = Master("max"), Run(BallKnapsack(0, radius=-1.0))
    master.add_variables(10, cost=1.0, integer=True)
    with stop_on(run, signal.SIGINT):
        branch_and_cut(master, run, decode_and_press, tuning=Tuning(presolve=False))
    assert run.result().status == "interrupted"
