import json
import os
import shutil

import pytest

from bnc.instances.bundled import bundled
from tests.support.cli import bnc_command, bnc_process


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(("name", "optimum"), [("n8-1", 22.8042), ("two-loop", 419_000)])
def test_solve_save_verify_and_restart(capfd, tmp_path, name, optimum):
    """Standard output holds the result alone; the saved file verifies and restarts a solve."""
    solved = bnc_command(capfd, "solve", name, "--json", "--out", "r.json", "--out", "d.csv")
    result = json.loads(solved.out)
    assert (solved.status, result["format"], result["status"]) == (0, 1, "optimal")
    assert result["objective"] == pytest.approx(optimum, abs=1e-3)
    assert result == json.loads((tmp_path / "r.json").read_text())
    assert "bound" in solved.err and "\x1b" not in solved.err
    assert len((tmp_path / "d.csv").read_text().splitlines()) > 7
    assert bnc_command(capfd, "verify", name, "r.json").status == 0
    again = bnc_command(
        capfd, "solve", name, "--start", "r.json", "--time-limit", 0, "--json", "--quiet"
    )
    assert json.loads(again.out)["objective"] == result["objective"]
    assert again.err == ""


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda result: result.update(objective=30, bound=30), "the objective is 22.80"),
        (lambda result: result.update(bound=20), "better than the bound"),
        (lambda result: result.update(bound=25), "the status is optimal, but"),
        (lambda result: result["solution"]["edges"].pop(), "connected"),
        (lambda result: result.update(solution=None), "holds no design"),
        (lambda result: result.update(digest="sha256:0"), "another instance"),
    ],
)
def test_verify_rejects_a_false_result(capfd, tmp_path, change, fault):
    """Each kind of false claim gets exit status 1 and its reason."""
    result = json.loads(bnc_command(capfd, "solve", "n8-1", "--json").out)
    change(result)
    (tmp_path / "r.json").write_text(json.dumps(result))
    verdict = bnc_command(capfd, "verify", "n8-1", "r.json")
    assert verdict.status == 1 and fault in verdict.out


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve n10-11", "did you mean"),
        ("solve n8-1 --method papr", "did you mean 'paper'"),
        ("solve n8-1 --cuts eigenvectors", "did you mean 'eigenvector'"),
        ("solve two-loop --heuristics repairs", "did you mean 'repair'"),
        ("solve two-loop --budget 3", "--budget does not apply"),
        ("solve n8-1 --time-limit -1", "time limit"),
        ("solve n8-1 --gap nan", "gap limit"),
        ("solve n8-1 --node-limit x", "--node-limit"),
        ("solve n8-1 --out nowhere/r.json", "folder does not exist"),
        ("solve n8-1 --out r.txt", "--out takes"),
        ("solve n8-1 --out r.inp", "only an EPANET instance"),
        ("solve mine.csv --out ./mine.csv", "would be overwritten"),
        ("solve n8-1 --start mine.csv", "mine.csv"),
        ("bound n8-1 --relaxation minors5", "unknown relaxation"),
        ("", "COMMAND"),
    ],
)
def test_bad_usage_is_one_line(capfd, tmp_path, line, cause):
    """It exits with status 2 before any solving, and changes no file."""
    shutil.copy(bundled()["n8-1"], "mine.csv")
    failed = bnc_command(capfd, *line.split())
    assert (failed.status, failed.out, failed.err.count("\n")) == (2, "", 1)
    assert cause in failed.err
    assert os.listdir() == ["mine.csv"]
    assert (tmp_path / "mine.csv").read_bytes() == bundled()["n8-1"].read_bytes()


def test_instances_lists_what_solve_accepts(capfd):
    """Every listed name reads with no further flag."""
    names = [line.split()[0] for line in bnc_command(capfd, "instances").out.splitlines()]
    assert {"n8-1", "n12-10", "two-loop", "hanoi", "console"} <= set(names)
    for name in names:
        assert bnc_command(capfd, "solve", name, "--time-limit", 0, "--quiet").status == 0, name


def test_a_terminal_gets_live_progress():
    """On a terminal the progress line is redrawn in place."""
    pty = pytest.importorskip("pty")
    ours, theirs = pty.openpty()
    arguments = ["solve", "n12-1", "--method", "paper", "--time-limit", 1]
    with bnc_process(*arguments, stderr=theirs, env=os.environ | {"TERM": "xterm"}) as process:
        assert "time_limit" in process.communicate(timeout=60)[0]
    shown = os.read(ours, 10**5).decode()
    os.close(ours)
    os.close(theirs)
    assert "\x1b[" in shown and "design" in shown and "gap" in shown
