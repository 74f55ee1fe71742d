import importlib
import json
import math
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import bnc
from benchmarks.misdp_families import build
from benchmarks.real_networks import with_fires
from benchmarks.ties import added, distance, equal
from bnc.api import find_method, recording
from bnc.core.checkpoint import NO_OPEN_NODES
from bnc.core.run import Limits, Run
from bnc.graph.problem import GraphProblem
from bnc.instances.graph.generators import inverse_square
from bnc.plugins import CustomProblem, Master
from bnc.report.checkpoint_file import _source_files
from bnc.search.choice import Choice
from bnc.search.workers import Team
from tests.soak.workers import pool_of
from tests.support.checkpoints import save_now
from tests.support.cli import bnc_command, bnc_process
from tests.support.processes import wait_until
from tests.support.proofs import proven

SEARCHES = {
    "trees": lambda: inverse_square(32, 1),
    # With only a budget, the trial of shapes would meet a loose gap before any tree is begun.
    "covering": lambda: bnc.read("n8-1", budget=10, max_degree=5),
    "equal weights": lambda: equal(13, budget=30),
    "added edges": lambda: added(nx.karate_club_graph(), 4),
    "cycles": lambda: distance(11, topology="cycle"),
    "pipes": lambda: bnc.read("hanoi"),
    "loadings": lambda: with_fires(bnc.read("two-loop"), 0.03, 5),
    "trusses": lambda: bnc.read("pyramid-3x2m-sizes"),
    "semidefinite": lambda: build("truss-3-3-2-2-1"),
}


@pytest.fixture
def file(tmp_path):
    return tmp_path / "search.bnc"


def total_nodes(result):
    return result.stats["nodes"] + result.stats.get("earlier", {}).get("nodes", 0)


@pytest.mark.parametrize("name", SEARCHES)
def test_a_chain_of_short_runs_proves_what_one_run_does(name, file):
    """Each has a fifth of the nodes and its own seed. Together they need not many more than one."""
    whole, chain = bnc.solve(SEARCHES[name]()), []
    limit = whole.stats["nodes"] // 5
    while len(chain) < 10 and not (chain and chain[-1].status == "optimal"):
        chain.append(
            bnc.solve(SEARCHES[name](), checkpoint=file, node_limit=limit, seed=len(chain))
        )
    assert chain[-1].status == "optimal" and len(chain) > 1
    assert chain[-1].objective == pytest.approx(whole.objective, rel=1e-6)
    sign = 1 if whole.sense == "min" else -1
    bounds = [sign * result.bound for result in chain]
    assert bounds == sorted(bounds)
    assert total_nodes(chain[-1]) == sum(result.stats["nodes"] for result in chain)
    assert total_nodes(chain[-1]) <= 1.6 * whole.stats["nodes"]
    assert chain[-1].stats["earlier"]["runs"] == len(chain) - 1
    assert NO_OPEN_NODES not in chain[-2].notes


@pytest.mark.parametrize("name", ["trees", "covering", "pipes"])
def test_a_proof_survives_with_the_nodes_that_are_lent(name, file, tmp_path):
    """The file is taken while a worker and this process have nodes. The checker misses none."""
    problem, proof, kept = SEARCHES[name](), tmp_path / "proof", []
    run, team = Run(problem, Limits()), Team(3)

    def kill(run):
        if not kept and team.finished_tasks > 3 and team._tree and team._tree.lent:
            kept.append(None)
            save_now(run)
            kept[0], run.interrupted = file.read_bytes(), True

    run.watchers.append(kill)
    with pool_of("late", 0), recording(run, "auto", Choice(), (), proof, file):
        find_method(problem, "auto")(problem, run, Choice(team=team))
    file.write_bytes(kept[0])
    assert bnc.read_result(file).status == "interrupted"
    assert proven(problem, proof, checkpoint=file)[0].status == "optimal"
    again = proven(problem, tmp_path / "again", checkpoint=file)[0]
    assert (again.status, again.stats["nodes"]) == ("optimal", 0)


