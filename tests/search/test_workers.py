import json
import os
import pickle
import signal
import subprocess
import sys
from contextlib import closing
from functools import partial

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import bnc
from benchmarks.misdp_families import build
from benchmarks.parallel import coupled_directions, knapsack_with_tower
from benchmarks.ties import distance
from bnc.api import find_method
from bnc.cli.main import main
from bnc.conic.methods.auto import solve_by_cuts
from bnc.conic.methods.semidefinite.search import branch_on_relaxation
from bnc.core.run import Limits, Run
from bnc.graph.methods.covering import level_search
from bnc.graph.methods.covering.parameters import CoveringParameters
from bnc.graph.methods.cycles import phases
from bnc.graph.methods.cycles import search as cycles
from bnc.instances.graph.generators import inverse_square, log_normal
from bnc.search.brancher import Brancher, Node, Outcome, Reason
from bnc.search.choice import Choice
from bnc.search.driver import search
from bnc.search.pools import Failure, Pool, PoolError, open_pool
from bnc.search.tasks import Context
from bnc.search.tree import Tree
from bnc.search.workers import SharingParameters, Team
from tests.soak.forcing import forced
from tests.soak.workers import pool_of
from tests.support.networks import brute_force, random_network
from tests.support.processes import children_of, dask_cluster, is_gone, wait_until


class UnrulyPool(Pool):
    """Runs tasks in this process: late, in any order, and some with a failure or never."""

    size = 3

    def __init__(self, seed, fate):
        super().__init__()
        self.rng, self.fate, self.held, self.done = np.random.default_rng(seed), fate, [], 0

    def _send(self, ticket, task):
        if ticket is None:
            self._arrived.put((ticket, pickle.dumps(None)))
        else:
            self.held.append((ticket, task))

    def take(self, seconds=0.0):
        if self.held and (seconds or self.rng.random() < 0.3):
            ticket, task = self.held.pop(self.rng.integers(len(self.held)))
            if self.rng.random() > 0.2:
                self.done += 1
                self._arrived.put((ticket, pickle.dumps(pickle.loads(task)())))
            elif self.fate == "fails":
                self._arrived.put((ticket, pickle.dumps(Failure("it was lost"))))
            elif self.fate == "breaks":
                self._arrived.put((ticket, PoolError("the pool is gone")))
        return super().take()

    def close(self):
        pass


def watched_solve(problem, optimum, workers=4, scheduler=None, watcher=None):
    """Every bound on the way is one that a stop could have reported, so each is checked."""
    run = Run(problem, Limits())

    def check(run):
        if run.bound is not None and optimum is not None:
            assert run.sign * (run.bound - optimum) <= 1e-9 * abs(optimum)

    run.watchers += filter(None, (check, watcher))
    # Without heuristics it is the search, and so the workers, that must find the optimum.
    find_method(problem, "auto", workers, scheduler)(problem, run, Choice(heuristics=()))
    result = run.result()
    assert result.status == ("infeasible" if optimum is None else "optimal")
    assert optimum is None or result.objective == pytest.approx(optimum, rel=1e-6)
    return result


def cases(kind):
    if kind == "trees":
        for seed in range(4):
            graph = (inverse_square, log_normal)[seed % 2](16 + 3 * seed, seed)
            yield graph, bnc.solve(graph).objective
        return
    if kind == "budgets":
        for graph in (bnc.read("n8-1", budget=10), bnc.read("n8-2", budget=9, hub=4)):
            yield graph, bnc.solve(graph).objective
        return
    if kind == "trusses":
        for truss in [bnc.read("pyramid-3x2m-sizes")] * 3:
            yield truss, bnc.solve(truss).objective
        return
    if kind == "conic":
        for program in coupled_directions(None, 0, 4, 5), knapsack_with_tower(None, 0, items=10):
            yield from [(program, bnc.solve(program).objective)] * 2
        return
    for seed in range(8):
        network = random_network(seed)
        yield network, brute_force(network)
    yield bnc.read("two-loop"), 419_000
    hanoi = bnc.read("hanoi")
    yield hanoi, bnc.solve(hanoi).objective


@pytest.mark.parametrize("fate", ["fails", "breaks", "never answers"])
@pytest.mark.parametrize("kind", ["trees", "budgets", "trusses", "water", "conic"])
def test_no_order_or_loss_of_tasks_spoils_a_bound(kind, fate, monkeypatch):
    """With tasks of one node, answered late or never, the optimum and every bound are right."""
    monkeypatch.setattr(Team, "task_seconds", 0.0)
    monkeypatch.setattr("bnc.search.workers.PARAMETERS", SharingParameters(patience=0.01))
    monkeypatch.setattr(level_search, "PARAMETERS", CoveringParameters(turn_work=0))
    done = 0
    for seed, (problem, optimum) in enumerate(cases(kind)):
        pool = UnrulyPool(seed, fate)
        monkeypatch.setattr("bnc.search.workers.open_pool", lambda *_, pool=pool: pool)
        watched_solve(problem, optimum)
        done += pool.done
    assert done > 3


