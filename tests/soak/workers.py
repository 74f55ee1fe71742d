"""Workers for the real parallel searches, whose answers come in a seeded order."""

import atexit
import functools
import pickle
from contextlib import contextmanager
from unittest import mock

import numpy as np

from bnc.search.pools import Allowance, Failure, Pool, PoolError
from bnc.search.pools.pool import _built, pack
from bnc.search.pools.process import Worker
from tests.soak import water
from tests.soak.case import ranked
from tests.soak.forcing import WITH_A_SCRIPTED_POOL, forced
from tests.support.networks import LAWS, random_network

POOLS = {
    "late": 0.5,
    "failing": 0.15,
    "silent": 0.15,
    "breaking": 0.05,
    "process": 0.14,
    "own": 0.01,
}
"""By chance. "process" is one real worker, kept between runs. "own" is the product's own pool."""


def looped_network(seed):
    """Most of the soak's networks are settled at the root, which leaves workers nothing to do."""
    rng = np.random.default_rng([seed, 2])
    network = random_network(seed, str(rng.choice(list(LAWS))), junctions=4, loops=3)
    network = water._repriced(network, rng)
    case = ranked(network, *water._cheapest_designs(network), large=True)
    return case, water._disguised(case, rng)


class ScriptedPool(Pool):
    """Does a task only when a reply is asked for, so that a run repeats. Some tasks are lost."""

    size = 0

    def __init__(self, size, manner, seed):
        super().__init__()
        self.size, self._manner, self.is_local = size, manner, seed % 3 > 0
        self._rng, self._held = np.random.default_rng(seed), []

    def _send(self, ticket, task):
        self._held.append((ticket, task))

    def withdraw(self):
        if len(self._held) <= self.size:
            return []
        self.pending -= 1
        return [self._held.pop()[0]]

    def take(self, seconds=0.0):
        while self._held and self._held[0][0] is None:  # Warming up, of which there is no need.
            self._arrived.put((self._held.pop(0)[0], pickle.dumps(None)))
        if self._held and self._rng.random() < (0.9 if seconds else 0.2):
            ticket, task = self._held.pop(self._rng.integers(len(self._held)))
            if (answer := self._answer(task)) is not None:
                self._arrived.put((ticket, answer))
        return super().take()

    def _answer(self, task):
        if self._manner == "process":
            answer = _worker().call(task)
            if isinstance(failure := pickle.loads(answer), Failure):
                raise RuntimeError(f"{failure.cause}\n{failure.trace}")
            return answer
        if self._manner == "late" or self._rng.random() > 0.2:
            try:
                return pack(pickle.loads(task)())
            except MemoryError:  # The only error that a task may end in.
                return pickle.dumps(Failure("out of memory"))
        failures = {"failing": pickle.dumps(Failure("it was lost")), "breaking": PoolError("gone")}
        return failures.get(self._manner)

    def close(self):
        _forget_residents()
        if self._manner == "process":
            _worker().call(pack(_forget_residents))


@contextmanager
def pool_of(manner, seed):
    """Within it, a solve with workers gets such a pool."""
    if manner in (None, "own"):
        yield
        return
    opened = mock.patch("bnc.search.workers.open_pool", lambda n, _: ScriptedPool(n, manner, seed))
    with opened, forced(WITH_A_SCRIPTED_POOL):
        yield


@functools.cache
def _worker():
    worker = Worker(Allowance())
    atexit.register(worker.close)
    return worker


def _forget_residents():
    _built.clear()