def test_a_killed_run_goes_on_with_workers(file, capsys):
    """After SIGKILL the same command has the design, the bound and the nodes of the last save."""
    command = ["solve", "n10-1", "--budget", 13, "--checkpoint", file, "--json", "--quiet"]
    process = bnc_process(*command)
    try:
        wait_until(lambda: file.exists() and bnc.read_result(file).stats["nodes"] > 100)
    finally:
        process.kill()
        process.communicate()
    left, draft = bnc.read_result(file), file.with_name(f".{file.name}.bnc-1.tmp")
    draft.write_text("as if it had been killed while it saved")
    result = json.loads(bnc_command(capsys, *command, "--workers", 2, "--node-limit", 2000).out)
    assert result["stats"]["earlier"]["nodes"] == left.stats["nodes"]
    assert left.objective <= result["objective"] <= result["bound"] <= left.bound
    assert list(file.parent.iterdir()) == [file]


@pytest.mark.parametrize("name", ["trees", "covering", "pipes", "trusses", "semidefinite"])
def test_a_tighter_gap_finds_what_a_looser_one_discarded(name, file):
    problem = SEARCHES[name]()
    optimum = bnc.solve(problem).objective
    loose = bnc.solve(problem, checkpoint=file, gap=0.1, heuristics="none")
    assert loose.status == "gap_limit"
    result = bnc.solve(problem, checkpoint=file)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-6))
    assert any("looser gap" in note for note in result.notes)


def test_a_run_that_never_searches_keeps_the_nodes(file):
    """One has no time, and one a gap that is met already. The rest is the same without them."""
    problem, untouched = SEARCHES["semidefinite"](), file.with_name("copy")
    first = bnc.solve(problem, checkpoint=file, node_limit=150)
    untouched.write_bytes(file.read_bytes())
    for limits in ({"time_limit": 0}, {"gap": 0.9}):
        result = bnc.solve(problem, checkpoint=file, **limits)
        assert (result.objective, result.bound) == (first.objective, first.bound)
    results = [bnc.solve(problem, checkpoint=each) for each in (file, untouched)]
    assert results[0].stats["nodes"] == results[1].stats["nodes"] < 150
    assert not any("looser gap" in note for note in results[0].notes)


def test_a_finished_checkpoint_gives_its_result_again(file):
    for problem in (bnc.read("two-loop"), bnc.read("n8-1", budget=3), bnc.read("console")):
        file.write_bytes(b"")
        first, again = (bnc.solve(problem, checkpoint=file) for _ in range(2))
        assert first.status in ("optimal", "infeasible") and not again.stats["nodes"]
        for field in ("status", "objective", "bound", "solution"):
            assert getattr(first, field) == getattr(again, field)


def test_scip_keeps_the_design_and_the_bound_and_says_so(file):
    first = bnc.solve("n8-1", method="paper", node_limit=20, checkpoint=file)
    again = bnc.solve("n8-1", method="paper", node_limit=1, checkpoint=file)
    assert first.notes.count(NO_OPEN_NODES) == 1
    assert first.objective <= again.objective < again.bound <= first.bound


class Capped(CustomProblem):
    """The largest whole number up to a cap, which the master does not show."""

    def __init__(self, cap):
        self.cap = cap

    def master(self):
        master = Master("max")
        master.add_variables(1, upper=9, cost=1.0, integer=True)
        return master

    def evaluate(self, design):
        return float(design[0]) if design[0] <= self.cap else None


def test_a_custom_problem_inherits_no_bound(file):
    """Its data may have changed unseen, and an earlier "infeasible" or "optimal" would be false."""
    results = [bnc.solve(Capped(cap), checkpoint=file) for cap in (-1, 3, 7)]
    assert [result.objective for result in results] == [None, 3, 7]
    assert [result.status for result in results] == ["infeasible", "optimal", "optimal"]
    assert any("Only its design" in note for note in results[-1].notes)


def rewritten(file, member, **changes):
    with zipfile.ZipFile(file) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members[member] = json.dumps(json.loads(members[member]) | changes)
    with zipfile.ZipFile(file, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)


def assert_refused(file, cause, *given, **keywords):
    before = file.read_bytes()
    with pytest.raises(bnc.InputError, match=cause) as refusal:
        bnc.solve(*given, checkpoint=file, **keywords)
    assert file.name in str(refusal.value) and file.read_bytes() == before


