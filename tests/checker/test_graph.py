"""Proofs for graphs: the searches' are accepted, and no change makes one prove what is false."""

from unittest import mock

import networkx as nx
import numpy as np
import pytest

import bnc
from bnc.checker.graph.design import objective_of
from bnc.checker.steps import Rejection, Step
from bnc.graph.methods import steps as graph_steps
from bnc.graph.methods.covering import level_search
from bnc.graph.methods.orderly import proof as orderly
from bnc.graph.problem import GraphProblem
from bnc.graph.problem.limits import Limits
from tests.soak.forcing import forced
from tests.support.graphs import brute_force, chain_with_shortcuts, random_problem
from tests.support.proofs import assert_true, load, mutated, proven, save
from tests.support.ties import complete


def weighted(size, seed, **limits):
    rng = np.random.default_rng(seed)
    weights, costs = np.triu(rng.uniform(1, 3, (2, size, size)), 1)
    return GraphProblem.from_matrix(weights + weights.T, costs=costs + costs.T, **limits)


def added(graph, budget):
    return bnc.read(graph, candidates="missing", weight=None, budget=budget)


SMALL = {
    "budget": lambda: weighted(5, 0, budget=6),
    "cost": lambda: weighted(5, 1, cost_budget=10),
    "degrees": lambda: weighted(5, 2, budget=6, max_degree=3),
    "hub": lambda: weighted(5, 3, budget=6, hub=1),
    "equal": lambda: complete(5, budget=6),
    "added": lambda: added(nx.cycle_graph(7), 2),
    "orbits": lambda: bnc.read(nx.complete_bipartite_graph(3, 3), budget=7),
    "poses": lambda: chain_with_shortcuts(1, 30, 11, budget=6, max_degree=3),
}


@pytest.fixture(autouse=True)
def special_searches():
    """They would leave problems so small to the covering search."""
    with forced({"graph.methods.parameters.PARAMETERS.fewest_designs": 0}):
        yield


@pytest.mark.parametrize("seed", range(30))
def test_a_proof_encloses_the_enumerated_optimum(seed, path):
    """Under every kind of limit, and where there is no design."""
    problem = random_problem(seed)
    result, verdict = proven(problem, path)
    assert result.status in ("optimal", "infeasible")
    assert_true(verdict, brute_force(problem))


@pytest.mark.parametrize(
    ("problem", "optimum"),
    [
        (lambda: complete(10, budget=15), 2.0),
        (lambda: added(nx.star_graph(6), 2), 1.0),
        (lambda: added(nx.cycle_graph(20), 1), 4 * np.sin(np.pi / 20) ** 2),
    ],
)
def test_ties_are_proven_by_symmetry_and_interlacing(problem, optimum, path):
    """The Petersen graph; and two graphs whose λ₂ is too multiple to be lifted."""
    verdict = proven(problem(), path)[1]
    assert verdict.objective <= optimum <= verdict.bound


@pytest.mark.parametrize("limits", [{"topology": "cycle"}, {"budget": 8}, {"hub": 1}])
def test_infeasible_is_proven(limits, path):
    """The Petersen graph has no Hamiltonian cycle, which takes a search."""
    assert proven(bnc.read(nx.petersen_graph(), **limits), path)[1].infeasible


@pytest.mark.parametrize("keywords", [{"node_limit": 1}, {"node_limit": 3000}, {"gap": 0.6}])
def test_a_stopped_run_proves_the_bound_that_it_reached(keywords, path):
    result, verdict = proven(bnc.read("n10-1", budget=12), path, **keywords)
    assert result.status != "optimal" and verdict.bound < 200


def test_a_run_with_no_time_claims_only_what_it_has(path):
    assert proven(bnc.read("n10-1", budget=12), path, time_limit=0)[1].bound > 200


@pytest.mark.parametrize("name", SMALL)
def test_no_change_to_a_proof_gives_a_false_bound(name, path):
    """Half of the claims are also tightened to just below the optimum, which must be rejected."""
    problem, rng = SMALL[name](), np.random.default_rng(list(name.encode()))
    optimum, rejected = brute_force(problem), 0
    proven(problem, path)
    claim, steps = load(path)
    for trial in range(40):
        bound = optimum * (1 - 10.0 ** -rng.integers(1, 10)) if trial % 2 else claim["bound"]
        verdict = bnc.check(problem, save(path, claim | {"bound": bound}, mutated(rng, steps)))
        assert_true(verdict, optimum)
        rejected += not verdict.accepted
    assert rejected > 20


