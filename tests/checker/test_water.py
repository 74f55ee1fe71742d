"""Proofs for pipes: they show what enumeration finds, and no change to one shows anything false."""

import math
from dataclasses import replace

import numpy as np
import pytest

import bnc
from bnc.checker.steps import Step
from bnc.checker.water.network import Network
from bnc.water import Control, Junction, Loading, Pipe, PipeNetwork, Pump, Size, Source, Valve
from bnc.water.methods.auto import relaxation, reliability, verdicts
from bnc.water.problem import DarcyWeisbach, PressureDriven
from bnc.water.problem.analysis import Analyser
from tests.soak.workers import pool_of
from tests.support.networks import LAWS, brute_force, random_network
from tests.support.proofs import assert_true, load, mutated, proven, save
from tests.support.studies import PROVABLE, limited_study

SIZES = [Size(d, 130, cost_per_length=400 * d**1.5) for d in (0.08, 0.1, 0.15, 0.2)]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "pipes.proof"


def town(**changes):
    """A pump and a reservoir behind a check valve feed a loop, in two fires and an outage."""
    junctions = [Junction(name, 0.01, 30, elevation=0) for name in "abc"]
    ends = "ab", "bc", "ca", "hc"
    pipes = [Pipe(u + v, u, v, 600 + 150 * k, SIZES) for k, (u, v) in enumerate(ends)]
    pipes[-1] = replace(pipes[-1], check_valve=True)
    loadings = [Loading(f"fire at {name}", demands={name: 0.03}) for name in "bc"]
    network = PipeNetwork(
        [Source("w", 10), Source("h", 42)],
        junctions,
        pipes,
        pumps=[Pump("lift", "w", "a", curve=[(0.04, 40)])],
        loadings=[*loadings, Loading("burst", outages=["ab"])],
    )
    return network.changed(**changes)


def assert_proves_the_optimum(network, path):
    (result, verdict), optimum = proven(network, path), brute_force(network)
    assert_true(verdict, optimum, "min")
    assert result.status == ("infeasible" if optimum is None else "optimal")
    return result.status


@pytest.mark.parametrize("law", [law for law in LAWS if law != "kinked"])
def test_every_loss_law(law, path):
    """With velocity limits, parallel pipes, supplies and several sources."""
    for seed in range(3):
        assert_proves_the_optimum(random_network(seed, law), path)


@pytest.mark.parametrize("element", PROVABLE)
def test_every_element(element, path):
    """From an EPANET file, under its drawn loadings, and with a design exactly on its limits."""
    seed = PROVABLE.index(element)
    network = limited_study(seed, path.parent, float(seed % 2), elements=[element])[1]
    assert_proves_the_optimum(network, path)


def test_a_check_valve_cannot_be_open_backwards(path):
    """If it could, it would relieve the junction, whose head is a little too high."""
    pipes = [Pipe("p", "s", "j", 1000, SIZES), Pipe("back", "t", "j", 50, SIZES, check_valve=True)]
    sources, loadings = [Source("s", 50), Source("t", 30)], [Loading("night", demands={"j": 1e-3})]
    network = PipeNetwork(sources, [Junction("j", 0.01, 20, 49)], pipes, loadings=loadings)
    with np.errstate(all="ignore"):
        refuter = verdicts.Refuter(Network(network))
    assert b"states" in refuter.steps(np.array([1, 0]), [1])
    assert_proves_the_optimum(network, path)


def test_networks_with_little_to_decide(path):
    """No junction, no demand, no prices, and one design."""
    free = [replace(size, cost_per_length=0.0) for size in SIZES]
    sources, main = [Source("s", 50), Source("t", 40)], Pipe("p", "s", "j", 1000, SIZES)
    for network in (
        PipeNetwork(sources, [], [Pipe("p", "s", "t", 1000, SIZES[::-1], max_velocity=1.0)]),
        PipeNetwork(sources[:1], [Junction("j", 0.0, 20, 50)], [main]),
        PipeNetwork(sources[:1], [Junction("j", 0.02, 20)], [replace(main, options=free)]),
        PipeNetwork(sources[:1], [Junction("j", 0.2, 20)], [replace(main, options=free)]),
        PipeNetwork(sources[:1], [Junction("j", 0.02, 20)], [replace(main, options=SIZES[3:])]),
    ):
        assert_proves_the_optimum(network, path)