def test_each_of_two_nested_searches_keeps_its_own_workers_brancher(monkeypatch):
    """As when outer approximation falls back on branching, in its trial within another search."""
    monkeypatch.setattr(Team, "task_seconds", 0.0)
    run, team = Run(program := build("mkp-3-6-4-1")), Team(3)
    optimum = bnc.solve(program).objective

    def rival():
        with monkeypatch.context() as patch:
            patch.setattr("bnc.conic.methods.auto.outer_approximation", lambda *_, **__: None)
            last = run.statistics.nodes + 6
            with run.until(lambda: run.statistics.nodes > last):
                solve_by_cuts(program, run, Choice(team=team))
        trials.append(team.finished_tasks)

    trials, early = [], {"conic.methods.semidefinite.parameters.SEARCH.trial_work": 0}
    with pool_of("late", 0), forced(early), closing(team):
        branch_on_relaxation(run, Choice(team=team), rival)
    assert 0 < trials[0] < team.finished_tasks and not team.remarks()
    assert run.result().status == "optimal" and run.objective == pytest.approx(optimum)


def test_a_stuck_worker_gives_up_one_trees_nodes_while_another_is_shared(monkeypatch):
    class Refuter(Brancher):
        def cutoff(self):
            return 1.0

        def objective_bound(self, bound, *, exhausted):
            return 0.0

        def expand(self, node, cutoff, pause):
            return Outcome(Reason.REFUTED)

    pool = QueueingPool(0, None)
    pool.take = partial(Pool.take, pool)
    monkeypatch.setattr("bnc.search.workers.open_pool", lambda *_: pool)
    monkeypatch.setattr("bnc.search.workers.PARAMETERS", SharingParameters(patience=-2.0))
    run, team = Run(bnc.read("hanoi"), Limits(seconds=20)), Team(2)
    team.start(run, Refuter)
    first, second = (Tree(Refuter(run), [Node(0, k) for k in range(8)]) for _ in range(2))
    second.brancher.make_twin = Refuter
    list(search(Tree(second.brancher, [Node(0, 0)]), team))  # Sets the twin up.
    steps, beside = search(first, team), search(second, team)
    next(steps), team.serve(), next(beside)
    assert first.lent
    list(steps)
    assert not first and second


def test_a_bound_that_a_worker_withdraws_is_withdrawn(monkeypatch):
    """Its copy of a user's family may be the one that is caught."""
    begin = Context.begin

    def begin_and_doubt(context):
        replica, deadline = begin(context)
        replica.run.withdraw_bound("A cut is not valid.")
        return replica, deadline

    monkeypatch.setattr(Context, "begin", begin_and_doubt)
    monkeypatch.setattr("bnc.search.workers.open_pool", lambda *_: UnrulyPool(0, "fails"))
    result = bnc.solve(bnc.read("pyramid-3x2m-sizes"), workers=4, heuristics="none")
    assert (result.status, result.bound) == ("bound_only", None)
    assert "A cut is not valid." in result.notes


class QueueingPool(UnrulyPool):
    """One worker, which answers only when it is waited for, or at every fiftieth look."""

    size, is_local = 1, True
    looks = withdrawn = most_held = 0

    def take(self, seconds=0.0):
        self.looks, self.most_held = self.looks + 1, max(self.most_held, len(self.held))
        if self.held and (seconds or not self.looks % 50):
            assert not seconds or len(self.held) == 1
            ticket, task = self.held.pop(0)
            self._arrived.put((ticket, pickle.dumps(pickle.loads(task)())))
        return Pool.take(self)

    def withdraw(self):
        self.pending, self.withdrawn = self.pending - 1, self.withdrawn + 1
        return [self.held.pop()[0]]


@pytest.mark.parametrize("kind", ["budgets", "trusses", "water"])
def test_a_second_task_waits_for_the_worker_but_never_beside_an_idle_process(kind, monkeypatch):
    monkeypatch.setattr(Team, "task_seconds", 0.0)
    monkeypatch.setattr(level_search, "PARAMETERS", CoveringParameters(turn_work=0))
    pools = []
    for problem, optimum in list(cases(kind))[-2:]:
        pools.append(QueueingPool(0, None))
        monkeypatch.setattr("bnc.search.workers.open_pool", lambda *_: pools[-1])
        watched_solve(problem, optimum, workers=2)
    assert max(pool.most_held for pool in pools) == 2 and sum(pool.withdrawn for pool in pools)


def test_blas_has_one_thread_beside_local_workers_and_its_own_number_afterwards(monkeypatch):
    monkeypatch.setattr("bnc.search.workers.open_pool", lambda *_: QueueingPool(0, None))
    merge, seen = Team._merge, set()

    def threads():
        return {library["num_threads"] for library in threadpool_info()}

    bnc.solve("hanoi")  # Loads every library.
    monkeypatch.setattr(Team, "_merge", lambda *given: seen.update(threads()) or merge(*given))
    with threadpool_limits(2):
        before = threads()
        bnc.solve("hanoi", workers=2)
        assert seen == {1} and threads() == before


