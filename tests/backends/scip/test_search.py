import os
import signal

import numpy as np
import pytest

from bnc.backends.scip.search import Goal, Tuning, branch_and_cut
from bnc.core.plugins import BranchingRule, CutFamily, Heuristic, Split
from bnc.core.run import Limits, Run
from bnc.core.stopping import stop_on
from tests.support.knapsack import BallKnapsack, Tangent


def search(problem, cuts=None, heuristics=(), limits=None, seed=0, **settings):
    run = Run(problem, limits, seed)
    cuts = [Tangent(problem)] if cuts is None else cuts
    branch_and_cut(problem.master(), run, np.round, cuts, heuristics, **settings)
    return run.result()


class RoundDown(Heuristic):
    name = "round-down"
    at_start = False
    every = 1

    def propose(self, state, point):
        yield np.floor(point.values + 1e-9)


class DropOne(Heuristic):
    name = "drop-one"
    at_start = False
    on_rejected = True

    def propose(self, state, point):
        for item in np.flatnonzero(point.values > 0.5):
            yield np.round(point.values) * (np.arange(len(point.values)) != item)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("sense", ["min", "max"])
def test_optimum_matches_enumeration(seed, sense):
    """Whatever the scale, the way cuts are kept and SCIP's own machinery, the optimum is true."""
    problem = BallKnapsack(seed, sense=sense, scale=[1.0, 1e-7, 1e9][seed % 3])
    cuts = [Tangent(problem, fractional=seed % 2, permanent=seed % 4 > 1)]
    tuning = Tuning(cuts=seed > 5, heuristics=seed > 8)
    result = search(problem, cuts, [RoundDown(), DropOne()][: seed % 3], tuning=tuning)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(problem.optimum(), rel=1e-9)
    assert result.bound == pytest.approx(problem.optimum(), rel=1e-6)


def test_no_cuts_still_gives_the_true_optimum():
    """With no family at all the engine enumerates, and never believes the master."""
    problem = BallKnapsack(1, size=8)
    result = search(problem, cuts=[])
    assert (result.status, result.objective) == ("optimal", problem.optimum())


def test_relaxation_ends_with_a_bound_only():
    """A relaxation's optimum is reported as a bound, not as a design."""
    problem = BallKnapsack(1)
    result = search(problem, cuts=[], goal=Goal.RELAXATION)
    assert (result.status, result.objective) == ("bound_only", None)
    assert result.bound == pytest.approx(problem.values.sum() + 5)


def test_unresolved_nodes_stay_in_the_bound():
    """Where continuous variables matter, a point that nothing cuts is not taken as infeasible."""
    problem = BallKnapsack(1, size=6, radius=1.0)
    result = search(problem, cuts=[], goal=Goal.MIXED_DESIGN)
    assert result.status == "bound_only"
    assert result.bound == pytest.approx(problem.values.sum() + 5)


def test_infeasible():
    """A problem with no design says so, with no figures."""
    result = search(BallKnapsack(0, size=5, radius=-1.0))
    assert (result.status, result.objective, result.bound) == ("infeasible", None, None)


def test_master_solved_by_presolve():
    """A design is found even when presolve fixes every variable."""
    problem = BallKnapsack(0, size=3, radius=9.0)
    master, run = problem.master(), Run(problem)
    master.add_row(range(3), 1.0, lower=3)
    branch_and_cut(master, run, np.round)
    assert (run.result().status, run.objective) == ("optimal", problem.optimum())


@pytest.mark.parametrize("nodes", [1, 2, 5, 9])
def test_node_limit_leaves_a_valid_bound(nodes):
    """The optimum lies between the design and the bound at any stop."""
    problem = BallKnapsack(3, size=14)
    result = search(problem, [Tangent(problem, False)], [RoundDown()], Limits(nodes=nodes))
    assert (result.status, result.stats["nodes"]) == ("node_limit", nodes)
    assert (result.objective or 0) <= problem.optimum() <= result.bound + 1e-9


def test_gap_and_time_limits():
    """A loose gap and a spent clock each have their own status."""
    problem = BallKnapsack(3, size=40, radius=4.0)
    run = Run(problem, Limits(gap=0.5))
    run.offer(problem.design({"items": [0, 5, 6, 26, 27, 31, 37]}))
    branch_and_cut(problem.master(), run, np.round, [Tangent(problem)])
    loose = run.result()
    assert loose.status == "gap_limit" and 1e-6 < loose.gap <= 0.5
    assert search(problem, limits=Limits(seconds=0)).status == "time_limit"
    assert search(problem, cuts=[], limits=Limits(seconds=0.2)).status == "time_limit"


class Boom(Exception):
    pass


class Faulty(CutFamily, Heuristic, BranchingRule):
    name = "faulty"
    at_start = False
    every = 1

    def fail(self, *_):
        raise Boom

    separate = propose = split = fail


@pytest.mark.parametrize("role", ["cuts", "heuristics", "branching"])
def test_exception_reaches_the_caller(role, capfd):
    """An exception in any plug-in comes out as itself, and nothing is printed."""
    with pytest.raises(Boom):
        search(BallKnapsack(3), **{role: Faulty() if role == "branching" else [Faulty()]})
    assert capfd.readouterr() == ("", "")


def test_ctrl_c_returns_the_best_design():
    """SIGINT in the middle of the search gives "interrupted" with valid figures."""

    class PressCtrlC(RoundDown):
        every = 10**6

        def propose(self, state, point):
            yield np.zeros(14)
            os.kill(os.getpid(), signal.SIGINT)

    problem = BallKnapsack(3, size=14)
    run = Run(problem)
    with stop_on(run, signal.SIGINT):
        branch_and_cut(problem.master(), run, np.round, [Tangent(problem)], [PressCtrlC()])
    result = run.result()
    assert result.status == "interrupted"
    assert result.objective <= problem.optimum() <= result.bound


def test_same_seed_same_run():
    """Nodes, cuts and the design repeat, and the statistics name each plug-in."""
    problem = BallKnapsack(5, size=25, radius=3.0)
    first, second = (search(problem, heuristics=[RoundDown()], seed=7) for _ in range(2))
    assert first.solution == second.solution
    assert first.stats["nodes"] == second.stats["nodes"] > 1
    assert first.stats["cuts"] == second.stats["cuts"]
    assert first.stats["cuts"]["tangent"] > 0 and "tangent" in first.stats["cut_seconds"]
    assert first.stats["heuristics"]["round-down"]["designs"] > 0


def test_branching_on_a_continuous_variable():
    """A rule's splits narrow the local bounds, and lose no design."""
    problem = BallKnapsack(2)
    master, widths = problem.master(), []
    (count,) = master.add_variables(1, 0, 10)
    master.add_row(range(11), [1] * 10 + [-1], 0, 0)

    class Halve(BranchingRule):
        def split(self, point):
            (lower,), (upper,) = point.bounds([count])
            widths.append(upper - lower)
            return Split(count, (lower + upper) / 2) if upper - lower > 2 else None

    run = Run(problem)
    tuning = Tuning(presolve=False)
    branch_and_cut(master, run, lambda x: np.round(x[:10]), branching=Halve(), tuning=tuning)
    assert (run.result().status, run.objective) == ("optimal", problem.optimum())
    assert min(widths) <= 2 < max(widths)
