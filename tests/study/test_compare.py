import csv
import os
import signal
import subprocess
import sys
import time

import pytest

import bnc
from bnc.cli.main import main
from bnc.plugins import CustomProblem, Master
from bnc.study import Configuration, compare
from tests.support.processes import children_of, dask_cluster, is_gone, wait_until

STUDY = ["compare", "n8-1", "n8-2", "--method", "auto", "--method", "paper", "--node-limit", "50"]


def table_of(folder):
    with (folder / "runs.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def toy(action):
    """A problem that does something to its process when a design is judged."""

    class Toy(CustomProblem):
        def master(self):
            master = Master("max")
            master.add_variables(1, cost=1, integer=True)
            return master

        def evaluate(self, design):
            action()
            return float(design[0])

    return Toy()


def test_a_list_may_add_to_the_default(tmp_path, capsys):
    """Commas separate a list's items, and only a repeated flag makes another configuration."""
    command = ["compare", "n8-1", "--method", "paper", "--node-limit", "5", "--out", str(tmp_path)]
    lists = ["--cuts", "default", "--cuts", "default,minors2", "--heuristics", "default,greedy"]
    assert main([*command, *lists]) == 0
    assert [row["configuration"] for row in table_of(tmp_path)] == ["default", "default,minors2"]
    own, more = (
        bnc.read_result(tmp_path / "runs" / f"n8-1-{row['key']}.json").stats
        for row in table_of(tmp_path)
    )
    assert set(more["cuts"]) == {*own["cuts"], "minors2"} != set(own["cuts"])
    assert "greedy" in more["heuristics"]
    assert main([*command, "--cuts", "default,minor2"]) == 2
    assert "unknown cut family 'minor2'" in capsys.readouterr().err

    listed = Configuration(cuts=["default", "minors2"], heuristics=["default"])
    assert listed.settings == ("auto", "default,minors2", "default")


def test_a_study_is_saved_and_resumed(tmp_path, capsys):
    """The same command makes only the missing runs, and other settings share none of them."""
    command = [*STUDY, "--out", str(tmp_path), "--workers", "2"]
    assert main(command) == 0
    first = table_of(tmp_path)
    assert [row["configuration"] for row in first] == ["auto", "paper"] * 2
    assert [row["status"] for row in first] == ["optimal", "node_limit"] * 2
    assert float(first[0]["objective"]) == pytest.approx(22.8042, abs=1e-3)
    shown = capsys.readouterr().out.splitlines()
    assert shown[1].split()[:2] == ["auto", "2/2"] and shown[2].split()[:2] == ["paper", "0/2"]
    for name in ("profile.png", "progress.png"):
        assert (tmp_path / name).read_bytes().startswith(b"\x89PNG")
    saved = tmp_path / "runs" / f"n8-1-{first[0]['key']}.json"
    assert main(["verify", "n8-1", str(saved)]) == 0

    (tmp_path / "runs" / f"n8-2-{first[3]['key']}.json").write_text("{ cut off")
    assert main(command) == 0
    assert "3 of 4 runs were already saved" in capsys.readouterr().err
    assert table_of(tmp_path)[:3] == first[:3]
    assert table_of(tmp_path)[3]["bound"] == first[3]["bound"]

    assert main([*command, "--node-limit", "60", "--format", "latex"]) == 0
    shown = capsys.readouterr()
    assert "already saved" not in shown.err and shown.out.endswith("\\end{tabular}\n")
    assert [row["nodes"] for row in table_of(tmp_path)][1::2] == ["60", "60"]


def test_failed_runs_do_not_stop_the_rest(tmp_path):
    """A crash, an error and too much memory are each recorded, beside a run that is solved."""
    problems = {
        "crash": toy(lambda: os.kill(os.getpid(), signal.SIGKILL)),
        "error": toy(lambda: 1 / 0),
        "memory": toy(lambda: (b"x" * 600_000_000, time.sleep(60))),
        "=fine": toy(lambda: None),
    }
    study = compare(problems, memory_limit=0.5, workers=2, out=tmp_path, plot_format="svg")
    rows = table_of(tmp_path)
    assert [row["status"] for row in rows] == ["failed"] * 3 + ["optimal"]
    assert "limit of 0.5 GB" in rows[2]["notes"] and rows[3]["instance"] == "'=fine"
    assert len(study.warnings()) == 3 and " 1/4 " in study.table()
    assert "Traceback" in next((tmp_path / "runs").glob("error-*.failed")).read_text()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_study_keeps_its_runs(number, tmp_path):
    """The finished run is saved, the one under way is not, and no worker is left."""
    command = ["compare", "n12-1", "--method", "auto", "--method", "paper", "--out", str(tmp_path)]
    process = subprocess.Popen([sys.executable, "-m", "bnc", *command], stdout=subprocess.PIPE)
    try:
        wait_until((tmp_path / "runs.csv").exists)
        workers = children_of(process.pid)
        process.send_signal(number)
        assert b"stopped after 1 of 2 runs" in process.communicate(timeout=60)[0]
    finally:
        process.kill()
    assert process.returncode == 0 and workers and all(map(is_gone, workers))
    assert [row["status"] for row in table_of(tmp_path)] == ["optimal"]


def test_a_cluster_loses_a_worker_and_no_run(tmp_path):
    """One of two Dask workers is killed while both are busy; every run is there exactly once."""
    gate, busy = tmp_path / "gate", tmp_path / "busy"
    busy.mkdir()
    with dask_cluster(tmp_path) as cluster:
        victim = cluster.workers[0].pid

        def wait_then_kill():
            (busy / str(os.getppid())).touch()
            while not gate.exists():
                if os.getppid() == victim and len(list(busy.iterdir())) == 2:
                    gate.touch()
                    os.kill(victim, signal.SIGKILL)
                    time.sleep(60)
                time.sleep(0.01)

        problems = {name: toy(wait_then_kill) for name in "abc"}
        study = compare(problems, seeds=2, scheduler=cluster.address)
        assert cluster.workers[0].poll() == -signal.SIGKILL
    runs = [(row["instance"], row["seed"], row["status"]) for row in study.rows()]
    assert runs == [(name, seed, "optimal") for seed in range(2) for name in "abc"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--cuts", "eigenvector", "--cuts", "eigenvectr"], "did you mean 'eigenvector'"),
        (["--seeds", "0"], "number of seeds"),
        (["--workers", "0"], "number of workers"),
        (["--memory-limit", "-1"], "memory limit"),
        (["--out", __file__], "cannot be used as a folder"),
    ],
)
def test_bad_input_stops_a_study_before_its_first_run(flags, message, tmp_path, capsys):
    """It gets one line and status 2."""
    assert main(["compare", "n8-1", "--out", str(tmp_path), *flags]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and not list(tmp_path.glob("runs/*"))


def test_two_configurations_need_two_names():
    """Their rows could not be told apart."""
    with pytest.raises(bnc.InputError, match="given twice"):
        compare(["n8-1"], [Configuration(name="a"), Configuration(method="paper", name="a")])
