import os
import time
from collections import Counter

import numpy as np
import pytest

import bnc
from bnc.backends.scip.tree import Tree
from bnc.graph.methods.stars.values import TUG
from bnc.kernels.building import every_kernel
from bnc.search.pools import Allowance
from tests.soak.__main__ import main
from tests.soak.forcing import PATHS, WITH_A_SCRIPTED_POOL, owner_of
from tests.soak.instance import KINDS, Report, trials
from tests.soak.plan import draw_method, draw_relaxation, every_name, relaxations

SLICE = {"water": 30, "conic": 20, "operated": 6, "epanet": 6, "operated-workers": 4}


@pytest.mark.parametrize("name", KINDS)
def test_a_slice_of_the_soak_finds_no_fault(name):
    """Whole and stopped runs agree with enumeration, in any labels and units."""
    if KINDS[name].lacking:
        pytest.skip(f"the module {KINDS[name].lacking} is not installed")
    assert main(["--only", name, "--instances", str(SLICE.get(name, 12)), "--jobs", "0"]) == 0


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_plans_reach_every_registered_name(kind):
    """No method, relaxation, cut family or heuristic is left out of the draw."""
    rng = np.random.default_rng(0)
    plans = [draw_method(kind, rng, large=False) for _ in range(200)]
    plans += [draw_relaxation(kind, rng) for _ in range(500) if relaxations(kind)]
    assert {name for plan in plans for name in plan.names()} == every_name(kind)


def test_every_forced_tunable_exists_and_is_read_by_python():
    """A renamed one would leave its path out. A compiled loop would never see the new value."""
    functions = {function.python for kernel in every_kernel() for function in kernel.closure()}
    for values in (WITH_A_SCRIPTED_POOL, *(path.values for path in PATHS.values())):
        for owner, name in map(owner_of, values):
            assert hasattr(owner, name)
            readers = [
                f for f in functions if any(owner is each for each in f.__globals__.values())
            ]
            readers += [f for f in functions if f.__globals__ is vars(owner)]
            assert not [f for f in readers if name in f.__code__.co_names]
    assert {name for path in PATHS.values() for name in path.kinds.split()} <= set(KINDS)


def test_a_crash_or_a_hang_is_one_fault(monkeypatch, capsys):
    """The soak goes on to the instances after it."""
    report = Report([], Counter(runs=1), set())

    def soak(name, seed):
        if seed == 0:
            os._exit(3)
        time.sleep(600 * (seed == 1))
        return report

    monkeypatch.setattr("tests.soak.__main__.soak", soak)
    monkeypatch.setattr("tests.soak.__main__.ALLOWANCE", Allowance(seconds=8))
    assert main(["--only", "custom", "--instances", "3", "--jobs", "2"]) == 1
    printed = capsys.readouterr().out
    assert "status 3" in printed and "still running" in printed
    assert printed.split("\nall")[1].split()[:2] == ["3", "1"]


def test_a_planted_fault_is_found_and_repeats(monkeypatch, capsys):
    """An engine that prunes too eagerly fails the soak, and again by the command it prints."""
    cut_off = Tree.cut_off

    def eagerly(tree, *_):
        if tree.run.objective is not None:
            cut_off(tree, tree.host.to_scip(tree.run.objective * (1 - 0.1 * tree.run.sign)))

    monkeypatch.setattr(Tree, "cut_off", eagerly)
    assert main(["--only", "water", "--instances", "12", "--jobs", "0"]) == 1
    command = capsys.readouterr().out.splitlines()[0]
    assert command.startswith("python -m tests.soak ")
    assert main(command.split()[3:]) == 1


def _price_too_high(price):
    return lambda *given: (found := price(*given))._replace(bound=found.bound + 0.02)


def _lose_a_node(replace):
    return lambda tree, lent, nodes: replace(tree, lent, nodes[nodes is not lent :])


def _forget_the_node_in_hand(_):
    return lambda tree: [*tree.frontier, *tree.lent]


def _soften_the_responses(condense):
    def planted(*given):
        model = condense(*given)
        has_responses = model and len(model.energy) > model.by_edge.shape[1]
        return model._replace(energy=0.99 * model.energy) if has_responses else model

    return planted


def _raise_the_level(load):
    return lambda stack, degrees, level, **rest: load(stack, degrees, 1.3 * level, **rest)


def _raise_the_pivots(pivots):
    return lambda edges, resolvent: pivots(edges, resolvent) + 0.5 / edges.weights


def _weaken_the_edges(links):
    def planted(candidates):
        return links(candidates.weighted(0.9 * candidates.weights))

    return planted


def _overrate_the_pulls(table):
    def planted(*given):
        rows = table(*given)
        rows[:, TUG] *= 1.5
        return rows

    return planted


def _merge_orbits(orbits):
    return lambda *given: orbits(*given) // 8


@pytest.mark.parametrize(
    ("kind", "name", "spoil", "first"),
    [
        ("tree", "graph.methods.trees.relaxation.price", _price_too_high, 0),
        ("graph", "graph.methods.covering.level_search.condense", _soften_the_responses, 29),
        ("graph", "graph.methods.stars.relaxation.Relaxation.table", _overrate_the_pulls, 0),
        ("ties", "graph.methods.orderly.rows.load", _raise_the_level, 0),
        ("ties", "graph.methods.additions.search._pivots", _raise_the_pivots, 0),
        ("ties", "graph.methods.cycles.search.RootedTrees", _weaken_the_edges, 0),
        ("ties", "graph.methods.additions.search.Symmetry.orbits", _merge_orbits, 0),
        ("ties", "search.tree.Tree.open_nodes", _forget_the_node_in_hand, 158),
        *(
            (kind, "search.workers._replace", _lose_a_node, 0)
            for kind in KINDS
            if "workers" in kind
        ),
    ],
)
def test_a_bad_prune_on_a_forced_path_is_found(kind, name, spoil, first, monkeypatch):
    """In each compiled search for graphs, a checkpoint and the workers, as a false bound."""
    owner, name = owner_of(name)
    monkeypatch.setattr(owner, name, spoil(getattr(owner, name)))
    runs = (trial for seed in range(first, first + 100) for _, _, trial in trials(kind, seed))
    assert any("cuts off the optimum" in fault for trial in runs for fault in trial.faults)


@pytest.mark.parametrize("seed", [9054, 9268, 31011])
def test_the_papers_master_loses_no_pipe_design(seed):
    """Networks on their limits, or with a vast range of head, keep their optimum and bounds."""
    case = KINDS["water"].cases(seed)[1]
    result = bnc.solve(case.problem, method="paper-v2", heuristics="none")
    assert (result.status, result.objective) == ("optimal", pytest.approx(case.optimum))
    assert not [trial.faults for _, _, trial in trials("water", seed) if trial.faults]
