"""The file, the commands, and what the checker may depend on."""

import json
import random
import signal
import struct
import subprocess
import sys
from pathlib import Path

import pytest

import bnc
from bnc.core.proof import ROOT, Proof
from tests.support.cli import bnc_command, bnc_process
from tests.support.damage import damage_bytes, damage_value
from tests.support.proofs import assert_true, load, proven, save
from tests.test_imports import FILES, IMPORTS

CHECKER = [module for module in IMPORTS if module.startswith("bnc.checker")]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def optimum():
    """Of n8-1 with 22 edges, whose proof is then in p."""
    return proven(bnc.read("n8-1", budget=22), Path("p"))[0].objective


def test_the_checker_is_short():
    assert sum(len(FILES[m].read_text(encoding="utf-8").splitlines()) for m in CHECKER) <= 1600


def test_the_checker_imports_only_readers_and_data():
    own = {name for module in CHECKER for name in IMPORTS[module] if name.startswith("bnc")}
    data = ("bnc.checker", "bnc.instances", "bnc.graph.problem", "bnc.water.problem")
    others = {name for name in own if not name.startswith(data)}
    assert others <= {"bnc.core.errors", "bnc.core.problem", "bnc.core.result"}


@pytest.mark.parametrize("name", ["n8-1", "two-loop"])
def test_a_check_runs_no_method_and_no_compiled_code(name):
    bnc.solve(name, proof="p")
    script = f"import sys, bnc; assert bnc.check({name!r}, 'p').accepted; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    barred = ("numba", "pyscipopt", "highspy", "clarabel", "bnc.cuts", "bnc.heuristics")
    assert not [m for m in loaded if m.startswith(barred) or ".methods" in m or "backends" in m]


def test_the_commands_need_the_options_only_once(capsys):
    assert bnc_command(capsys, "solve", "n8-1", "--budget", 22, "--proof", "p").status == 0
    done = bnc_command(capsys, "check", "n8-1", "p")
    assert done.status == 0 and "is optimal" in done.out and "with --budget 22" in done.out
    verdict = json.loads(bnc_command(capsys, "check", "n8-1", "p", "--json").out)
    assert verdict["accepted"] and 0 < verdict["bound"] / verdict["objective"] - 1 < 1e-6


@pytest.mark.parametrize("other", ["n8-2", "n10-1", "two-loop", "pyramid-3x2m"])
def test_a_proof_of_another_instance_is_rejected(other, optimum, capsys):
    done = bnc_command(capsys, "check", other, "p", "--json")
    verdict = json.loads(done.out)
    assert done.status == 1 and (verdict["accepted"], verdict["bound"]) == (False, None)


@pytest.mark.parametrize(
    "arguments", [("n8-1", "absent"), ("absent", "p"), ("n8-1", "."), ("p", "p")]
)
def test_bad_usage_is_no_rejection(arguments, optimum, capsys):
    assert bnc_command(capsys, "check", *arguments).status == 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["pyramid-3x2m"], "robust"),
        (["n8-1", "--method", "paper"], "'paper'"),
        (["n8-1", "--cuts", "default,minors2"], "--cuts"),
        (["n8-1", "--all-optima"], "--all-optima"),
        (["n8-1", "--out", "p.json"], "both"),
    ],
)
def test_what_has_no_proof_is_refused_before_the_solve(arguments, cause, capsys):
    done = bnc_command(capsys, "solve", *arguments, "--proof", "p.json")
    assert done.status == 2 and cause in done.err and not list(Path().iterdir())


def test_a_proof_never_replaces_its_instance():
    Path("links.csv").write_text("a,b,1\nb,c,2\na,c,3\n")
    with pytest.raises(bnc.InputError, match="is an input"):
        bnc.solve("links.csv", proof="links.csv")


def test_a_file_that_is_cut_off_or_too_long_is_rejected_with_the_place(optimum):
    whole = Path("p").read_bytes()
    huge = struct.pack("<8sII", b"row", 2**32 - 1, 2**32 - 1)
    start = whole.index(b"\n", 20) + 1
    for data, cause in [
        (b"", "its start: this is no proof"),
        (whole.replace(b"proof 1", b"proof 2", 1), "version 1"),
        (whole[: start - 5], "the claim is cut off"),
        (whole[:start], "1 regions are still open"),
        (whole[:-3], "at byte"),
        (whole + whole[start:], "closed already"),
        (whole[:start] + huge + whole[start:], "too large"),
    ]:
        Path("p").write_bytes(data)
        assert cause in bnc.check("n8-1", "p").fault


def test_damaged_bytes_and_claims_never_give_a_false_bound(optimum):
    rng, whole, (claim, steps) = random.Random(0), Path("p").read_bytes(), load("p")
    problem = bnc.read("n8-1", budget=22)
    for trial in range(150):
        if trial % 2:
            Path("p").write_bytes(damage_bytes(rng, whole))
        else:
            save(Path("p"), damage_value(rng, claim), steps)
        verdict = bnc.check("n8-1" if trial % 4 else problem, "p")
        if verdict.options in (None, problem.options):
            assert_true(verdict, optimum)


def test_ctrl_c_leaves_a_proof_of_the_bound_so_far():
    flags = "--budget", 16, "--proof", "p", "--json"
    with bnc_process("solve", "n12-1", *flags) as process:
        while "bound none" in process.stderr.readline():
            pass
        process.send_signal(signal.SIGINT)
        result = json.loads(process.communicate()[0])
    assert result["status"] == "interrupted"
    assert bnc.check("n12-1", "p").bound == pytest.approx(result["bound"], rel=1e-6)


def test_each_place_takes_its_strongest_filling():
    """Of a subtree with an open node, a weaker pass, and data that two steps share."""
    with open("spool", "w+b") as spool:
        proof = Proof(spool)
        data = proof.share(b"D")
        proof.fill(ROOT, [b"weak"], 1.0)
        proof.fill(ROOT, [b"split ", 1, 2])
        proof.fill(1, [data, b"left "], 5.0)
        assert [*proof.assemble()[1]] == [b"weak"]
        proof.fill(2, [data, b"right"], 3.0)
        proof.fill(2, [b"never finished", 3], 9.0)
        strength, steps = proof.assemble()
        assert (strength, b"".join(steps)) == (3.0, b"split Dleft right")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_ends_the_proof_and_not_the_solve(monkeypatch):
    monkeypatch.setattr("tempfile.TemporaryFile", lambda dir: open("/dev/full", "w+b"))  # noqa: SIM115
    result = bnc.solve("n8-1", budget=22, proof="p")
    verdict = bnc.check("n8-1", "p")
    assert result.status == "optimal" and "The proof is incomplete" in result.notes[0]
    assert verdict.accepted and verdict.bound is None


@pytest.mark.parametrize(
    ("name", "optimum"), [("n8-1", None), ("n10-1", 34.2371), ("two-loop", 419e3)]
)
def test_proofs_of_version_1_stay_accepted(name, optimum):
    """They also pin how edges, links and options are numbered. Never write them again."""
    verdict = bnc.check(name, Path(__file__).parent / "version-1" / f"{name}.proof")
    assert verdict.accepted and verdict.gap <= 1e-6
    assert optimum is None or verdict.objective == pytest.approx(optimum, rel=1e-5)
