"""Runs tasks in other processes, on this machine or on a Dask cluster. It knows no problem."""

from __future__ import annotations

from bnc.core.errors import InputError
from bnc.search.pools.pool import Allowance, Failure, Pool, PoolError, Reply, Resident, recalled

__all__ = [
    "Allowance",
    "Failure",
    "Pool",
    "PoolError",
    "Reply",
    "Resident",
    "open_pool",
    "recalled",
]

MOST_WORKERS = 1024


def check_workers(workers: int | None) -> None:
    if workers is not None and not (isinstance(workers, int) and 1 <= workers <= MOST_WORKERS):
        raise InputError(f"the number of workers must be 1 to {MOST_WORKERS}, not {workers}")


def open_pool(
    workers: int | None, scheduler: str | None = None, allowance: Allowance | None = None
) -> Pool:
    """So many local processes or, with a scheduler's address, at most so many of its threads."""
    check_workers(workers)
    if scheduler is None:
        from bnc.search.pools.process import LocalPool

        return LocalPool(workers or 1, allowance or Allowance())
    from bnc.search.pools.cluster import ClusterPool

    return ClusterPool(scheduler, workers or MOST_WORKERS, allowance or Allowance())
