"""Real processes for the tests of parallel work. The cluster listens on loopback only."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

# Left alone, Dask learns the machine's address by asking for the route to a public host.
LAUNCH = """
import distributed.utils, distributed.cli.dask_{role} as command
distributed.utils._get_ip = lambda *_, **__: "127.0.0.1"
command.main()
"""


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.02)
    return value


def is_gone(pid):
    psutil = pytest.importorskip("psutil")
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def children_of(pid):
    return [child.pid for child in pytest.importorskip("psutil").Process(pid).children()]


class Cluster:
    def __init__(self, folder):
        self.folder, self.workers = folder, []
        file = folder / "scheduler.json"
        # Its status pages cannot be turned off, so they get a loopback port with nothing on it.
        self.scheduler = self._start(
            "scheduler", "--port=0", "--dashboard-address=127.0.0.1:0", f"--scheduler-file={file}"
        )
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def add_worker(self):
        options = "--nthreads=1", "--no-nanny", "--dashboard-address=127.0.0.1:0"
        self.workers.append(self._start("worker", self.address, *options))

    def wait_for_workers(self, count):
        from distributed import Client

        with Client(self.address, set_as_default=False) as client:
            wait_until(lambda: len(client.nthreads()) == count)

    def _start(self, role, *options):
        command = [sys.executable, "-c", LAUNCH.format(role=role), *options]
        no_pages = {f"DASK_DISTRIBUTED__{role.upper()}__HTTP__ROUTES": "[]"}
        return subprocess.Popen(
            [*command, "--host=127.0.0.1", "--no-dashboard"],
            cwd=self.folder,
            env=os.environ | no_pages | {"DASK_TEMPORARY_DIRECTORY": str(self.folder)},
            stderr=subprocess.DEVNULL,
        )


@contextmanager
def dask_cluster(folder, workers=2):
    pytest.importorskip("distributed")
    cluster = Cluster(folder)
    try:
        for _ in range(workers):
            cluster.add_worker()
        cluster.wait_for_workers(workers)
        yield cluster
    finally:
        for process in (*cluster.workers, cluster.scheduler):
            process.kill()
            process.wait()
