"""Files that no search would write, and single rules on random regions against enumeration."""

import json
import struct
import tracemalloc
from contextlib import suppress
from dataclasses import replace
from itertools import combinations, product

import networkx as nx
import numpy as np
import pytest

import bnc
from bnc.checker.graph import RULES, start
from bnc.checker.steps import FIRST_LINE, MOST_ITEMS, Rejection, Step
from bnc.graph.problem import GraphProblem
from bnc.water import Emitter, Junction, Pipe, PipeNetwork, Pump, Size, Source
from tests.support.proofs import proven, save

SIZES = [Size(0.1, 130, 1), Size(0.3, 130, 9)]
CLAIM = {"format": 1, "status": "optimal", "sense": "max", "kind": "graph"}
CLAIM |= {"objective": None, "solution": None}
THIN = CLAIM | {"kind": "water", "solution": {"diameters": {"p": 0.1}}}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "proof"


def applied(region, rule, whole=(), real=()):
    """The regions that it gives, or None if the step is rejected."""
    with suppress(Rejection), np.errstate(all="ignore"):
        return RULES[rule](region, Step(rule, np.array(whole, np.int64), np.array(real, float)))


def test_a_design_cannot_rest_on_stopping_a_pump_that_would_run(path):
    """With the pump running, the thin pipe puts the junction above its greatest head."""
    pump = Pump("lift", "w", "a", power=3e4)
    network = PipeNetwork(
        [Source("w", 10), Source("h", 42)],
        [Junction("a", 0.01, 30, max_head=45)],
        [Pipe("p", "h", "a", 100, SIZES)],
        pumps=[pump],
    )
    stopped = network.changed(pumps=[replace(pump, speed=0)])
    state = stopped.analyse(np.array([0]))
    steps = [("meets", (), [*state.link_flows, state.heads[0]]), ("close", (), ())]
    save(path, THIN | {"bound": 99.99999}, steps)
    assert network.evaluate(np.array([0])) is None and bnc.check(stopped, path).accepted
    assert "not shown to meet" in bnc.check(network, path).fault


@pytest.mark.parametrize("ends", ["wd", "da"])
@pytest.mark.parametrize("spur", [{"closed": True}, {"check_valve": True}])
@pytest.mark.parametrize("leak", [0, 1e-12])
def test_a_pump_may_stall_at_a_dead_end(ends, spur, leak, path):
    """On its outlet's side or its inlet's, where the only other pipe leads the wrong way."""
    way = "ad" if ends == "wd" else "dh"
    dead = Junction("d", 0, -np.inf, elevation=0, emitters=[Emitter(leak)])
    network = PipeNetwork(
        [Source("w", 10), Source("h", 42)],
        [Junction("a", 0.01, 30), dead],
        [Pipe("p", "h", "a", 100, SIZES), Pipe("spur", *way, 10, SIZES[:1], **spur)],
        pumps=[Pump("lift", *ends, power=3e4)],
    )
    result, verdict = proven(network, path)
    assert verdict.objective == 110 and abs(result.solution["flows"]["lift"]) < 1e-6


@pytest.mark.parametrize("claimed", [{"status": "infeasible"}, {"bound": 2000.0}])
def test_a_claim_cannot_contradict_its_own_design(claimed, path):
    """This design misses its limit by more than the bound's tolerance, and less than its own."""
    pipes = [Pipe("p", "s", "j", 1000, SIZES[:1])]
    network = PipeNetwork([Source("s", 50)], [Junction("j", 0.01, 0)], pipes)
    centre = [0.01, network.analyse(np.array([0])).heads[0]]
    network = network.changed(junctions=[Junction("j", 0.01, centre[1] + 1.5e-6)])
    meets = [("meets", (), centre)]
    fails = [("load", [0], ()), ("design", [0], ()), ("fails", (), centre)]
    assert bnc.check(network, save(path, THIN, meets)).accepted
    assert bnc.check(network, save(path, THIN | claimed | {"solution": None}, fails)).accepted
    assert "own design" in bnc.check(network, save(path, THIN | claimed, meets + fails)).fault


