"""Solves on a machine for which no compiled code fits."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import bnc
from bnc.core.run import Limits, Run
from bnc.instances.graph.generators import log_normal
from bnc.kernels import background, jit
from bnc.kernels.building import every_kernel
from tests.support.cli import bnc_command
from tests.support.processes import wait_until

ROOT = Path(__file__).parents[2]
PROBLEMS = {
    "tree": lambda: log_normal(20, seed=1),
    "budget": lambda: bnc.read("n8-1", budget=10),
    "pipes": lambda: bnc.read("two-loop"),
    "truss": lambda: bnc.read("pyramid-3x2m-sizes"),
}


@pytest.fixture
def uncompiled(monkeypatch):
    """Hides all machine code until `arrived` is set. The job that builds it only pretends."""
    job, load = SimpleNamespace(running=True, arrived=False, complaint="no room"), background.load
    monkeypatch.setattr(background, "Job", lambda _: job)
    monkeypatch.setattr(background, "load", lambda kernel: load(kernel) if job.arrived else None)
    monkeypatch.setattr(jit, "POLL_SECONDS", 0.0)
    for kernel in every_kernel():
        for name, value in (("_code", None), ("_jobs", []), ("failure", None)):
            monkeypatch.setattr(kernel, name, value)
    return job


@pytest.mark.parametrize("kind", PROBLEMS)
def test_a_solve_gives_a_design_and_a_bound_while_it_waits(kind, uncompiled, monkeypatch):
    """It says what is happening. Once the code is there, the same solve goes on to the proof."""
    problem, seen = PROBLEMS[kind](), []

    def watch(run, notify=Run._notify):
        notify(run)
        if run.activity and run.objective and run.bound and not seen:
            seen.append(run.result())
            uncompiled.arrived = True

    monkeypatch.setattr(Run, "_notify", watch)
    result = bnc.solve(problem)
    (early,) = seen
    assert bnc.verify(problem, early).accepted and "`bnc compile`" in early.notes[0]
    assert result.status == "optimal" and result.notes == early.notes
    low, high = sorted((early.objective, early.bound))
    assert low <= result.objective <= high
    assert result.objective == pytest.approx(bnc.solve(problem).objective, rel=1e-6)


@pytest.mark.parametrize("kind", PROBLEMS)
def test_the_limit_ends_the_wait(kind, uncompiled, monkeypatch):
    """The code never comes, and the clock runs out once there is a design."""

    def watch(run, notify=Run._notify):
        notify(run)
        if run.activity and run.objective and run.bound:
            run.limits = Limits(seconds=0)

    monkeypatch.setattr(Run, "_notify", watch)
    problem = PROBLEMS[kind]()
    result = bnc.solve(problem)
    assert result.status == "time_limit" and result.bound and bnc.verify(problem, result).accepted


def test_a_slower_method_proves_it_when_compiling_fails(uncompiled):
    """The result says why."""
    uncompiled.running = False
    result = bnc.solve(log_normal(6, seed=0))
    assert result.status == "optimal"
    assert any(note.endswith("a slower one ran: no room") for note in result.notes)


def test_compile_has_nothing_left_to_do(capsys):
    """Everything is compiled before the tests start."""
    done = bnc_command(capsys, "compile")
    assert (done.status, done.out) == (0, "Everything is compiled already.\n")


@pytest.fixture
def fresh(tmp_path):
    """Runs Python on a copy of bnc that has no machine code, and cannot be written to."""
    package, clutter = tmp_path / "bnc", shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "bnc", package, ignore=clutter)
    for folder in ("cuts", "heuristics", "instances"):
        shutil.copytree(ROOT / folder, package / folder, ignore=clutter)
    # So no code that an installed copy brought fits this one.
    with (package / "kernels" / "compiler.py").open("a", encoding="utf-8") as file:
        file.write("# Another release.\n")
    # A file in each cache's place blocks it for root too, whom permissions would not stop.
    for marker in list(package.rglob("__init__.py")):
        (marker.parent / "__pycache__").touch()
    environment = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    environment |= {"PYTHONPATH": str(tmp_path), "HOME": str(tmp_path / "home")}

    def solve(limit):
        call = f"bnc.solve(bnc.read('n8-1'), time_limit={limit})"
        script = f"import numba, bnc; print({call}.to_json())"
        command = [sys.executable, "-c", script]
        return json.loads(subprocess.check_output(command, cwd=tmp_path, env=environment))

    return solve


def test_install_with_nowhere_to_cache(fresh, tmp_path):
    """bnc solves when no folder of its own or of the user's can be written, numba loaded or not."""
    (tmp_path / "home").touch()
    result = fresh(None)
    assert result["status"] == "optimal" and "BNC_CACHE_DIR" in result["notes"][-1]


def test_short_runs_make_progress(fresh):
    """Each is far shorter than the compiling, which goes on between them."""
    first = fresh(0.5)
    assert first["status"] == "time_limit" and first["objective"] < first["bound"]
    wait_until(lambda: fresh(1.5)["status"] == "optimal", seconds=300)