@pytest.mark.parametrize("name", SMALL)
def test_no_change_to_the_instance_gives_a_false_bound(name, path):
    """A heavier edge breaks symmetries and rows, and a larger budget breaks sums."""
    problem, rng = SMALL[name](), np.random.default_rng(0)
    proven(problem, path)
    for trial in range(6):
        weights, limits = problem.candidates.weights.copy(), problem.limits.stated()
        weights[rng.integers(len(weights))] *= 1 + 10.0 ** (1 - trial)
        if not trial:
            limits = {key: value + 1 for key, value in limits.items()}
        costs = problem.costs if problem.has_costs else None
        edges = problem.candidates.weighted(weights)
        other = GraphProblem(problem.nodes, edges, problem.existing, costs, Limits(**limits))
        assert_true(bnc.check(other, path), brute_force(other))


def test_a_claim_of_infeasibility_needs_its_own_steps(path):
    problem = SMALL["budget"]()
    proven(problem, path)
    claim, steps = load(path)
    claim |= {"status": "infeasible", "solution": None}
    assert not bnc.check(problem, save(path, claim, steps)).accepted


def test_two_halves_cannot_be_closed_by_each_other(path):
    """Each is the other's mirror image, but only one comes first."""
    problem = complete(3, budget=2)
    claim = {"format": 1, "kind": "graph", "status": "bound_only", "sense": "max"}
    claim |= {"bound": 0.5, "objective": None, "solution": None}
    split, mirror = Step("split", [0, 1, 1], []), Step("mirror", [0, 2, 1], [])
    assert "step 2" in bnc.check(problem, save(path, claim, [split, mirror, mirror])).fault


def _soften_the_existing_edges(condense):
    return lambda *given: (model := condense(*given))._replace(energy=0.9 * model.energy)


def _overstate_the_need(need_of):
    return lambda graph, vector, level: need_of(graph, vector, 1.3 * level)


def _always_find_a_copy(find):
    def planted(neighbours, starts, last, cells, path, steps, images):
        images[:] = np.arange(len(images))
        return find(neighbours, starts, last, cells, path, steps, images) or last == 0

    return planted


def _tighten_the_budget(rules_for):
    return lambda *given: (rules := rules_for(*given))._replace(limit=rules.limit - 0.5)


@pytest.mark.parametrize(
    ("name", "module", "function", "spoil"),
    [
        ("poses", level_search, "condense", _soften_the_existing_edges),
        ("budget", level_search, "rules_for", _tighten_the_budget),
        (
            "added",
            graph_steps,
            "need_of",
            _overstate_the_need,
        ),
        ("equal", orderly, "find_greater_numbering", _always_find_a_copy),
    ],
)
def test_a_planted_bad_prune_is_caught(name, module, function, spoil, path):
    """The solve says `optimal` all the same."""
    larger = {
        "equal": lambda: complete(10, budget=15),
        "added": lambda: added(nx.path_graph(12), 3),
    }
    problem = (SMALL | larger)[name]()
    with mock.patch.object(module, function, spoil(getattr(module, function))):
        assert bnc.solve(problem, proof=path).status == "optimal"
    assert "step" in bnc.check(problem, path).fault


@pytest.mark.parametrize("spread", [1.0, 1e6, 1e14])
def test_a_design_has_its_objective_and_no_more(spread):
    """A path of three nodes, whose λ₂ is the smaller root of λ² − 2(a + b)λ + 3ab."""
    problem = GraphProblem.from_edges([(0, 1, 1.0), (1, 2, spread)])
    total, design = 1 + spread, np.ones(2, bool)
    exact = 3 * spread / (total + np.sqrt(total**2 - 3 * spread))
    assert exact * (1 - 1e-11) < objective_of(problem, design, exact, ()) <= exact
    with pytest.raises(Rejection, match="λ₂"):
        objective_of(problem, design, exact * (1 + 1e-5), ())


@pytest.mark.parametrize("name", ["budget", "cost", "degrees"])
def test_a_design_beyond_the_limits_is_rejected(name):
    problem = SMALL[name]()
    with pytest.raises(Rejection):
        objective_of(problem, np.ones(len(problem.candidates), bool), 1.0, ())
