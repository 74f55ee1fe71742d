import os
import signal
import socket
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import pytest

from bnc.core.errors import InputError
from bnc.search.pools import Allowance, Failure, PoolError, Resident, open_pool
from bnc.search.pools.cluster import _abandonment
from tests.support.processes import dask_cluster, is_gone, wait_until


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with dask_cluster(tmp_path_factory.mktemp("dask")) as cluster:
        yield cluster


@pytest.fixture(params=["local", "cluster"])
def scheduler(request):
    return request.getfixturevalue("cluster").address if request.param == "cluster" else None


def answers(pool, tasks):
    for ticket, task in tasks.items():
        pool.submit(ticket, task)
    replies = [pool.take(60) for _ in tasks]
    assert pool.pending == 0 and pool.take() is None
    return dict(replies)


def test_a_task_that_has_not_begun_can_be_withdrawn(tmp_path):
    """It gets no reply, and never runs. One that has begun stays."""
    begun, go_on, never = (tmp_path / name for name in ("begun", "go on", "never"))
    with open_pool(1) as pool:
        pool.submit("first", lambda: begun.touch() or wait_until(go_on.exists))
        pool.submit("second", never.touch)
        wait_until(begun.exists)
        assert (pool.withdraw(), pool.withdraw(), pool.pending) == (["second"], [], 1)
        go_on.touch()
        assert pool.take(60) == ("first", True)
        assert answers(pool, {"third": never.exists}) == {"third": False}


def test_a_recall_reaches_the_task_that_has_begun_and_no_later_one(tmp_path):
    def wait():
        from bnc.search.pools import recalled

        begun.touch()
        return recalled.wait(60)

    def look():
        from bnc.search.pools import recalled

        return recalled.is_set()

    begun = tmp_path / "begun"
    with open_pool(1) as pool:
        pool.recall()
        pool.submit("first", wait)
        pool.submit("second", look)
        wait_until(begun.exists)
        pool.recall()
        assert [pool.take(60), pool.take(60)] == [("first", True), ("second", False)]


def test_a_task_fails_alone(scheduler):
    """An error, an exit, a signal and too much memory each fail one task, and say which it was."""
    tasks = {
        "error": lambda: 1 / 0,
        "exit": lambda: os._exit(3),
        "signal": lambda: os.kill(os.getpid(), signal.SIGTERM),
        "memory": lambda: (b"x" * 300_000_000, time.sleep(60)),
        "prints": lambda: print("noise") or 1,
        "large": lambda: b"y" * 3_000_000,
    }
    with open_pool(2, scheduler, Allowance(memory=2e8)) as pool:
        got = answers(pool, tasks)
    assert got["error"].cause == "ZeroDivisionError: division by zero"
    assert "Traceback" in got["error"].trace
    assert got["exit"].cause == "its process ended with status 3"
    assert "crashed" in got["signal"].cause
    assert "out of memory" in got["memory"].cause
    assert got["prints"] == 1 and len(got["large"]) == 3_000_000


def test_a_task_that_hangs_is_killed():
    """A task is failed once it is past its allowance of time."""
    with open_pool(1, allowance=Allowance(seconds=0.3)) as pool:
        assert answers(pool, {0: lambda: time.sleep(60)})[0] == Failure("still running after 0.3 s")


def test_a_resident_is_built_once_in_a_process():
    """Later tasks find what the first one built."""
    seen = Resident(list)
    with open_pool(1) as pool:
        got = answers(pool, {k: lambda k=k: seen.get().append(k) or seen.get() for k in range(3)})
    assert got[2] == [0, 1, 2]


def test_closing_ends_a_running_task(scheduler, tmp_path):
    """No process outlives its pool, even in the middle of a task."""
    file = tmp_path / "pid"
    with open_pool(1, scheduler) as pool:
        pool.submit(0, lambda: (file.write_text(str(os.getpid())), time.sleep(600)))
        pid = int(wait_until(lambda: file.exists() and file.read_text()))
    wait_until(lambda: is_gone(pid), 20)


SCRIPT = """
import os, pathlib, time
from bnc.search.pools import open_pool
print("started", flush=True)
class Task:
    def __call__(self):
        pathlib.Path("pid").write_text(str(os.getpid()))
        time.sleep(600)
with open_pool(1) as pool:
    pool.submit(0, Task())
    pool.take(600)
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_script_leaves_no_orphan(number, tmp_path):
    """A script with no __main__ guard runs once, and its workers end however it ends."""
    (tmp_path / "script.py").write_text(SCRIPT)
    file, pipe = tmp_path / "pid", subprocess.PIPE
    script = subprocess.Popen(
        [sys.executable, "script.py"],
        cwd=tmp_path,
        stdout=pipe,
        stderr=pipe,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    pid = int(wait_until(lambda: file.exists() and file.read_text()))
    script.send_signal(number)
    assert b"".join(script.communicate(timeout=30)).count(b"started") == 1
    wait_until(lambda: is_gone(pid), 20)


def test_bad_requests_are_refused(monkeypatch):
    """No workers, a task that cannot be copied and a port with no scheduler get a line each."""
    with pytest.raises(InputError, match="number of workers"):
        open_pool(0)
    lock = threading.Lock()
    with open_pool(1) as pool, pytest.raises(InputError, match="cannot be sent"):
        pool.submit(0, lambda: lock)
    pytest.importorskip("distributed")
    monkeypatch.setattr("bnc.search.pools.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(PoolError, match="no Dask scheduler answers"):
            open_pool(1, f"tcp://127.0.0.1:{ours.getsockname()[1]}")
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(PoolError, match="`cluster` extra"):
        open_pool(1, "unused")


def test_a_task_runs_to_its_end_where_dasks_state_cannot_be_read():
    """That state is not public. Without it only a closing worker cuts a task short."""
    host = SimpleNamespace(status=SimpleNamespace(name="running"))
    abandoned = _abandonment(host)
    assert not abandoned()
    host.status.name = "closing"
    assert abandoned()