def test_another_solves_checkpoint_is_refused_and_left(file):
    problem = bnc.read("n8-1", budget=10)
    first = bnc.solve(problem, node_limit=50, checkpoint=file)
    assert_refused(file, "another instance", "n8-2", budget=10)
    assert_refused(file, "other options: --budget, --hub", "n8-1", budget=9, hub=3)
    assert_refused(file, "another instance", "hanoi")
    assert_refused(file, "the method 'auto'", problem, method="paper")
    assert_refused(file, "other cut families", problem, cuts="default,minors2")
    assert_refused(file, "without --proof", problem, proof=file.with_name("proof"))
    edges = problem.candidates
    for changed in (edges[np.arange(len(edges))[::-1]], edges.weighted(edges.weights + 1e-13)):
        twin = GraphProblem(problem.nodes, changed, limits=problem.limits)
        assert twin.digest() == problem.digest()
        assert_refused(file, "another order, or with slightly other numbers", twin)
    rewritten(file, "checkpoint.json", code="edited")
    assert_refused(file, "another build of bnc", problem)
    rewritten(file, "checkpoint.json", version="99.0")
    assert_refused(file, "of bnc 99.0, .*--start", problem)
    plain = bnc.read_result(file)
    assert (plain.solution, plain.bound) == (first.solution, first.bound)
    assert bnc.solve(problem, start=plain, time_limit=0).objective == first.objective


def test_the_code_digest_covers_every_package_once():
    """In a checkout three of them lie outside the folder of bnc."""
    files = _source_files()
    for name in ("bnc.api", "bnc.cuts.graph", "bnc.heuristics.graph", "bnc.instances.reading"):
        assert files.count(Path(importlib.import_module(name).__file__)) == 1


def test_a_damaged_checkpoint_is_refused_and_left(file):
    """Cut off anywhere, or with a bit changed. What the archive does not check, nothing reads."""
    problem, rng = bnc.read("n8-1", budget=10), np.random.default_rng(0)
    first = bnc.solve(problem, node_limit=50, checkpoint=file)
    data, refused = file.read_bytes(), 0
    for text in (b"from,to\n", first.to_json().encode(), *(data[:k] for k in (1, 500, -30, -1))):
        file.write_bytes(text)
        assert_refused(file, "is no checkpoint, or one that is cut off", problem)
    for place in (*rng.integers(len(data), size=60), *range(len(data) - 400, len(data), 3)):
        damaged = bytearray(data)
        damaged[place] ^= 1 << rng.integers(8)
        file.write_bytes(damaged)
        try:
            result = bnc.solve(problem, time_limit=0, checkpoint=file)
        except bnc.InputError:
            refused += 1
            assert file.read_bytes() == damaged
        else:
            assert (result.objective, result.bound) == (first.objective, first.bound)
    assert refused > 60


def test_a_start_that_beats_the_saved_bound_withdraws_it_for_good(file):
    best = bnc.solve("n8-1", budget=10)
    first = bnc.solve("n8-1", budget=10, node_limit=1, heuristics="greedy", checkpoint=file)
    rewritten(file, "result.json", bound=(first.objective + best.objective) / 2)
    for start in (best, None):
        result = bnc.solve("n8-1", budget=10, start=start, node_limit=10, checkpoint=file)
        assert result.bound is None and any("disproved" in note for note in result.notes)


def test_a_failed_save_costs_neither_the_result_nor_the_file(file, monkeypatch):
    bnc.solve("hanoi", node_limit=5, checkpoint=file)
    before = file.read_bytes()

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    result = bnc.solve("hanoi", node_limit=5, checkpoint=file)
    assert math.isfinite(result.bound) and "no space left" in result.notes[-1]
    assert file.read_bytes() == before and list(file.parent.iterdir()) == [file]


@pytest.mark.parametrize("flag", ["--out", "--proof", "--plot", "--start", "--check-cuts", None])
def test_the_file_is_no_other_file_of_the_run(flag, tmp_path, capsys):
    instance = tmp_path / "links.csv"
    instance.write_text(text := "from,to,weight\na,b,3\nb,c,3\na,c,1\n")
    other = [flag, tmp_path / "x.json"] if flag else []
    file = tmp_path / "." / "x.json" if flag else instance
    ran = bnc_command(capsys, "solve", instance, "--checkpoint", file, *other)
    assert ran.status == 2 and (f"both {flag} and" if flag else "is an input") in ran.err
    assert list(tmp_path.iterdir()) == [instance] and instance.read_text() == text