def test_infeasible(path):
    """For want of head, of a path, of width within a velocity limit, and only in combination."""
    network = town()
    high = [replace(junction, min_head=70) for junction in network.junctions]
    slow = [replace(pipe, max_velocity=0.1) for pipe in network.pipes]
    narrow = [replace(j, min_head=44, max_head=44.5) for j in network.junctions]
    gravity = {"sources": [Source("a", 50)], "pumps": [], "loadings": []}
    for changes in (
        {"junctions": high},
        {"loadings": [Loading("cut", outages=["ab", "bc"])]},
        {"pipes": slow},
        gravity | {"pipes": slow[:3], "junctions": network.junctions[1:]},
        {"junctions": narrow},
    ):
        assert assert_proves_the_optimum(network.changed(**changes), path) == "infeasible"


@pytest.mark.parametrize(
    "limit", [{"time_limit": 0}, {"node_limit": 1}, {"node_limit": 25}, {"gap": 0.05}]
)
def test_a_stopped_run_proves_its_bound(limit, path):
    result, verdict = proven(bnc.read("hanoi"), path, **limit)
    assert result.status != "optimal" and 0 < verdict.bound < 6_081_150
    assert "gap" not in limit or verdict.gap <= limit["gap"]


def test_workers_hand_their_steps_on(path):
    with pool_of("late", 0):
        result, _ = proven(bnc.read("two-loop"), path, workers=2)
    assert result.objective == 419_000 and not result.notes


def test_a_design_that_fails_by_a_hair_stays_in_the_bound(path):
    """The analysis rejects it, but it is within the checker's tolerance."""
    pipes = [Pipe("p", "s", "j", 1000, SIZES[1:3])]
    network = PipeNetwork([Source("s", 50)], [Junction("j", 0.01, 0)], pipes)
    head = network.analyse(np.array([0])).heads[0] + 1.05e-6
    network = network.changed(junctions=[Junction("j", 0.01, head)])
    result, verdict = proven(network, path)
    assert result.status == "bound_only" and "cannot rule out" in result.notes[-1]
    assert verdict.bound == pytest.approx(network.cost[0]) and verdict.objective > verdict.bound


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"valves": [Valve("v", "a", "b", "PRV", 0.1, 40)]}, "valve 'v'.*PRV"),
        ({"valves": [Valve("v", "a", "b", "FCV", 0.1, 0.01)]}, "valve 'v'.*FCV"),
        (
            {
                "valves": [Valve("v", "a", "b", "PBV", 0.1, "closed")],
                "loadings": [Loading("later", settings={"v": 3.0})],
            },
            "valve 'v'.*PBV",
        ),
        ({"controls": [Control("lift", "closed", "a", above=90)]}, "link 'lift'.*control"),
        ({"pressure_driven": PressureDriven(0, 10)}, "pressure-driven"),
        ({"law": LAWS["kinked"][0]}, "Python function"),
    ],
)
def test_what_the_checker_lacks_is_refused_by_name(changes, named, path):
    """Before the solve, and by the checker too."""
    with pytest.raises(bnc.InputError, match=f"--proof: .*{named}"):
        bnc.solve(town(**changes), proof=path)
    assert not path.exists()
    proven(town(), path)
    assert not bnc.check(town(**changes), path).accepted


def test_a_pipe_too_rough_for_a_convex_law_is_refused(path):
    pipes = [Pipe(f"p{k}", "s", "j", 100, [Size(0.1, 1e-4 if k else 0.06)]) for k in range(6)]
    network = PipeNetwork([Source("s", 50)], [Junction("j", 0.01, 0)], pipes, DarcyWeisbach())
    with pytest.raises(bnc.InputError, match="pipe 'p0'"):
        bnc.solve(network, proof=path)


NETWORKS = {"gravity": lambda: random_network(5, junctions=5, loops=3), "pumped": town}


@pytest.mark.parametrize("name", NETWORKS)
def test_a_changed_proof_shows_nothing_false(name, path):
    """Each claims more than is true, so none may be accepted."""
    network, rng = NETWORKS[name](), np.random.default_rng(0)
    optimum = proven(network, path)[0].objective
    claim, steps = load(path)
    assert {"choose", "price", "sweep"} <= {step.rule for step in steps}
    for _ in range(40):
        changed = mutated(rng, steps)
        assert_true(bnc.check(network, save(path, claim, changed)), optimum, "min")
        false = rng.choice([{"bound": optimum * (1 + 10 ** rng.uniform(-9, -1))}, _INFEASIBLE])
        assert not bnc.check(network, save(path, claim | false, changed)).accepted


_INFEASIBLE = {"status": "infeasible", "bound": None, "objective": None, "solution": None}


