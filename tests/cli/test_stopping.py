import json
import signal
import time

import pytest

import bnc
from tests.support.cli import bnc_process


@pytest.mark.parametrize(
    ("arguments", "stop"),
    [
        (["n12-1", "--method", "paper"], signal.SIGINT),
        (["n12-1", "--budget", 30], signal.SIGTERM),
        (["hanoi", "--method", "paper"], signal.SIGKILL),
    ],
)
def test_a_stopped_run_leaves_its_best_design(tmp_path, arguments, stop):
    """Ctrl-C and SIGTERM print and save the result. Even a killed run leaves one to start from."""
    out = tmp_path / "best.json"
    with bnc_process("solve", *arguments, "--out", out, "--json", "--time-limit", 200) as process:
        while not out.exists():
            assert process.poll() is None
            time.sleep(0.05)
        process.send_signal(stop)
        printed = process.communicate(timeout=60)[0]
    saved = bnc.read_result(out)
    assert saved.status == "interrupted"
    if stop != signal.SIGKILL:
        assert (process.returncode, json.loads(printed)["objective"]) == (0, saved.objective)
    problem = bnc.read(arguments[0], **saved.options)
    assert bnc.verify(problem, saved).accepted
    restarted = bnc.solve(problem, start=saved, time_limit=0).objective
    assert restarted >= saved.objective if problem.sense == "max" else restarted <= saved.objective