@pytest.mark.parametrize("options", [{"graph": 1}, {"cls": 1}, {"cost": []}, {"existing": {}}])
def test_odd_options_for_a_networkx_graph_are_rejected(options, path):
    verdict = bnc.check(nx.path_graph(4), save(path, CLAIM | {"options": options}, []))
    assert verdict.fault.startswith("the instance: ")


def test_what_would_fill_the_memory_is_rejected_before_it_is_read(path):
    notes = json.dumps(CLAIM)[:-1] + ', "notes": [' + "1," * MOST_ITEMS + "1]}\n"
    path.write_bytes(FIRST_LINE + notes.encode())
    assert "too long" in bnc.check("n8-1", path).fault
    start = save(path, CLAIM | {"bound": 1.0}, []).read_bytes()
    path.write_bytes(start + struct.pack("<8sII", b"arcs", MOST_ITEMS + 1, 0))
    assert bnc.check("n8-1", path).fault == f"the step at byte {len(start)}: it is too large"


def test_a_fault_is_short(path):
    claim = CLAIM | {"solution": {"edges": [["x" * 10**5, "y"]]}}
    assert len(bnc.check("n8-1", save(path, claim, [])).fault) < 1000


@pytest.mark.parametrize(("size", "rows"), [(2, 2000), (200, 300)])
def test_a_region_takes_no_more_memory_than_it_declares(size, rows):
    """Nor does a sum of all its rows take as much again."""
    problem = GraphProblem.from_matrix(1 - np.eye(size))
    region, is_large = start(problem, 1.0)[0], size > 2
    tracemalloc.start()
    for slot in range(rows):
        applied(region, "row", [slot], np.arange(size + 1))
    assert not is_large or applied(region, "bar", range(rows), np.ones(rows))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.4 * region.nbytes


def random_problem(rng):
    """With parallel and existing edges, any limits, and weights of any scale."""
    size, count, scale = rng.integers(2, 7), rng.integers(1, 10), rng.choice([1, 1e-90, 1e50])
    pairs = list(combinations(range(size), 2))
    edges = [
        (*pairs[k], scale * rng.choice([1, 1, 2.5])) for k in rng.integers(len(pairs), size=12)
    ]
    limits = {
        name: int(rng.integers(1, 6)) for name in ("budget", "cost_budget", "max_degree", "hub")
    }
    limits = {k: v for k, v in (limits | {"topology": "cycle"}).items() if rng.random() < 0.25}
    return GraphProblem.from_edges(
        edges[:count],
        existing=edges[count : count + rng.integers(4)],
        costs=rng.integers(3, size=count),
        nodes=range(size),
        **limits,
    )


def test_no_rule_loses_a_better_graph():
    """The level is just below a design's, and the splits lead towards that design."""
    rng, barred = np.random.default_rng(0), 0
    for _ in range(80):
        problem = random_problem(rng)
        size, count = problem.size, len(problem.candidates)
        designs = [np.array(x) for x in product([False, True], repeat=count)]
        designs = [
            x for x in designs if problem.within_limits(x) and problem.graph(x).is_connected()
        ]
        for design in (designs[k] for k in rng.permutation(len(designs))[:3]):
            values, vectors = np.linalg.eigh(problem.graph(design).laplacian())
            point = np.append(design, problem.candidates[design].degrees())
            region = start(problem, values[1] * (1 - 1e-12))[0]
            for rule in "mean", "phases", "subsets":
                assert applied(region, rule, [0, *range(size)]) is None
            for slot, variable in enumerate(rng.integers(len(point), size=5)):
                region = applied(region, "split", [variable, point[variable], 1])[0]
                applied(region, "row", [slot], [rng.choice([0, 0.5, 2.01, 7.9]), *vectors[:, 1]])
                limits = (rng.random(size + 2) < 0.1) * [1, 1, *rng.normal(size=size)]
                free = region.fixings()[1].sum()
                rows = [slot, *range(-1, -3 - size, -1)]
                applied(region, "bar", rows, [1 / (region.rows[slot][-1] or 1), *limits])
                applied(region, "bar")
                barred += region.fixings()[1].sum() < free
                assert applied(region, "space") is None and not region.is_empty
                assert ((region.lower <= point) & (point <= region.upper)).all()
    assert barred > 10