def test_no_leaf_can_be_dropped(path):
    network = town()
    proven(network, path)
    claim, steps = load(path)
    leaves = [k for k, step in enumerate(steps) if step.rule in ("close", "fails", "meets")]
    for k in leaves[:: 1 + len(leaves) // 12]:
        assert not bnc.check(network, save(path, claim, steps[:k] + steps[k + 1 :])).accepted


def test_malformed_steps_are_rejected(path):
    """Every rule on every kind of region, with numbers of any count and size."""
    network, rng = town(), np.random.default_rng(1)
    proven(network, path)
    claim, steps = load(path)
    loaded = steps[: len(network.loadings) + 1]
    starts = loaded[:-1], loaded, [*loaded, Step("design", [3], [])]
    lengths = [0, 1, 2, *{len(step.real) for step in steps}]
    rules = ["load", "sweep", "price", "choose", "flow", "close", "design", "states", "fails"]
    for k in range(81):
        whole = rng.choice([0, 1, 17, 2**31 - 1, -1], rng.choice([0, 1, 1, 1, 2, 1000]))
        real = rng.choice([0.0, 1.0, 1e-320, 1e99, 1e308, -1e308], rng.choice(lengths))
        odd = Step(rules[k % 9], whole, real)
        assert not bnc.check(network, save(path, claim, [*starts[k // 9 % 3], odd])).accepted


@pytest.mark.parametrize("name", NETWORKS)
def test_a_proof_of_another_instance_shows_nothing_false(name, path):
    network, rng = NETWORKS[name](), np.random.default_rng(2)
    proven(network, path)
    claim, steps = load(path)
    bound_only = save(
        path.with_suffix(".bound"),
        claim | {"objective": None, "solution": None},
        [step for step in steps if step.rule != "meets"],
    )
    assert bnc.check(network, bound_only).accepted
    for _ in range(8):
        junctions, pipes = list(network.junctions), list(network.pipes)
        j, p, by = rng.integers(len(junctions)), rng.integers(len(pipes)), rng.uniform(0.3, 1.3)
        match rng.integers(3):
            case 0:
                junctions[j] = replace(junctions[j], demand=by * junctions[j].demand)
            case 1:
                junctions[j] = replace(junctions[j], min_head=junctions[j].min_head - 5 * by)
            case 2:
                pipes[p] = replace(pipes[p], length=by * pipes[p].length)
        other = network.changed(junctions=junctions, pipes=pipes)
        for file in path, bound_only:
            if (verdict := bnc.check(other, file)).accepted:
                assert_true(verdict, brute_force(other), "min")


def too_little_room(patch):
    discard = relaxation.discard_dear
    patch.setattr(
        relaxation,
        "discard_dear",
        lambda model, box, count, room, *rest: discard(model, box, count, room / 20, *rest),
    )


def too_high_a_bound(patch):
    lagrangian = relaxation.lagrangian
    patch.setattr(relaxation, "lagrangian", lambda *given: lagrangian(*given) + 0.1)


def a_size_lost_in_a_split(patch):
    halves = reliability.halves

    def lossy(model, box, split, where):
        return halves(model, box, split, where - 1)[0], halves(model, box, split, where)[1]

    patch.setattr(reliability, "halves", lossy)


def a_design_wrongly_failed(patch):
    """Those with less than a metre to spare."""
    head_ranges = Analyser.head_ranges

    def strict(self, loading):
        low, high = head_ranges(self, loading)
        return low + (low < high), high

    patch.setattr(Analyser, "head_ranges", strict)
    patch.setattr(verdicts, "is_refuted", lambda copy, centre: (True, None))


@pytest.mark.parametrize(
    "plant", [too_little_room, too_high_a_bound, a_size_lost_in_a_split, a_design_wrongly_failed]
)
def test_a_bad_prune_is_caught(plant, path, monkeypatch):
    """The search then calls a dearer design optimal, or the network infeasible."""
    caught = 0
    for seed in range(40):
        optimum = brute_force(random_network(seed)) or math.inf
        with monkeypatch.context() as patch:
            plant(patch)
            patch.setattr("bnc.water.methods.explain_failure", lambda network, run: None)
            result = bnc.solve(random_network(seed), proof=path, heuristics=[])
        claimed = math.inf if result.status == "infeasible" else result.bound or 0
        if claimed > optimum * (1 + 1e-6):
            assert not bnc.check(random_network(seed), path).accepted
            if (caught := caught + 1) == 2:
                return
    assert caught