def test_branching_scores_pass_both_ways(monkeypatch):
    """A worker starts from this process's pseudocosts, and what it learns comes back."""
    merge, passed = Team._merge, []

    def merge_and_compare(team, tree, lent, result):
        (after, *_), (before, *_) = result.sums
        merge(team, tree, lent, result)
        own, is_new = tree.brancher.branching_sums()[0], after != before
        passed.append((before.any(), is_new.any(), (own == after)[is_new].all()))

    monkeypatch.setattr(Team, "_merge", merge_and_compare)
    monkeypatch.setattr(Team, "task_seconds", 0.0)
    monkeypatch.setattr("bnc.search.workers.open_pool", lambda *_: QueueingPool(0, None))
    assert bnc.solve("hanoi", workers=2).status == "optimal"
    had_sums, learned, came_back = zip(*passed, strict=True)
    assert had_sums[0] and any(learned) and all(came_back)


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere each process fills its own")
def test_threads_fill_one_table_of_phases_that_a_worker_reads(monkeypatch):
    """It is the table of one plain pass. Once its owner has let it go, nobody finds it."""
    monkeypatch.setattr(cycles, "PARAMETERS", cycles.CycleParameters(block_bits=3))
    run = Run(problem := distance(11, topology="cycle"))
    run.offer(problem.design(bnc.solve(problem).solution))
    first = cycles.CycleSearch(run)
    first.set_up_for_all(3)
    plain, strains = np.zeros_like(first._table), first.level * first._resistances
    phases.fill(plain, strains, first._starts, 0, len(plain))
    assert (first._table == plain).all()

    def table_of_a_worker(common=first.common, incumbent=run.incumbent):
        run = Run(problem)
        run.offer(incumbent)
        search = cycles.CycleSearch(run)
        search.common, search._fill_table = common, lambda *_: None
        search.set_up()
        return np.array(search._table)

    with open_pool(1) as pool:
        pool.submit(None, table_of_a_worker)
        assert (pool.take(60).value == plain).all()
        del first
        pool.submit(None, table_of_a_worker)
        assert not pool.take(60).value.size


@pytest.fixture
def patient(monkeypatch):
    """Has a solve wait for its workers, which on so small a problem it would never need."""
    serve, teams = Team.serve, []

    def serve_when_ready(team, seconds=0.0):
        if team not in teams:
            teams.append(team)
            serve(team)
            wait_until(lambda: serve(team) or not team._pool.pending)
        serve(team, seconds)

    monkeypatch.setattr(Team, "serve", serve_when_ready)
    monkeypatch.setattr(Team, "task_seconds", 0.005)
    return teams


def test_a_local_worker_is_killed_midway(patient):
    """The tree is proven all the same, and no process is left."""
    graph, others, killed = inverse_square(30, 1), set(children_of(os.getpid())), []

    def kill(run):
        if patient and patient[0].finished_tasks and patient[0]._pool.pending and not killed:
            killed.extend(set(children_of(os.getpid())) - others)
            os.kill(killed[0], signal.SIGKILL)

    watched_solve(graph, bnc.solve(graph).objective, workers=2, watcher=kill)
    assert killed and set(children_of(os.getpid())) == others


def test_a_dask_worker_is_killed_midway(patient, tmp_path):
    """Hanoi is proven by boxes on a cluster that loses one of its two workers."""
    hanoi = bnc.read("hanoi")
    with dask_cluster(tmp_path) as cluster:

        def kill(run):
            if patient and patient[0].finished_tasks:
                cluster.workers[0].kill()

        watched_solve(hanoi, bnc.solve(hanoi).objective, None, cluster.address, kill)
        assert cluster.workers[0].poll() == -signal.SIGKILL


def test_sigterm_stops_a_shared_solve(tmp_path):
    """The best design and bound are printed, and the workers are gone."""
    graph = inverse_square(150, 1).candidates
    rows = zip(graph.tails, graph.heads, graph.weights, strict=True)
    (tmp_path / "g.csv").write_text(
        "from,to,weight\n" + "".join(f"{i},{j},{w}\n" for i, j, w in rows)
    )
    command = [
        sys.executable,
        "-m",
        "bnc",
        "solve",
        "g.csv",
        "--workers",
        "3",
        "--json",
        "--out",
        "r.json",
    ]
    process = subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE)
    try:
        wait_until(lambda: (tmp_path / "r.json").exists() and len(children_of(process.pid)) == 2)
        workers = children_of(process.pid)
        process.terminate()
        result = json.loads(process.communicate(timeout=60)[0])
    finally:
        process.kill()
    assert result["status"] == "interrupted" and result["objective"] < result["bound"]
    assert all(map(is_gone, workers))


def test_other_solves_say_that_one_worker_was_used(capsys):
    """A method that cannot be split still runs, with a note; a count of 0 is refused."""
    assert main(["solve", "n8-1", "--method", "paper", "--node-limit", "5", "--workers", "2"]) == 0
    assert "One worker was used" in capsys.readouterr().out
    assert main(["solve", "n8-1", "--workers", "0"]) == 2
